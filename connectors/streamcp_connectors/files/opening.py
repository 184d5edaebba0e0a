"""Working out what an input is and how it is written, before any of it is answered."""

from __future__ import annotations

import re
from collections.abc import Iterator

from streamcp.engine import Engine, Event, Parser

from ..errors import log
from . import survey
from .decoding import lines_of
from .direction import Direction, last_first
from .header import find_header
from .json_reader import REMARK, JsonReader
from .reader import Chunk, Reader, Record, in_batches
from .source import Pass, Source
from .table_reader import TableReader

_REMARKS = re.compile(rf"\A(\s|({'|'.join(REMARK)})[^\r\n]*[\r\n])*+")
_DOCUMENT = re.compile(r"\[\s*[{\]]|\{[ \t]*[\r\n]")


class Input:
    """`delimiter` and `order` are the user's flags, and None leaves them to the input."""

    def __init__(
        self,
        source: Source,
        parser: Parser,
        delimiter: str | None = None,
        order: str | None = None,
        engine: Engine | None = None,
        actuals_apart: bool = False,
    ) -> None:
        self.source, self.order, start = source, order, _start_of(source)
        self.reader: Reader
        if start[:1] in "{" or _DOCUMENT.match(start):
            self.reader = JsonReader(source, parser, by_line=not _DOCUMENT.match(start))
        else:
            self.reader = TableReader(source, parser, delimiter, engine, actuals_apart)
        survey.settle_notation(source.name, self.reader, parser)
        roles = self.reader.roles.keys()
        if (
            self.reader.table
            and roles >= {"id", "time"}
            and "series" not in roles
            and "id" not in parser.fields
        ):
            survey.require_distinct_ids(source.name, self.reader)
        self._direction = Direction() if order is None and not source.is_file else None

    @staticmethod
    def columns_of(source: Source) -> list[str]:
        return find_header(source.name, lines_of(source.text(Pass.LOOK)), Parser(), None).columns

    def records(self) -> Iterator[Record]:
        """For taking one at a time. A file that is sorted newest first is turned round."""
        order = self.order or (self._order_of_file() if self.source.is_file else None)
        records = self.reader.records(Pass.READ)
        return last_first(records, lambda: self.source.before_read()) if order == "reversed" else records

    def events(self, text: str, cells: list[str] | None) -> list[Event]:
        """Of one of those."""
        events = self.reader.events(text, cells)
        if direction := self._direction:
            direction.observe(events[0])
            if direction.is_backward:
                log.warning(
                    "The input comes newest first, so it is calibrated backwards. Pass --order reversed."
                )
            elif direction.is_known and direction.is_shuffled:
                log.warning(
                    "The input is not in the order of time, and is answered as it comes. "
                    "For a backtest, pass --order time."
                )
            if direction.is_backward or direction.is_known:
                self._direction = None
        return events

    def chunks(self) -> Iterator[Chunk]:
        return (
            map(self.reader.chunk, in_batches(self.records()))
            if self.order == "reversed"
            else self.reader.chunks()
        )

    def _order_of_file(self) -> str:
        direction, name = survey.direction_of(self.reader), self.source.name
        if direction.is_backward:
            log.warning(
                f"{name} is sorted newest first, so it is read from its end; --order as-is stops that."
            )
            return "reversed"
        if direction.is_shuffled:
            log.warning(
                f"{name} is not in the order of time, so intervals will learn from their future. Sort it."
            )
        return "as-is"


def _start_of(source: Source) -> str:
    start = ""
    for piece in source.text(Pass.LOOK):
        start = _REMARKS.sub("", start + piece)[:1000]
        if (start.strip("[{ \t\r\n") and not start.startswith(REMARK)) or len(start) == 1000:
            break
    return start
