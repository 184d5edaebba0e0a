"""Times as instants: seconds since 1970 in UTC for dates, and plain numbers as they are."""

from __future__ import annotations

from datetime import UTC, datetime
from math import isnan

from ..._checks import seconds
from .._events import Label, Refused
from .choice import Choice
from .dates import as_iso, digits_as_iso
from .numbers import is_blank

_EPOCH = datetime(1970, 1, 1)
_EPOCH_UTC = _EPOCH.replace(tzinfo=UTC)
_LONGEST = 100
_parse_iso = datetime.fromisoformat


class Times:
    def __init__(self, order: str | None = None, learns: bool = False) -> None:
        notices = {"dmy": "Dates are read day first", "mdy": "Dates are read month first"}
        notices["ymd"] = "Dates are read year first"
        self.order = Choice("--date-order", notices, order, learns)
        # Whether digits such as 20260131 or 01.2026 are dates. The first of a file tells, so that a counter
        # which passes through such a value stays a number.
        self._digits_are_dates: bool | None = None if learns else False

    def read(self, value: object) -> tuple[Label, float | None]:
        """The time as it will be written out, and its instant."""
        if type(value) is str:
            if value[4:5] == "-" and len(value) < _LONGEST and value.isascii():
                try:
                    moment = _parse_iso(value)
                    return value, (moment - (_EPOCH if moment.tzinfo is None else _EPOCH_UTC)).total_seconds()
                except ValueError:
                    pass
            return self._from_text(value)
        if value is None or (type(value) is float and isnan(value)):
            return None, None
        if type(value) is int or type(value) is float:
            return value, _from_number(value)
        raise Refused(f"time must be a date or a number, not {value!r:.60}")

    def _from_text(self, text: str) -> tuple[Label, float | None]:
        """A date in any other form is written out in ISO 8601."""
        if is_blank(text):
            return None, None
        if len(text) < _LONGEST:
            if text != text.strip():
                return self.read(text.strip())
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


def _from_number(number: float) -> float:
    """Numbers too large for epoch seconds are milliseconds, microseconds or nanoseconds."""
    size = abs(number)
    if size < 1e11:
        return float(number)
    if size >= 2**63:
        raise Refused(f"time is out of range: {number!s:.60}")
    return number / (1000 if size < 1e14 else 10**6 if size < 1e17 else 10**9)


read_time = Times().read  # with no flags and no file to learn from
