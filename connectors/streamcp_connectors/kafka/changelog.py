"""One partition's state in Kafka: a snapshot, then a journal of what has been handled since.

An entry is sealed like all saved state and cut into records with keys `kind/number/piece/pieces`.
Entries are numbered in a row, so that a lost one is noticed.
"""

from __future__ import annotations

import re
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any, NamedTuple

from kafka import errors

from streamcp import StateError

SNAPSHOT, JOURNAL = "snapshot", "journal"
_KEY = re.compile(rb"(snapshot|journal)/(\d{1,18})/(\d{1,9})/(\d{1,9})")
_PATIENCE = 30.0  # seconds


class Entry(NamedTuple):
    kind: str
    number: int
    blob: bytes
    headers: tuple[tuple[str, bytes], ...] = ()

    def records(self, size: int) -> Iterator[tuple[bytes, bytes]]:
        starts = range(0, len(self.blob), size)
        for piece, start in enumerate(starts):
            yield (
                f"{self.kind}/{self.number}/{piece}/{len(starts)}".encode(),
                self.blob[start : start + size],
            )


class Stored(NamedTuple):
    entries: list[Entry]  # the last snapshot, and the journal after it
    end: int  # the offset that the next record will have


def require(condition: object, otherwise: str) -> None:
    if not condition:
        raise StateError(f"the state is damaged: {otherwise}")


def read(lookup: Any, reader: Any, partition: Any, pulse: Callable[[], None] = lambda: None) -> Stored:
    """Raises `StateError` if any of the state is lost. `lookup` is a consumer that sees open transactions."""
    start = reader.beginning_offsets([partition])[partition]
    # To the very end: the last owner's final transaction must be seen, even if its marker is late.
    end = lookup.end_offsets([partition])[partition]
    entries = latest_entries(records_between(reader, partition, start, end, pulse))
    if start > 0 and not entries:  # a trim always leaves a snapshot
        raise StateError(f"the state is lost: its records before offset {start} have expired or were deleted")
    return Stored(entries, end)


def first_headers(reader: Any, partition: Any) -> list[Any]:
    """Those of the snapshot that the state starts with, unless its owner is replacing it or has failed to."""
    start, end = reader.beginning_offsets([partition])[partition], reader.end_offsets([partition])[partition]
    with suppress(errors.OffsetOutOfRangeError):
        for record in records_between(reader, partition, start, end):
            return list(record.headers)
    return []


def records_between(
    reader: Any, partition: Any, start: int, end: int, pulse: Callable[[], None] = lambda: None
) -> Iterator[Any]:
    """All that is committed there. It waits for open transactions before `end` to end."""
    reader.assign([partition])
    reader.seek(partition, start)
    deadline = time.monotonic() + _PATIENCE
    # Transaction markers take offsets, so the last record does not tell where the end is.
    while (reader.position(partition, timeout_ms=1000) or 0) < end:
        pulse()
        if records := reader.poll(timeout_ms=10).get(partition):
            yield from records
            deadline = time.monotonic() + _PATIENCE
        elif time.monotonic() > deadline:
            raise errors.KafkaTimeoutError(f"reading {partition.topic} has stalled")


def latest_entries(records: Iterator[Any]) -> list[Entry]:
    """The last snapshot and the journal after it. Raises `StateError` if any of that is lost."""
    entries: list[Entry] = []
    pieces: list[bytes] = []
    fault = None
    for record in records:
        match = _KEY.fullmatch(record.key or b"")
        require(match and record.value, f"the record at offset {record.offset} is not streamcp's")
        assert match
        kind, (number, piece, count) = match[1].decode(), map(int, match.groups()[1:])
        if kind == SNAPSHOT and piece == 0:  # it replaces all that came before
            entries, pieces, fault = [], [], None
        follows = number == entries[-1].number + 1 if entries else kind == SNAPSHOT
        if not (fault or (follows and piece == len(pieces))):
            after = f"entry {entries[-1].number}" if entries else "no snapshot"
            fault = f"entry {number} at offset {record.offset} comes after {after}, so records are lost"
        pieces.append(record.value)
        if len(pieces) == count:
            entries.append(Entry(kind, number, b"".join(pieces), tuple(record.headers)))
            pieces = []
    require(not (fault or pieces), fault or "its last records are lost")
    return entries
