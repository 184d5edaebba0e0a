"""The rows of a table as events."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from math import isnan
from typing import Any

from streamcp._checks import LARGEST
from streamcp.engine._events import Event, Refused, writable
from streamcp.engine._read import limits
from streamcp.engine._read.choice import Ambiguous
from streamcp.engine._read.fields import Fields, series_name, text_of
from streamcp.engine._read.names import Names, find
from streamcp.engine._read.numbers import is_blank

from ..errors import UsageError
from .cutoff import Cutoff
from .decoding import lines_of
from .header import find_header
from .reader import Record
from .rows import split_rows
from .source import NotYet, Pass, Source

_USUAL = ("series", "time", "forecast", "actual")
_TOTALS = ("total", "totals", "grand total", "sum", "average", "mean")
_DATE = re.compile(r"\d{4}-\d\d").match
_CLOCK = re.compile(r"\d\d?:\d\d").match


class TableReader:
    def __init__(self, source: Source, names: Names, fields: Fields, delimiter: str | None) -> None:
        found = find_header(source.name, lines_of(source.text(Pass.LOOK)), names, delimiter)
        self._header_line, self.delimiter, columns, self.roles = found
        self.header: list[str] | None = columns
        self.wanted_model: str | None = None
        if not self.roles.keys() & {"forecast", "forecast_lower"}:
            self.wanted_model = "linear" if names.features else "auto"
        if self.delimiter == ";":
            fields.numbers.usual = None  # where semicolons are used, 1.234 is as likely a thousand
        self._source, self._fields, self._decimal = source, fields, fields.numbers.decimal
        self._width = len(columns)
        self._least_width = max(index for index, name in enumerate(columns) if name) + 1
        if "time" not in self.roles.keys() | names.chosen.keys() and self._has_dated_index():
            self.roles["time"] = ""
        self._indices = {role: columns.index(column) for role, column in self.roles.items()}
        self._features = {each: columns.index(find(each, columns) or each) for each in names.features}
        date, self._time_was_chosen = find("date", columns), "time" in names.chosen
        self._date = columns.index(date) if date and self.roles.get("time", date) != date else None
        self._cutoff = self._cutoff_in(columns, names, fields)
        used = {
            *self._indices.values(),
            *self._features.values(),
            self._date,
            self._cutoff and self._cutoff.column,
        }
        self.unused = [name for index, name in enumerate(columns) if name and index not in used]
        only_usual = self._indices.keys() - {"series", "time"} == {"forecast", "actual"}
        self._usual = only_usual and not (self._features or self._cutoff) and self._date is None
        self._usual_indices = [self._indices.get(role, -1) for role in _USUAL]

    def _has_dated_index(self) -> bool:
        """Whether the first column has no name and holds dates, as pandas writes an index."""
        with suppress(NotYet):
            if self.header and not self.header[0]:
                return any(cells and _DATE(cells[0]) for _, _, cells in islice(self.records(Pass.GLANCE), 1))
        return False

    def _cutoff_in(self, columns: list[str], names: Names, fields: Fields) -> Cutoff | None:
        name = find("cutoff", columns)
        if (
            name
            and "time" in self.roles
            and not (self.wanted_model or "horizon" in {*self.roles, *names.chosen})
        ):
            self.roles["horizon"] = f"steps since {name}"
            return Cutoff(columns.index(name), fields.times)
        return None

    def records(self, purpose: Pass) -> Iterator[Record]:
        lines = enumerate(lines_of(self._source.text(purpose)), 1)
        return split_rows(islice(lines, self._header_line, None), self.delimiter)

    def event(self, text: str, cells: list[str] | None) -> Event:
        if cells is None or len(cells) != self._width or not text.isascii():
            cells = self._checked(text, cells)
        if self._usual and (self._decimal.value == "." or not (self._decimal.value or "." in text)):
            series, time, forecast, actual = self._usual_indices
            try:
                point, value = float(cells[forecast]), float(cells[actual])
                name = cells[series].strip() if series >= 0 else ""
                name = name if name.isascii() else series_name(name)
                if -LARGEST <= point <= LARGEST >= value >= -LARGEST and len(name) <= limits.NAME_LENGTH:
                    label, instant = self._fields.times.read(cells[time]) if time >= 0 else (None, None)
                    if label is not None or time < 0:
                        return Event(name, label, instant, point, value)
            except ValueError:
                pass
        return self._with_care(cells)

    def _with_care(self, cells: list[str]) -> Event:
        trimmed, indices = [cell.strip() for cell in cells], self._indices
        if self._date is not None:
            trimmed[indices["time"]] = self._with_date(trimmed[self._date], trimmed[indices["time"]])
        event = self._fields.event(trimmed, indices)
        if event.time is None and "time" in indices and trimmed[0].casefold() in _TOTALS:
            raise Refused("it is a row of totals")
        if self._cutoff:
            event.horizon = self._cutoff.horizon(trimmed, event.instant)
        if self._features:
            event.x = {name: self._feature(name, trimmed[index]) for name, index in self._features.items()}
        for role in ("forecast", "actual"):  # so that they are written out as the bounds beside them are
            value = getattr(event, role)
            if (
                type(value) is float
                and not isnan(value)
                and ("," in cells[indices[role]] or self._decimal.value == ",")
            ):
                cells[indices[role]] = repr(value).removesuffix(".0")
        return event

    def _with_date(self, date: str, time: str) -> str:
        if time.isdigit() and len(time) <= 6 and not self._time_was_chosen:
            raise UsageError(
                f"{self._source.name} has a date and a time, but {time!r} is no clock time such as 14:30. "
                "Name the one that tells the rows apart with --time, or make them one column"
            )
        return f"{date} {time}" if _CLOCK(time) else time

    def _checked(self, text: str, cells: list[str] | None) -> list[str]:
        if len(text) > limits.LINE_LENGTH:
            raise Refused(f"the line is longer than {limits.LINE_LENGTH:,} characters")
        if cells is None:
            raise Refused("a quote is never closed")
        if writable(text) != text:
            raise Refused("the line is not valid in the file's encoding")
        if len(cells) < self._least_width or "".join(cells[self._width :]).strip():
            raise Refused(f"the row has {len(cells)} cells, and the header has {self._width}")
        return cells

    def _feature(self, name: str, cell: str) -> Any:
        if is_blank(cell):
            return None
        try:
            return self._fields.numbers.read(name, cell)
        except Ambiguous:
            raise
        except Refused:
            return text_of(name, cell)
