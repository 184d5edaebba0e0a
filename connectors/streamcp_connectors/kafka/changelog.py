"""One partition's state in Kafka: a snapshot, then a journal of what has been handled since.

An entry is sealed like all saved state and cut into records with keys `kind/number/piece/pieces`.
Entries are numbered in a row, so that a lost one is noticed.
"""

from __future__ import annotations

import re
import time
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from kafka import errors

from streamcp._state.saving import require

SNAPSHOT, JOURNAL = "snapshot", "journal"
_KEY = re.compile(rb"(snapshot|journal)/(\d{1,18})/(\d{1,9})/(\d{1,9})")
_PIECE = 1 << 18  # bytes, well under any usual limit on a record
_PATIENCE = 30.0  # seconds


class Entry(NamedTuple):
    kind: str
    number: int
    blob: bytes

    def records(self) -> Iterator[tuple[bytes, bytes]]:
        starts = range(0, len(self.blob), _PIECE)
        for piece, start in enumerate(starts):
            yield (
                f"{self.kind}/{self.number}/{piece}/{len(starts)}".encode(),
                self.blob[start : start + _PIECE],
            )


def stored_records(
    consumer: Any, partition: Any, pulse: Callable[[], None] = lambda: None, least_end: int = 0
) -> Iterator[Any]:
    """All that is committed to a partition. It waits for open transactions before `least_end` to end."""
    consumer.assign([partition])
    start, end = (
        consumer.beginning_offsets([partition])[partition],
        consumer.end_offsets([partition])[partition],
    )
    consumer.seek(partition, start)
    deadline = time.monotonic() + _PATIENCE
    # Transaction markers take offsets, so the last record does not tell where the end is.
    while (consumer.position(partition, timeout_ms=1000) or 0) < max(end, least_end):
        pulse()
        if records := consumer.poll(timeout_ms=10).get(partition):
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
        if kind == SNAPSHOT and piece == 0:  # what came before may have been deleted while it was being read
            entries, pieces, fault = [], [], None
        follows = number == entries[-1].number + 1 if entries else kind == SNAPSHOT
        if not (fault or (follows and piece == len(pieces))):
            after = f"entry {entries[-1].number}" if entries else "no snapshot"
            fault = f"entry {number} at offset {record.offset} comes after {after}, so records are lost"
        pieces.append(record.value)
        if len(pieces) == count:
            entries.append(Entry(kind, number, b"".join(pieces)))
            pieces = []
    require(not (fault or pieces), fault or "its last records are lost")
    return entries
