"""`streamcp feed`."""

from __future__ import annotations

import argparse
import time
from contextlib import closing, suppress

from streamcp.engine import Refused

from ..errors import Failure, UsageError
from ..kafka.clients import Clients
from ..kafka.feed import Feed
from ..stopping import Stop, Stopped
from .arguments import SETTING_ROLES
from .reading import reading
from .terminal import say


def main(arguments: argparse.Namespace) -> int:
    clients, rejected = Clients(arguments.bootstrap, arguments.client_config), 0
    if arguments.order == "time":
        raise UsageError("`streamcp feed` does not sort: sort the input first, or use `streamcp run`")
    named = {role: name for role in SETTING_ROLES if (name := getattr(arguments, role))}
    with Stop() as stop, reading(arguments, stop, None, **named) as opened, clients.explaining():
        source, model = opened.source, opened.reader.wanted_model()
        with closing(Feed(clients, arguments.topic, arguments.partitions, named)) as feed:
            source.before_read, began = feed.flush, time.monotonic()
            with suppress(Stopped):
                for count, (number, text, cells) in enumerate(opened.records()):
                    with stop.waiting():
                        if arguments.rate:
                            time.sleep(max(began + count / arguments.rate - time.monotonic(), 0))
                    try:
                        for event in opened.events(text, cells):
                            feed.send(event)
                    except Refused as error:
                        rejected += 1
                        say(f"{source.name} line {number}: {error}")
            feed.flush()
    say(f"{feed.sent:,} events sent to {arguments.topic}, {rejected:,} rejected.")
    if model:
        say(f"They have no forecasts: pass --model {model} to `streamcp kafka`.")
    if rejected and not feed.sent:
        raise Failure("every row was rejected")
    return 0
