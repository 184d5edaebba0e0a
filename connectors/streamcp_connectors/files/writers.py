"""Answers as CSV: the input's rows, each with the interval that it was given or that it settled."""

from __future__ import annotations

import csv
import re
from collections.abc import Sequence
from math import isnan

import msgspec
import numpy as np
from numpy.typing import NDArray

from streamcp.engine import Backtest, Event

from ..errors import writable
from .reader import Chunk, Reader

_encode = msgspec.json.Encoder().encode
_STARTS_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_NUMBER = re.compile(r"\s*+[+-]?(\d[\d.,' ]*+|[.,]\d++|inf|)(e[+-]?\d++)?\s*+", re.IGNORECASE)
_NEEDS_QUOTES = re.compile(r'[",\n\r]')
_SIGNED_NON_NUMBER = re.compile(r",\s*[+-](?![\d.]+(?:,|$))").search
_EVENT_COLUMNS = ["series", "time", "horizon", "forecast", "actual"]
_TRUTHS = np.array(["false", "true", ""], object)


class CsvWriter:
    def __init__(self, backtest: Backtest, reader: Reader, is_modelled: bool) -> None:
        self._table, self._delimiter = reader.table, reader.delimiter
        self._kinds = list(backtest.columns.values())
        self._event_columns = [
            name for name in _EVENT_COLUMNS if not (is_modelled and name in ("horizon", "forecast"))
        ]
        given = self._table.columns if self._table else self._event_columns
        self.header = (_line([*backtest.names_of(given), *backtest.columns]) + "\n").encode(errors="replace")

    def start_of(self, text: str, cells: list[str] | None, event: object) -> str:
        """What a record's line has before the results."""
        if not self._table:
            return _line([cell for name, cell in _cells_of(event).items() if name in self._event_columns])
        width = len(self._table.columns)
        if cells is None or len(cells) != width:
            return _line(((cells or [text[:1000]]) + [""] * width)[:width])
        return text if self._delimiter == "," and not _needs_care(text) else _line(self._table.tidied(cells))

    def starts_of(self, chunk: Chunk) -> list[str]:
        if not self._table:
            return [self.start_of("", None, event) for event in chunk.content]
        if chunk.cells is None and self._delimiter == "," and not _needs_care(",".join(chunk.texts)):
            return chunk.texts
        rows = chunk.cells or map(list, zip(*chunk.content, strict=True))
        return [self.start_of(text, cells, None) for text, cells in zip(chunk.texts, rows, strict=True)]

    def lines(self, starts: Sequence[str], values: NDArray[np.float64]) -> bytes:
        columns = (_texts(column, kind) for column, kind in zip(values.T, self._kinds, strict=True))
        return "\n".join([*map(",".join, zip(starts, *columns, strict=True)), ""]).encode(errors="replace")


class HubWriter(CsvWriter):
    """A hub takes only its own columns, so the answers replace the values."""

    def __init__(self, backtest: Backtest, reader: Reader) -> None:
        super().__init__(backtest, reader, False)
        assert reader.table and reader.table.replaced
        self._place = reader.table.columns.index(reader.table.replaced)
        self.header = (_line(reader.table.columns) + "\n").encode(errors="replace")

    def lines(self, starts: Sequence[str], values: NDArray[np.float64]) -> bytes:
        lines = []
        for cells, value in zip(csv.reader(starts), _texts(values[:, 0], float), strict=True):
            cells[self._place] = value or cells[self._place]
            lines.append(_line(cells))
        return "\n".join([*lines, ""]).encode(errors="replace")


def writer_for(backtest: Backtest, reader: Reader, is_modelled: bool) -> CsvWriter:
    is_hub = reader.table and reader.table.replaced
    return HubWriter(backtest, reader) if is_hub else CsvWriter(backtest, reader, is_modelled)


def _texts(values: NDArray[np.float64], kind: type) -> list[str]:
    if kind is bool:
        truths: list[str] = _TRUTHS[np.nan_to_num(values, nan=2).astype(np.intp)].tolist()
        return truths
    odd = np.flatnonzero(~np.isfinite(values))
    texts = (
        _encode((np.nan_to_num(values).astype(int) if kind is int else values).tolist())[1:-1]
        .decode()
        .split(",")
    )
    for index, value in zip(odd.tolist(), values[odd].tolist(), strict=True):
        texts[index] = "" if isnan(value) else repr(value)
    return texts[: len(values)]


def _needs_care(text: str) -> object:
    """Whether it may hold a quote or a formula. Most lines do not, and this is quick to see."""
    return '"' in text or "=" in text or "@" in text or "\t" in text or _SIGNED_NON_NUMBER("," + text)


def _cells_of(event: object) -> dict[str, str]:
    if not isinstance(event, Event):
        return dict.fromkeys(_EVENT_COLUMNS, "")
    forecast = sum(event.forecast) / 2 if isinstance(event.forecast, tuple) else event.forecast
    actual = None if event.actual is None or isnan(event.actual) else event.actual
    horizon = event.horizon or (1 if event.issued is None else None)
    values = event.series, event.time, horizon if event.has_forecast else None, forecast, actual
    return {
        name: "" if value is None else str(value) for name, value in zip(_EVENT_COLUMNS, values, strict=True)
    }


def _line(cells: list[str]) -> str:
    return ",".join(map(_cell, cells))


def _cell(text: str) -> str:
    """Quoted where CSV needs it, and behind an apostrophe where a spreadsheet would run it."""
    if _STARTS_FORMULA.match(text) and not _NUMBER.fullmatch(text):
        text = "'" + text
    return '"' + writable(text).replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text
