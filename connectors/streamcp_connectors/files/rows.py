"""Lines as the rows of a table."""

from __future__ import annotations

import csv
from collections import deque
from collections.abc import Iterator

from streamcp.engine import Parser

from .reader import Record

_MOST_LINES_IN_A_CELL = 100


def split_rows(lines: Iterator[tuple[int, str]], delimiter: str) -> Iterator[Record]:
    """CSV rows, without the empty ones. A quote that never closes spoils only its own line."""
    csv.field_size_limit(max(csv.field_size_limit(), Parser.LONGEST))
    padding = delimiter + " \t"
    ahead: deque[tuple[int, str]] = deque()
    for entry in lines:
        while True:
            number, line = entry
            if len(line) > Parser.LONGEST:
                yield number, line, None
            elif '"' in line:
                text, cells = _quoted_row(line, delimiter, ahead, lines)
                if cells is None or "".join(cells).strip():
                    yield number, text, cells
            elif line.strip(padding):
                yield number, line, line.split(delimiter)
            if not ahead:
                break
            entry = ahead.popleft()


def _quoted_row(
    line: str, delimiter: str, ahead: deque[tuple[int, str]], lines: Iterator[tuple[int, str]]
) -> tuple[str, list[str] | None]:
    taken: list[tuple[int, str]] = []

    def feed() -> Iterator[str]:
        size = len(line)
        yield line + "\n"
        while len(taken) < _MOST_LINES_IN_A_CELL and size < Parser.LONGEST:
            if (entry := ahead.popleft() if ahead else next(lines, None)) is None:
                return
            taken.append(entry)
            size += len(entry[1])
            yield entry[1] + "\n"

    try:
        cells = next(csv.reader(feed(), delimiter=delimiter, skipinitialspace=True, strict=True))
    except csv.Error:
        ahead.extendleft(reversed(taken))
        # Spaces after a closing quote are an error only to the strict reader.
        closed = line.count('"') % 2 == 0
        return line, next(csv.reader([line], delimiter=delimiter, skipinitialspace=True)) if closed else None
    return "\n".join([line, *(text for _, text in taken)]), cells
