"""`streamcp feed`."""

from __future__ import annotations

import argparse
import time
from contextlib import closing, suppress

from streamcp.engine import Refused

from ..errors import Failure
from ..kafka.clients import Clients
from ..kafka.feed import Feed
from ..stopping import Stop, Stopped
from .reading import reading
from .terminal import say


def main(arguments: argparse.Namespace) -> int:
    clients, rejected = Clients(arguments.bootstrap, arguments.client_config), 0
    with Stop() as stop, reading(arguments, stop) as opened, clients.explaining():
        source, model = opened.source, opened.reader.wanted_model()
        with closing(Feed(clients, arguments.topic, arguments.partitions)) as feed:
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
