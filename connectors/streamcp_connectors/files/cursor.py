"""How far a run has got in its input file, and knowing that file again."""

from __future__ import annotations

import zlib
from collections.abc import Iterator
from itertools import chain, islice

import msgspec

from ..errors import Failure, log
from .reader import Record


class Cursor(msgspec.Struct):
    records: int = 0
    first: int = 0  # a checksum of the first record
    checksum: int = 0  # of all that have been taken
    finished: bool = False
    output: bytes | None = None
    output_size: int = 0

    def following(self, records: Iterator[Record]) -> Iterator[Record]:
        for record in records:
            self.checksum = _checksum(record, self.checksum)
            self.first, self.records = self.first if self.records else self.checksum, self.records + 1
            yield record


def _checksum(record: Record, before: int = 0) -> int:
    return zlib.crc32(record[1].encode(errors="replace"), before)


def after(saved: Cursor | None, source: str, records: Iterator[Record]) -> tuple[Cursor, Iterator[Record]]:
    """A cursor, and the records that move it on: past those of an unfinished run, if this is its file."""
    head, cursor = list(islice(records, 1)), Cursor()
    records = cursor.following(chain(head, records))
    if not (saved and saved.records and head):
        return cursor, records
    if _checksum(head[0]) != saved.first:
        if not saved.finished:
            log.warning(f"The last run stopped after row {saved.records:,} of another file.")
    elif saved.finished:
        log.warning(f"{source} starts as the last run's input did. Rows that it repeats are learnt twice.")
    else:
        for _ in islice(records, saved.records):
            pass
        if (cursor.records, cursor.checksum) != (saved.records, saved.checksum):
            raise Failure(
                f"{source} has changed within its first {saved.records:,} rows, which the state has already "
                "learnt. Put them back, or start afresh with another --state file"
            )
        cursor.output, cursor.output_size = saved.output, saved.output_size
    return cursor, records
