"""One record's fields, checked and made into an event."""

from __future__ import annotations

from collections.abc import Mapping
from math import isnan, nan
from typing import Any
from unicodedata import normalize

from ..._checks import LARGEST
from .._events import Event, Label, Refused, writable
from . import limits
from .numbers import Numbers, is_blank
from .times import Times


class Fields:
    def __init__(
        self, decimal: str | None = None, date_order: str | None = None, learns: bool = False
    ) -> None:
        """With `learns`, the first value that can be read only one way settles how the rest are read."""
        self.numbers, self.times = Numbers(decimal, learns), Times(date_order, learns)

    def event(self, record: Any, roles: Mapping[str, Any]) -> Event:
        """`roles` gives each role's key or index in `record`."""
        event = Event()
        if "series" in roles and (series := record[roles["series"]]) is not None:
            event.series = series_name(series)
        try:
            return self._fill(event, record, roles)
        except Refused as error:
            error.series = event.series or None
            raise

    def _fill(self, event: Event, record: Any, roles: Mapping[str, Any]) -> Event:
        if "time" in roles:
            event.time, event.instant = self.times.read(record[roles["time"]])
        if "actual" in roles:
            event.actual = self.numbers.read("actual", record[roles["actual"]])
        if "forecast" in roles:
            forecast = self.numbers.read("forecast", record[roles["forecast"]])
            event.forecast = None if isnan(forecast) else forecast
        if "forecast_lower" in roles or "forecast_upper" in roles:
            event.forecast = self._pair(record, roles) or event.forecast
        if "horizon" in roles:
            event.horizon = self._horizon(record[roles["horizon"]])
        if "id" in roles:
            event.id = _identifier(record[roles["id"]])
        if "scale" in roles and not isnan(scale := self.numbers.read("scale", record[roles["scale"]])):
            if scale < 1 / LARGEST:
                raise Refused(f"scale must be above {1 / LARGEST:g}, not {scale}")
            event.scale = scale
        return event

    def _pair(self, record: Any, roles: Mapping[str, Any]) -> tuple[float, float] | None:
        low, high = (
            self.numbers.read(role, record[roles[role]]) if role in roles else nan
            for role in ("forecast_lower", "forecast_upper")
        )
        if isnan(low) != isnan(high):
            raise Refused("forecast_lower and forecast_upper must come together")
        return None if isnan(low) else (low, high)

    def _horizon(self, value: object) -> int:
        if isnan(horizon := self.numbers.read("horizon", value)):
            return 1
        if not (horizon.is_integer() and 1 <= horizon <= limits.HORIZON):
            raise Refused(f"horizon must be a whole number from 1 to {limits.HORIZON:,}, not {value!s:.60}")
        return int(horizon)


def series_name(value: object) -> str:
    """Names that look the same are one series."""
    name = text_of("series", str(value) if type(value) is int else value).strip(" ")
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
    return None if value is None or is_blank(text := text_of("id", value)) else text
