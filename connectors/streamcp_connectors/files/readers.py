"""Records of any format, and the events that they hold."""

from __future__ import annotations

import csv
from collections import deque
from collections.abc import Iterator
from itertools import chain
from typing import Any, Protocol, TypeAlias

from streamcp._engine.events import LARGEST, Event, Refused

from ..errors import UsageError
from ..parsing import limits
from ..parsing.fields import Fields, text_of, writable
from ..parsing.json_events import JsonEvents, decode_object
from ..parsing.names import Names, find
from ..parsing.numbers import is_blank
from .source import Source

# A line number, the text as it came, and the cells of a table's row (None where it cannot be split).
Record: TypeAlias = tuple[int, str, list[str] | None]

_MOST_LINES_IN_A_CELL = 100


class Reader(Protocol):
    header: list[str] | None
    records: Iterator[Record]
    roles: dict[str, str]
    wanted_model: str | None  # where the input has no forecasts of its own

    def event(self, text: str, cells: list[str] | None) -> Event: ...


def open_reader(source: Source, names: Names) -> Reader:
    lines = enumerate(source.lines(), 1)
    first = next((each for each in lines if each[1].strip()), None)
    if first is None or first[1].lstrip().startswith("{"):
        wanted = _model_for_events(first[1], names, source.is_file) if first else None
        if wanted and source.is_file:
            wanted = None if any(map(names.mentions_forecast, source.lines())) else wanted
            return JsonReader(enumerate(source.lines(), 1), names, wanted)
        return JsonReader(chain([first] if first else [], lines), names, wanted)
    rows = split_rows(chain([first], lines), ",")
    return TableReader(source.name, next(rows)[2] or [], rows, names, Fields())


def _model_for_events(first: str, names: Names, is_file: bool) -> str | None:
    """On a pipe, a lone "actual" may be early for a forecast still to come, so it asks for no model."""
    try:
        record = decode_object(first)
    except Refused:
        record = {}
    roles = names.assign(record)
    if roles.keys() & {"forecast", "forecast_lower"}:
        return None
    if record.get("x") is not None or names.features:
        return "linear"
    return "auto" if is_file or roles.get("actual", "actual") != "actual" else None


class JsonReader:
    header: list[str] | None = None

    def __init__(self, lines: Iterator[tuple[int, str]], names: Names, wanted_model: str | None) -> None:
        self.wanted_model = wanted_model
        self.records: Iterator[Record] = ((number, line, None) for number, line in lines if line.strip())
        self.roles: dict[str, str] = {}
        self._events = JsonEvents(names)

    def event(self, text: str, cells: list[str] | None) -> Event:
        return self._events.parse(text)


def split_rows(lines: Iterator[tuple[int, str]], delimiter: str) -> Iterator[Record]:
    """CSV rows, without the empty ones. A quote that never closes spoils only its own line."""
    csv.field_size_limit(max(csv.field_size_limit(), limits.LINE_LENGTH))
    padding = delimiter + " \t"
    ahead: deque[tuple[int, str]] = deque()
    for entry in lines:
        while True:
            number, line = entry
            if len(line) > limits.LINE_LENGTH:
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
        while len(taken) < _MOST_LINES_IN_A_CELL and size < limits.LINE_LENGTH:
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


class TableReader:
    def __init__(
        self, name: str, header: list[str], records: Iterator[Record], names: Names, fields: Fields
    ) -> None:
        self.header: list[str] | None = header
        self.records = records
        self.roles = names.assign(header)
        _require_columns(name, header, names, self.roles)
        self.wanted_model: str | None = None
        if not self.roles.keys() & {"forecast", "forecast_lower"}:
            self.wanted_model = "linear" if names.features else "auto"
        self._fields, self._width = fields, len(header)
        self._indices = {role: header.index(column) for role, column in self.roles.items()}
        self._features = {each: header.index(find(each, header) or each) for each in names.features}
        self._usual = (
            self._indices.keys() - {"series", "time"} == {"forecast", "actual"} and not self._features
        )
        self._usual_indices = [
            self._indices.get(role, -1) for role in ("series", "time", "forecast", "actual")
        ]

    def event(self, text: str, cells: list[str] | None) -> Event:
        if cells is None or len(cells) != self._width or not text.isascii():
            cells = self._checked(text, cells)
        if self._usual:
            series, time, forecast, actual = self._usual_indices
            try:
                point, value = float(cells[forecast]), float(cells[actual])
            except ValueError:
                pass
            else:
                name = cells[series].strip() if series >= 0 else ""
                if -LARGEST <= point <= LARGEST >= value >= -LARGEST and len(name) <= limits.NAME_LENGTH:
                    label, instant = self._fields.times.read(cells[time]) if time >= 0 else (None, None)
                    return Event(name, label, instant, point, value)
        trimmed = [cell.strip() for cell in cells]
        event = self._fields.event(trimmed, self._indices)
        if self._features:
            event.x = {name: self._feature(name, trimmed[index]) for name, index in self._features.items()}
        return event

    def _checked(self, text: str, cells: list[str] | None) -> list[str]:
        if len(text) > limits.LINE_LENGTH:
            raise Refused(f"the line is longer than {limits.LINE_LENGTH:,} characters")
        if cells is None:
            raise Refused("a quote is never closed")
        if writable(text) != text:
            raise Refused("the line is not valid UTF-8")
        if len(cells) < self._width or "".join(cells[self._width :]).strip():
            raise Refused(f"the row has {len(cells)} cells, and the header has {self._width}")
        return cells

    def _feature(self, name: str, cell: str) -> Any:
        if is_blank(cell):
            return None
        try:
            return self._fields.numbers.read(name, cell)
        except Refused:
            return text_of(name, cell)


def _require_columns(source: str, header: list[str], names: Names, roles: dict[str, str]) -> None:
    columns = f"its columns are {', '.join(map(repr, header[:20])):.400}"
    wanted = [(role, name) for role, name in names.chosen.items() if name]
    for role, name in [*wanted, *(("features", name) for name in names.features)]:
        if find(name, header) is None:
            raise UsageError(f"{source} has no column {name!r} (--{role.replace('_', '-')}); {columns}")
    if not roles.keys() & {"forecast", "forecast_lower", "actual"}:
        raise UsageError(f"{source}: name the columns to use with --forecast and --actual; {columns}")
