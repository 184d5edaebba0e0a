"""Times as instants: seconds since 1970 in UTC for dates, and plain numbers as they are."""

from __future__ import annotations

import re
from datetime import UTC, datetime
from math import isnan

from ..._checks import seconds
from .._events import Label, Refused
from .choice import Choice
from .dates import as_iso, digits_as_iso, serial_as_iso, start_of_range
from .numbers import is_blank
from .values import native

_EPOCH = datetime(1970, 1, 1)
_EPOCH_UTC = _EPOCH.replace(tzinfo=UTC)
_LONGEST = 100
LEAST_EPOCH, LEAST_MILLISECONDS = 1e8, 1e11
_ZONE_AFTER_RANGE = re.compile(r"\((UTC|CET|CEST|EET|EEST)\)$")
_parse_iso = datetime.fromisoformat


class Times:
    def __init__(self, order: str | None = None, learns: bool = False, serial: bool = False) -> None:
        notices = {"dmy": "Dates are read day first", "mdy": "Dates are read month first"}
        notices["ymd"] = "Dates are read year first"
        self.order = Choice("--date-order", notices, order, learns)
        self.serial = serial  # numbers are a spreadsheet's dates
        # Whether digits such as 20260131 or 01.2026 are dates. The first of a file tells, so that a counter
        # which passes through such a value stays a number.
        self._digits_are_dates: bool | None = None if learns else False

    def read(self, value: object) -> tuple[Label, float | None]:
        """The time as it will be written out, and its instant."""
        if type(value) is str:
            if value[4:5] == "-" and len(value) < _LONGEST and value.isascii() and "/" not in value:
                try:
                    moment = _parse_iso(value)
                    return value, (moment - (_EPOCH if moment.tzinfo is None else _EPOCH_UTC)).total_seconds()
                except ValueError:
                    pass
            return self._from_text(value)
        if value is None or (type(value) is float and isnan(value)):
            return None, None
        if type(value) is int or type(value) is float:
            return self.read(serial_as_iso(value)) if self.serial else (value, from_number(value))
        if type(plain := native(value)) is not type(value):
            return self.read(plain)
        raise Refused(f"time must be a date or a number, not {value!r:.60}")

    def _from_text(self, text: str) -> tuple[Label, float | None]:
        """A date in any other form is written out in ISO 8601."""
        if is_blank(text):
            return None, None
        if len(text) < _LONGEST:
            if text != text.strip():
                return self.read(text.strip())
            if start := start_of_range(text):
                zone = _ZONE_AFTER_RANGE.search(text)
                return self.read(start + " " + zone[1] if zone else start)
            if self._digits_are_dates is not False and text[0].isdigit():
                iso = digits_as_iso(text)
                self._digits_are_dates = self._digits_are_dates or bool(iso)
                if iso:
                    return iso, _instant_of(iso)
            try:
                number = int(text) if text.lstrip("-").isdigit() else float(text)
            except ValueError:
                if iso := as_iso(text, self.order):
                    return iso, _instant_of(iso)
            else:
                return self.read(number)
        raise Refused(f"time must be a date or a number, not {text!r:.60}")


def _instant_of(iso: str) -> float:
    return seconds(_parse_iso(iso + "-01" * (len(iso) == 7)))


def is_date(label: Label, instant: float) -> bool:
    """A number from 1e8 up is taken for seconds since 1970."""
    return type(label) is str or instant > LEAST_EPOCH


def offset_of(label: str) -> float | None:
    """The seconds east of UTC that a time in ISO 8601 names, if it names any."""
    try:
        offset = _parse_iso(label).utcoffset()
    except ValueError:
        return None
    return None if offset is None else offset.total_seconds()


def from_number(number: float) -> float:
    """Numbers too large for epoch seconds are milliseconds, microseconds or nanoseconds."""
    size = abs(number)
    if size < LEAST_MILLISECONDS:
        return float(number)
    if size >= 2**63:
        raise Refused(f"time is out of range: {number!s:.60}")
    return number / (1000 if size < 1e14 else 10**6 if size < 1e17 else 10**9)


read_time = Times().read  # with no flags and no file to learn from
