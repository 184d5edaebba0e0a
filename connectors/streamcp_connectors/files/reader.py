"""What a reader of any format offers."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Protocol, TypeAlias

from streamcp.engine._events import Event

from .source import Pass

# A line number, the text as it came, and the cells of a table's row (None where it cannot be split).
Record: TypeAlias = tuple[int, str, list[str] | None]


class Reader(Protocol):
    header: list[str] | None
    delimiter: str
    roles: dict[str, str]
    unused: list[str]  # a table's other columns
    wanted_model: str | None  # where the input has no forecasts of its own

    def records(self, purpose: Pass) -> Iterator[Record]: ...

    def event(self, text: str, cells: list[str] | None) -> Event: ...
