"""Finding a table's header under any title, with its delimiter."""

from __future__ import annotations

import re
from collections.abc import Iterator
from itertools import islice
from typing import Any, NamedTuple

from streamcp.engine import Parser

from ..errors import UsageError
from .rows import split_rows

_DELIMITERS = ",;\t|"
_SEP_LINE = re.compile(r'"?sep=(.)"?[,;\s]*', re.IGNORECASE)
_DATA = re.compile(r"\s*[+-]?[.,]?\d")
_VALUES = {"forecast", "forecast_lower", "quantiles", "actual"}
_MOST_TITLE_LINES = 100


class Header(NamedTuple):
    line: int
    delimiter: str
    columns: list[str]
    roles: dict[str, Any]


def find_header(source: str, lines: Iterator[str], parser: Parser, delimiter: str | None) -> Header:
    """The line that names most roles, of those before the data. It reads no further than it must."""
    best = None
    for number, line in islice(enumerate(lines, 1), _MOST_TITLE_LINES):
        if match := _SEP_LINE.fullmatch(line):
            delimiter = delimiter or match[1]
            continue
        if len(line) > Parser.LONGEST:
            raise UsageError(f"{source} line {number} is longer than {Parser.LONGEST:,} characters")
        splits = (_split(number, line, each, parser) for each in delimiter or _DELIMITERS)
        found = max(splits, key=_merit)
        if (
            best
            and (best.roles.keys() & _VALUES or len(best.roles) > 1)
            and _is_data_under(best, line, parser)
        ):
            break
        if found.columns and (best is None or _merit(found) > _merit(best)):
            best = found
        if len(found.roles) > 1 and parser.roles(found.columns).keys() & _VALUES:
            break
    if best is None:
        raise UsageError(f"{source} has no header in its first {_MOST_TITLE_LINES} lines")
    return best


def _merit(header: Header) -> tuple[bool, int, int]:
    named = sum(bool(column.strip()) and not _DATA.match(column) for column in header.columns)
    return bool(header.roles.keys() & _VALUES), len(header.roles), named


def _split(number: int, line: str, delimiter: str, parser: Parser) -> Header:
    row = next(split_rows(iter([(number, line.removeprefix("# "))]), delimiter), None)
    columns = [cell.strip() for cell in (row and row[2]) or []]
    return Header(number, delimiter, columns, parser.roles(columns, table=True))


def _is_data_under(header: Header, line: str, parser: Parser) -> bool:
    cells = _split(0, line, header.delimiter, parser).columns
    return len(cells) == len(header.columns) and any(map(_DATA.match, cells))
