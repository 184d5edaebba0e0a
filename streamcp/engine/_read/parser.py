"""The public face of reading."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from .._events import Event, Label
from . import limits
from .fields import Fields, series_name
from .json_events import JsonEvents, decode_object
from .layout import guess_roles
from .names import Choices, Names

_SURVEYED = 1000  # records


class Parser:
    """Makes checked events of records, as the command does. A bad record raises `Refused`.

    Parameters
    ----------
    fields
        The name of a field by its role, such as `{"forecast": "yhat"}`. The usual names need no mention, and
        an empty name turns a role off. The series may have a list of names.
    features
        The fields that make up `x`.
    decimal, date_order
        "." or ",", and "dmy", "mdy" or "ymd", for text that can be read in two ways.
    serial_dates
        Read a time that is a number as a spreadsheet's date.
    learns
        Let the first value that can be read in only one way settle how the rest are read. This suits
        records that have one author, such as those of a file.

    >>> Parser({"forecast": "guess"}).parse('{"ds": "2026-03-01", "guess": 41.5}').forecast
    41.5
    """

    LONGEST = limits.LINE_LENGTH  # characters in a record

    def __init__(
        self,
        fields: Choices | None = None,
        features: Sequence[str] = (),
        *,
        decimal: str | None = None,
        date_order: str | None = None,
        serial_dates: bool = False,
        learns: bool = False,
    ) -> None:
        self._names = Names(fields or {}, tuple(features))
        self._fields = Fields(decimal, date_order, learns, serial_dates)
        self._events = JsonEvents(self._names, self._fields)
        self._notation: dict[str, Any] = {
            "decimal": decimal,
            "date_order": date_order,
            "serial_dates": serial_dates,
        }
        self.fields, self.features = self._names.chosen, self._names.features

    def parse(self, record: str | bytes | Mapping[str, Any]) -> Event:
        """From JSON text, or from a mapping."""
        if isinstance(record, str | bytes):
            return self._events.parse(record)
        return self._events.event(record)

    def time(self, value: object) -> tuple[Label, float | None]:
        """A time as it is written out, and as a number: for a date, its seconds since 1970."""
        return self._fields.times.read(value)

    def roles(self, names: Iterable[str], *, table: bool = False) -> dict[str, Any]:
        """For each role that one of a record's keys, or of a table's columns, would play: that name."""
        return guess_roles(list(names)[: limits.COLUMNS], self._names) if table else self._names.assign(names)

    def survey(self, places: Iterable[str]) -> None:
        """Settle the notation before any record is answered, or raise ValueError.

        `places` must read one record at each step, and yield where it stands, such as "line 2". It is
        followed for as long as something is in doubt.
        """
        choices, first = (self._fields.numbers.decimal, self._fields.times.order), dict[str, str]()
        for choice in choices:
            choice.surveying = True
        for count, place in enumerate(places, 1):
            doubts = [choice.doubt for choice in choices if choice.doubt]
            first = dict.fromkeys(doubts, place) | first
            if count >= _SURVEYED and not (doubts or any(choice.is_open for choice in choices)):
                break
        for choice in choices:
            if choice.doubt:
                raise ValueError(f"{first[choice.doubt]}: {choice.doubt}; pass the flag that is meant")
            choice.settle()
            choice.surveying = False

    series = staticmethod(series_name)
    decode = staticmethod(decode_object)
