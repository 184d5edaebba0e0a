"""Finding a table's header under any title, with its delimiter and the role of each column."""

from __future__ import annotations

import re
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from streamcp.engine._read import limits
from streamcp.engine._read.names import Names, find, plain

from ..errors import UsageError
from .rows import split_rows

_DELIMITERS = ",;\t|"
_SEP_LINE = re.compile(r'"?sep=(.)"?[,;\s]*', re.IGNORECASE)
_DATA = re.compile(r"\s*[+-]?[.,]?\d")
_VALUES = {"forecast", "forecast_lower", "actual"}
_MOST_TITLE_LINES = 100


class Header(NamedTuple):
    line: int
    delimiter: str
    columns: list[str]
    roles: dict[str, str]


def find_header(source: str, lines: Iterator[str], names: Names, delimiter: str | None) -> Header:
    """The line that names most roles, of those before the data. It reads no further than it must."""
    best = None
    for number, line in islice(enumerate(lines, 1), _MOST_TITLE_LINES):
        if match := _SEP_LINE.fullmatch(line):
            delimiter = delimiter or match[1]
            continue
        if len(line) > limits.LINE_LENGTH:
            raise UsageError(f"{source} line {number} is longer than {limits.LINE_LENGTH:,} characters")
        splits = (_split(number, line, each, names) for each in delimiter or _DELIMITERS)
        found = max(splits, key=_merit)
        if best and best.roles.keys() & _VALUES and _is_data_under(best, line, names):
            break
        if found.columns and (best is None or _merit(found) > _merit(best)):
            best = found
        if len(found.roles) > 1 and names.assign(found.columns).keys() & _VALUES:
            break
    if best is None:
        raise UsageError(f"{source} has no header in its first {_MOST_TITLE_LINES} lines")
    _require_columns(source, best, names)
    return best


def _merit(header: Header) -> tuple[bool, int, int]:
    named = sum(bool(column.strip()) and not _DATA.match(column) for column in header.columns)
    return bool(header.roles.keys() & _VALUES), len(header.roles), named


def _split(number: int, line: str, delimiter: str, names: Names) -> Header:
    row = next(split_rows(iter([(number, line.removeprefix("# "))]), delimiter), None)
    columns = [cell.strip() for cell in (row and row[2]) or []]
    roles = names.assign(columns[: limits.COLUMNS])
    spare = [each for each in columns if each and each not in roles.values() and each not in names.features]
    lone = len(spare) == 1 and not _DATA.match(spare[0])
    if "time" in roles and lone and not (roles.keys() & _VALUES or "actual" in names.chosen):
        roles["actual"] = spare[0]  # times, and one column of values
    return Header(number, delimiter, columns, roles)


def _is_data_under(header: Header, line: str, names: Names) -> bool:
    cells = _split(0, line, header.delimiter, names).columns
    return len(cells) == len(header.columns) and any(map(_DATA.match, cells))


def _require_columns(source: str, header: Header, names: Names) -> None:
    columns, shown = header.columns, f"its columns are {', '.join(map(repr, header.columns[:20])):.400}"
    if len(columns) > limits.COLUMNS:
        raise UsageError(f"{source} has more than {limits.COLUMNS:,} columns")
    wanted = [(role, name) for role, name in names.chosen.items() if name]
    for role, name in [*wanted, *(("features", name) for name in names.features)]:
        if find(name, columns) is None:
            raise UsageError(f"{source} has no column {name!r} (--{role.replace('_', '-')}); {shown}")
    if not header.roles.keys() & _VALUES:
        if any(map(_DATA.match, columns)):
            raise UsageError(f"{source} needs a header, such as time,forecast,actual; {shown}")
        raise UsageError(f"{source}: name the columns to use with --forecast and --actual; {shown}")
    for role, name in header.roles.items():
        exact = names.chosen.get(role) == name
        if sum(each == name if exact else plain(each) == plain(name) for each in columns) > 1:
            raise UsageError(f"{source} has two columns named {name!r:.60}; rename one")
