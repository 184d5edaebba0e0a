"""`streamcp feed`."""

from __future__ import annotations

import argparse
import time
from contextlib import closing, suppress

from streamcp._engine.events import Refused

from ..errors import Failure
from ..files.readers import open_reader
from ..files.source import Source
from ..kafka.clients import Clients
from ..kafka.feed import Feed
from ..stopping import Stop, Stopped
from .arguments import names_of
from .terminal import say


def main(arguments: argparse.Namespace) -> int:
    clients, rejected = Clients(arguments.bootstrap, arguments.client_config), 0
    with Stop() as stop, closing(Source(arguments.input, stop)) as source, clients.explaining():
        reader = open_reader(source, names_of(arguments))
        with closing(Feed(clients, arguments.topic, arguments.partitions)) as feed:
            source.before_read, began = feed.flush, time.monotonic()
            with suppress(Stopped):
                for count, (number, text, cells) in enumerate(reader.records):
                    with stop.waiting():
                        if arguments.rate:
                            time.sleep(max(began + count / arguments.rate - time.monotonic(), 0))
                    try:
                        feed.send(reader.event(text, cells))
                    except Refused as error:
                        rejected += 1
                        say(f"{source.name} line {number}: {error}")
            feed.flush()
    say(f"{feed.sent:,} events sent to {arguments.topic}, {rejected:,} rejected.")
    if reader.wanted_model:
        say(f"They have no forecasts: pass --model {reader.wanted_model} to `streamcp kafka`.")
    if rejected and not feed.sent:
        raise Failure("every row was rejected")
    return 0
