"""The rows of a table, one at a time or in chunks of columns."""

from __future__ import annotations

import csv
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice, repeat
from typing import Any

from streamcp.engine import Engine, Event, Parser, Refused, Table

from ..errors import UsageError, blaming, writable
from . import reader
from .decoding import batches_of_lines, lines_of
from .header import find_header
from .reader import Chunk, Record
from .rows import split_rows
from .source import NotYet, Pass, Source

_SAMPLE = 20  # rows
_LEAST_LINE = 20  # characters that a line counts for, so that a chunk of short ones is not too long


class TableReader:
    def __init__(
        self,
        source: Source,
        parser: Parser,
        delimiter: str | None,
        engine: Engine | None,
        actuals_apart: bool,
    ) -> None:
        found = find_header(source.name, lines_of(source.text(Pass.LOOK)), parser, delimiter)
        self._source, self._header_line, self.delimiter = source, found.line, found.delimiter
        self._width, sample = len(found.columns), list[list[str]]()
        self._least_width = max(index for index, name in enumerate(found.columns) if name or not index) + 1
        with suppress(NotYet):
            for _, _, cells in islice(self.records(Pass.GLANCE), _SAMPLE):
                sample += [[cell.strip() for cell in cells]] if cells else []
        with blaming(source.name):
            self._table = Table(
                found.columns, parser, sample, engine, delimiter=self.delimiter, actuals_apart=actuals_apart
            )
        self.table: Table | None = self._table
        self.roles = self._table.roles

    def wanted_model(self) -> str | None:
        with blaming(self._source.name):
            return self._table.wanted_model()

    def records(self, purpose: Pass) -> Iterator[Record]:
        lines = enumerate(lines_of(self._source.text(purpose)), 1)
        return split_rows(islice(lines, self._header_line, None), self.delimiter)

    def events(self, text: str, cells: list[str] | None) -> list[Event]:
        try:
            return self._table.events(self._checked(text, cells))
        except Refused:
            raise
        except ValueError as error:
            raise UsageError(f"{self._source.name}: {error}") from None

    def chunk(self, records: list[Record]) -> Chunk:
        rows, broken = [], {}
        for index, (_, text, cells) in enumerate(records):
            try:
                rows.append(self._checked(text, cells))
            except Refused as error:
                rows.append([""] * self._width)
                broken[index] = error
        numbers, texts, every = map(list, zip(*records, strict=True))
        return Chunk(numbers, texts, list(zip(*rows, strict=True)), broken, every)

    def chunks(self) -> Iterator[Chunk]:
        lines, size, quotes, first = list[str](), 0, 0, 1
        for batch in batches_of_lines(self._source.text(Pass.READ)):
            lines += batch
            text = "".join(batch)
            size, quotes = size + len(text) + _LEAST_LINE * len(batch), quotes + text.count('"')
            # A quoted cell may go on in the next batch, but one that never closes must not hold all up.
            if size > reader.CHUNK * (3 if quotes % 2 else 1):
                yield from self._chunk_of(first, lines)
                lines, size, quotes, first = [], 0, 0, first + len(lines)
        yield from self._chunk_of(first, lines)

    def _chunk_of(self, first: int, lines: list[str]) -> Iterator[Chunk]:
        skipped = max(self._header_line + 1 - first, 0)
        first, lines = first + skipped, lines[skipped:]
        if lines and (chunk := self._regular(first, lines)):
            yield chunk
        elif records := list(split_rows(enumerate(lines, first), self.delimiter)):
            yield self.chunk(records)

    def _regular(self, first: int, lines: list[str]) -> Chunk | None:
        """Where every line is one whole row, they are split together."""
        mark, width, numbers = self.delimiter, self._width, range(first, first + len(lines))
        text = mark.join(lines)
        has_content = all(map(str.strip, lines, repeat(mark + ' \t"')))
        if (
            not has_content
            or max(map(len, lines)) > Parser.LONGEST
            or not (text.isascii() or writable(text) == text)
        ):
            return None
        if '"' not in text:
            cells = text.split(mark)
            is_whole = set(map(str.count, lines, repeat(mark))) == {width - 1}
            return (
                Chunk(numbers, lines, [cells[place::width] for place in range(width)], {})
                if is_whole
                else None
            )
        with suppress(csv.Error):
            rows: list[Any] = list(csv.reader(lines, delimiter=mark, skipinitialspace=True, strict=True))
            if len(rows) == len(lines) and set(map(len, rows)) == {width}:
                return Chunk(numbers, lines, list(zip(*rows, strict=True)), {}, rows)
        return None

    def _checked(self, text: str, cells: list[str] | None) -> list[str]:
        if len(text) > Parser.LONGEST:
            raise Refused(f"the line is longer than {Parser.LONGEST:,} characters")
        if cells is None:
            raise Refused("a quote is never closed")
        if not text.isascii() and writable(text) != text:
            raise Refused("the line is not valid in the file's encoding")
        if len(cells) == self._width:
            return cells
        if len(cells) < self._least_width or "".join(cells[self._width :]).strip():
            raise Refused(f"the row has {len(cells)} cells, and the header has {self._width}")
        return (cells + [""] * self._width)[: self._width]
