"""How far a run has got in its input file, and knowing that file again."""

from __future__ import annotations

import zlib
from collections.abc import Iterator, Sequence
from itertools import chain

import msgspec

from ..errors import Failure, log
from .reader import Chunk


class Cursor(msgspec.Struct):
    records: int = 0
    first: int = 0  # a checksum of the first record
    checksum: int = 0  # of all that have been taken
    finished: bool = False
    output: bytes | None = None
    output_size: int = 0

    def past(self, texts: Sequence[str]) -> Cursor:
        first = self.first if self.records else _checksum(texts[:1])
        return Cursor(self.records + len(texts), first, _checksum(texts, self.checksum))


def _checksum(texts: Sequence[str], before: int = 0) -> int:
    return zlib.crc32("".join(texts).encode(errors="replace"), before)


def after(
    saved: Cursor | None, source: str, chunks: Iterator[Chunk], is_table: bool
) -> tuple[Cursor, Iterator[Chunk]]:
    """Where to start, and the chunks from there: past those of an unfinished run, if this is its file."""
    if not (saved and saved.records and (head := next(chunks, None))):
        return Cursor(), chunks
    chunks = chain([head], chunks)
    if _checksum(head.texts[:1]) != saved.first:
        if not saved.finished:
            log.warning(f"The last run stopped after row {saved.records:,} of another file.")
        return Cursor(), chunks
    if saved.finished:
        log.warning(f"{source} starts as the last run's input did. Rows that it repeats are learnt twice.")
        return Cursor(), chunks
    cursor, rest = Cursor(), list[Chunk]()
    for chunk in chunks:
        cursor = cursor.past(chunk.texts[: (count := saved.records - cursor.records)])
        if cursor.records == saved.records:
            rest = [_without(chunk, count, is_table)] if count < len(chunk.texts) else []
            break
    if (cursor.records, cursor.checksum) != (saved.records, saved.checksum):
        raise Failure(
            f"{source} has changed within its first {saved.records:,} rows, which the state has already "
            "learnt. Put them back, or start afresh with another --state file"
        )
    return saved, chain(rest, chunks)


def _without(chunk: Chunk, count: int, is_table: bool) -> Chunk:
    content = [column[count:] for column in chunk.content] if is_table else chunk.content[count:]
    broken = {index - count: error for index, error in chunk.broken.items() if index >= count}
    return Chunk(
        chunk.numbers[count:], chunk.texts[count:], content, broken, chunk.cells and chunk.cells[count:]
    )
