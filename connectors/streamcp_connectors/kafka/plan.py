"""What a worker and all its threads share."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from streamcp import StateError
from streamcp.engine._events import Output
from streamcp.engine._read.json_events import JsonEvents
from streamcp.engine._settings import Settings

from ..errors import Failure
from ..monitor.board import Board
from .clients import Clients
from .topics import Topics


@dataclass
class Plan:
    clients: Clients
    topics: Topics
    group: str
    settings: Settings
    parser: JsonEvents
    max_outage: float
    until_end: bool
    on_commit: Callable[[int, list[Output]], None]  # the number of records, and what they caused
    board: Board | None

    def refusal(self, partition: int, error: StateError) -> Failure:
        where = f"{self.topics.state} partition {partition}"
        return Failure(f"{where}: {error}. It is left untouched. {self.topics.way_out}")
