"""Working out what an input is and how it is written, before any of it is answered."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple, TypeAlias

from streamcp._engine.events import Event, Refused

from ..errors import UsageError, log
from ..parsing.fields import Fields
from ..parsing.names import Names
from .direction import Direction, last_first
from .json_reader import REMARK, JsonReader
from .reader import Reader, Record
from .source import NotYet, Pass, Source
from .table_reader import TableReader

_Parse: TypeAlias = Callable[[str, list[str] | None], Event]
_SURVEYED = 1000  # records, and more while something is in doubt
_REMARKS = re.compile(rf"\A(\s|({'|'.join(REMARK)})[^\r\n]*[\r\n])*+")
_DOCUMENT = re.compile(r"\[\s*[{\]]|\{[ \t]*[\r\n]")


@dataclass(frozen=True)
class Dialect:
    """The user's flags. None leaves it to the input."""

    names: Names
    delimiter: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    order: str | None = None


class Input(NamedTuple):
    reader: Reader
    records: Iterator[Record]
    event: _Parse


def open_input(source: Source, dialect: Dialect) -> Input:
    fields, start = Fields(dialect.decimal, dialect.date_order, learns=True), _start_of(source)
    reader: Reader
    if start[:1] in "{" or _DOCUMENT.match(start):
        reader = JsonReader(source, dialect.names, fields, by_line=not _DOCUMENT.match(start))
    else:
        reader = TableReader(source, dialect.names, fields, dialect.delimiter)
    _settle_notation(source, reader, fields)
    guessed_id = reader.header and "id" in reader.roles and "id" not in dialect.names.chosen
    if guessed_id and "series" not in reader.roles:
        _require_ids_to_be_no_series(source, reader)
    records, order = reader.records(Pass.READ), dialect.order
    event: _Parse = reader.event
    if order is None and not source.is_file:
        event = _warning_if_backward(event)
    elif order is None and _is_backward(reader):
        log.warning(
            f"{source.name} is sorted newest first, so it is read from its end; --order as-is stops that."
        )
        order = "reversed"
    return Input(
        reader, last_first(records, lambda: source.before_read()) if order == "reversed" else records, event
    )


def _start_of(source: Source) -> str:
    start = ""
    for piece in source.text(Pass.LOOK):
        start = _REMARKS.sub("", start + piece)[:1000]
        if (start.strip("[{ \t\r\n") and not start.startswith(REMARK)) or len(start) == 1000:
            break
    return start


def _events(reader: Reader) -> Iterator[tuple[int, Event | None]]:
    with suppress(NotYet):
        for number, text, cells in reader.records(Pass.GLANCE):
            try:
                yield number, reader.event(text, cells)
            except Refused:
                yield number, None


def _settle_notation(source: Source, reader: Reader, fields: Fields) -> None:
    choices, lines = (fields.numbers.decimal, fields.times.order), dict[str | None, int]()
    for choice in choices:
        choice.surveying = True
    for count, (number, _) in enumerate(_events(reader), 1):
        doubts = [choice.doubt for choice in choices if choice.doubt]
        lines = dict.fromkeys(doubts, number) | lines
        if count >= _SURVEYED and not (doubts or any(choice.is_open for choice in choices)):
            break
    for choice in choices:
        if choice.doubt:
            raise UsageError(
                f"{source.name} line {lines[choice.doubt]}: {choice.doubt}; pass the flag that is meant"
            )
        choice.settle()
        choice.surveying = False


def _require_ids_to_be_no_series(source: Source, reader: Reader) -> None:
    instants: dict[object, float | None] = {}
    for number, event in islice(_events(reader), 50 * _SURVEYED):
        counts = event and event.id is not None and (event.forecast is not None or reader.wanted_model)
        if event and counts and instants.setdefault(event.id, event.instant) != event.instant:
            column = reader.roles["id"]
            raise UsageError(
                f"{source.name} line {number}: the id {event.id!r:.60} comes again for another time. Pass "
                f"--series {column} if it names the series, or --id {column} if it joins actuals to forecasts"
            )


def _is_backward(reader: Reader) -> bool:
    direction = Direction()
    for _, event in _events(reader):
        direction.observe(event or Event())
        if direction.is_known:
            break
    return direction.is_backward


def _warning_if_backward(parse: _Parse) -> _Parse:
    direction: Direction | None = Direction()

    def watched(text: str, cells: list[str] | None) -> Event:
        nonlocal direction
        event = parse(text, cells)
        if direction:
            direction.observe(event)
            if direction.is_backward:
                log.warning(
                    "The input comes newest first, so it is calibrated backwards. Pass --order reversed."
                )
            if direction.is_backward or direction.is_known:
                direction = None
        return event

    return watched
