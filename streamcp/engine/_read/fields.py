"""One record's fields, checked and made into an event."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from math import isnan, nan
from typing import Any
from unicodedata import normalize

from ..._checks import LARGEST
from .._events import Event, Label, Quantiles, Refused, writable
from . import limits
from .levels import by_level
from .numbers import Numbers, is_blank
from .times import Times
from .values import PLAIN, native

LEAST_SCALE = 1 / LARGEST


class Fields:
    def __init__(
        self,
        decimal: str | None = None,
        date_order: str | None = None,
        learns: bool = False,
        serial_dates: bool = False,
    ) -> None:
        """With `learns`, the first value that can be read only one way settles how the rest are read."""
        self.numbers, self.times = Numbers(decimal, learns), Times(date_order, learns, serial_dates)

    def event(self, record: Any, roles: Mapping[str, Any]) -> Event:
        """`roles` gives each role's key or index in `record`. The series may have several."""
        event, role = Event(), "series"
        try:
            if (key := roles.get(role)) is not None:
                event.series = series_name(_parts(record, key) if type(key) is tuple else record[key])
            for role, key in roles.items():
                if role != "series":
                    self._fill(event, role, record[key])
            if "forecast_lower" in roles or "forecast_upper" in roles:
                event.forecast = self._pair(record, roles) or event.forecast
            if event.floor is not None and event.ceiling is not None and event.floor > event.ceiling:
                role = "floor"
                raise Refused(f"floor {event.floor} is above ceiling {event.ceiling}")
        except Refused as error:
            error.series, error.role = event.series or None, role
            raise
        return event

    def quantiles(self, given: Iterable[tuple[Any, Any]]) -> Quantiles | None:
        """A blank one is NaN. None if all are."""
        read = {
            level: self.numbers.read(f"quantile {level}", value) for level, value in by_level(given).items()
        }
        return None if all(map(isnan, read.values())) else read

    def _fill(self, event: Event, role: str, value: Any) -> None:
        if role == "time":
            event.time, event.instant = self.times.read(value)
        elif role == "actual":
            event.actual = self.numbers.read(role, value)
        elif role == "issued":
            try:
                event.issued = self.times.read(value)[0]
            except Refused as error:
                raise type(error)(str(error).replace("time ", "issued ", 1)) from None
        elif role == "id":
            event.id = _identifier(native(value))
        elif role == "pool":
            event.pool = series_name(value)
        elif role == "quantiles":
            if value is not None and not isinstance(value, Mapping):
                raise Refused(
                    f'quantiles must be an object such as {{"0.1": 35, "0.9": 50}}, not {value!r:.60}'
                )
            event.quantiles = self.quantiles((value or {}).items())
        elif isnan(number := self.numbers.read(role, value)) or role.startswith("forecast_"):
            pass
        elif role == "horizon":
            if not (number.is_integer() and 1 <= number <= limits.HORIZON):
                raise Refused(
                    f"horizon must be a whole number from 1 to {limits.HORIZON:,}, not {value!s:.60}"
                )
            event.horizon = int(number)
        elif role == "scale" and number < LEAST_SCALE and number != 0:
            raise Refused(f"scale must be 0, or above {LEAST_SCALE:g}, not {number}")
        else:
            setattr(event, role, number)

    def _pair(self, record: Any, roles: Mapping[str, Any]) -> tuple[float, float] | None:
        low, high = (
            self.numbers.read(role, record[roles[role]]) if role in roles else nan
            for role in ("forecast_lower", "forecast_upper")
        )
        if isnan(low) != isnan(high):
            raise Refused("forecast_lower and forecast_upper must come together")
        return None if isnan(low) else (low, high)


def _parts(record: Any, keys: tuple[Any, ...]) -> list[Any]:
    if None in keys:
        raise Refused("it lacks one of the fields that name its series")
    return [record[key] for key in keys]


def series_name(value: Any) -> str:
    """Names that look the same are one series. Several parts are joined by slashes."""
    if type(value) in (list, tuple):
        parts = (_name(part).replace("\\", "\\\\").replace("/", "\\/") for part in value)
        return text_of("series", "/".join(parts)) if len(value) != 1 else _name(value[0])
    return _name(value)


def _name(value: Any) -> str:
    if type(value) is not str:
        value = value if type(value) in PLAIN else native(value)
        if type(value) is float and (value.is_integer() or isnan(value)):  # as a blank makes a column of ids
            value = None if isnan(value) else int(value)
        value = "" if value is None else str(value) if type(value) is int else value
    name = text_of("series", value).strip(" ")
    return name if name.isascii() else normalize("NFC", name).replace("\N{NO-BREAK SPACE}", " ")


def text_of(name: str, value: object) -> str:
    if type(value) is not str:
        raise Refused(f"{name} must be text or a whole number, not {value!r:.60}")
    if len(value) > limits.NAME_LENGTH:
        raise Refused(f"{name} is longer than {limits.NAME_LENGTH:,} characters")
    if not value.isascii() and writable(value) != value:
        raise Refused(f"{name} is not valid Unicode")
    return value


def _identifier(value: object) -> Label:
    if type(value) is int:
        return value if abs(value) < 2**63 else text_of("id", str(value))
    if value is None or value != value:
        return None
    return None if is_blank(text := text_of("id", value)) else text
