"""`streamcp monitor`."""

from __future__ import annotations

import argparse
from contextlib import closing, suppress

from ..kafka.clients import Clients
from ..kafka.follow import Follower
from ..kafka.state.group import Group
from ..kafka.topics import dead_letter_of
from ..stopping import Stop, Stopped
from .monitoring import monitoring


def main(arguments: argparse.Namespace) -> int:
    clients, topic = Clients(arguments.bootstrap, arguments.client_config), arguments.topic
    with Stop() as stop, suppress(Stopped), clients.explaining(), monitoring(arguments, topic) as monitor:
        assert monitor
        dead_letter = arguments.dead_letter or dead_letter_of(topic)
        group = Group(clients, arguments.group, arguments.state_topic) if arguments.group else None
        with (
            closing(Follower(clients, monitor._board, topic, dead_letter, group)) as follower,
            stop.waiting(),
        ):
            follower.rewind(arguments.backlog)
            while True:
                follower.step()
    return 0
