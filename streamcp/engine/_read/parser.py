"""The public face of reading."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from .._events import Event, Label
from .fields import Fields, series_name
from .json_events import JsonEvents, decode_object
from .names import Names


class Parser:
    """Makes checked events of records, as the command does. A bad record raises `Refused`.

    Parameters
    ----------
    fields
        The name of a field by its role, such as `{"forecast": "yhat"}`. The usual names need no mention, and
        an empty name turns a role off.
    features
        The fields that make up `x`.
    decimal, date_order
        "." or ",", and "dmy", "mdy" or "ymd", for text that can be read in two ways.

    >>> Parser({"forecast": "guess"}).parse('{"ds": "2026-03-01", "guess": 41.5}').forecast
    41.5
    """

    def __init__(
        self,
        fields: Mapping[str, str] | None = None,
        features: Sequence[str] = (),
        *,
        decimal: str | None = None,
        date_order: str | None = None,
    ) -> None:
        self._fields = Fields(decimal, date_order)
        self._events = JsonEvents(Names(fields or {}, tuple(features)), self._fields)

    def parse(self, record: str | bytes | Mapping[str, Any]) -> Event:
        """From JSON text, or from a mapping."""
        if isinstance(record, str | bytes):
            return self._events.parse(record)
        return self._events.event(record)

    def time(self, value: object) -> tuple[Label, float | None]:
        """A time as it is written out, and as a number: for a date, its seconds since 1970."""
        return self._fields.times.read(value)

    series = staticmethod(series_name)
    decode = staticmethod(decode_object)
