"""Working out what an input is and how it is written, before any of it is answered."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

from streamcp.engine._events import Event
from streamcp.engine._read.fields import Fields
from streamcp.engine._read.names import Names

from ..errors import log
from . import survey
from .direction import Direction, last_first
from .json_reader import REMARK, JsonReader
from .reader import Reader, Record
from .source import Pass, Source
from .table_reader import TableReader

_Parse: TypeAlias = Callable[[str, list[str] | None], Event]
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
    survey.settle_notation(source.name, reader, fields)
    id_is_a_guess = "id" in reader.roles and "id" not in dialect.names.chosen
    if (
        reader.header
        and "time" in reader.roles
        and "series" not in reader.roles
        and (id_is_a_guess or reader.unused)
    ):
        survey.look_for_pooled_series(source.name, reader, id_is_a_guess)
    records, order = reader.records(Pass.READ), dialect.order
    if order is None and not source.is_file:
        return Input(reader, records, _warning_if_backward(reader.event))
    if (order or _order_of(source.name, reader)) == "reversed":
        records = last_first(records, lambda: source.before_read())
    return Input(reader, records, reader.event)


def _order_of(source: str, reader: Reader) -> str:
    direction = survey.direction_of(reader)
    if direction.is_backward:
        log.warning(f"{source} is sorted newest first, so it is read from its end; --order as-is stops that.")
        return "reversed"
    if direction.is_shuffled:
        log.warning(
            f"{source} is not in the order of time, so intervals will learn from their future. Sort it."
        )
    return "as-is"


def _start_of(source: Source) -> str:
    start = ""
    for piece in source.text(Pass.LOOK):
        start = _REMARKS.sub("", start + piece)[:1000]
        if (start.strip("[{ \t\r\n") and not start.startswith(REMARK)) or len(start) == 1000:
            break
    return start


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
