"""What a reader of any format offers."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, Protocol, TypeAlias

from streamcp.engine import Event, Refused, Table

from ..errors import Failure
from .source import Pass

# A line number, the text as it came, and the cells of a table's row (None where it cannot be split).
Record: TypeAlias = tuple[int, str, list[str] | None]
CHUNK = 1 << 20  # characters


class Chunk(NamedTuple):
    numbers: Sequence[int]
    texts: list[str]
    content: list[Any]  # a table's columns, or else an `Event` or a `Refused` for each record
    broken: dict[int, Refused]  # a table's rows that do not have its shape
    cells: list[list[str] | None] | None = None  # of each row, if any is not its text split at the delimiter


class Reader(Protocol):
    table: Table | None
    delimiter: str
    roles: dict[str, Any]

    def wanted_model(self) -> str | None:
        """Where the input has no forecasts of its own."""

    def records(self, purpose: Pass) -> Iterator[Record]: ...

    def events(self, text: str, cells: list[str] | None) -> list[Event]:
        """One for each model."""

    def chunk(self, records: list[Record]) -> Chunk: ...

    def chunks(self) -> Iterator[Chunk]:
        """All of the input, in its order."""


def in_batches(records: Iterator[Record]) -> Iterator[list[Record]]:
    batch, size = list[Record](), 0
    try:
        for record in records:
            batch.append(record)
            if (size := size + 50 + len(record[1])) > CHUNK:
                yield batch
                batch, size = [], 0
    except Failure:
        yield from [batch] if batch else []
        raise
    if batch:
        yield batch
