"""Whole columns at once. What a cell means is decided by the readers of single cells."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import date
from math import inf, nan
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..._checks import LARGEST, datetimes_as_seconds
from ..._kernels.jit import Floats, Integers
from .._events import Refused
from .numbers import Numbers
from .times import LEAST_EPOCH, LEAST_MILLISECONDS, Times, is_date, offset_of
from .values import native

Column: TypeAlias = Sequence[Any] | NDArray[Any]
BAD = inf  # in place of a cell that cannot be read
_PLAIN_DATES = re.compile(
    r"(?:\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d(?:\.\d{1,6})?)?)?\n)*+", re.ASCII
).fullmatch
# A data frame's times that have a zone.
ZONED = np.dtype([("wall", "datetime64[us]"), ("offset", "f8")])


class Codes(dict[Any, int]):
    """Numbers each distinct thing that cells stand for, and -1 for a cell that is refused."""

    def __init__(self, meaning: Callable[[Any], Any]) -> None:
        self.meanings: list[Any] = []
        self._meaning, self._numbers = meaning, dict[Any, int]()

    def __missing__(self, cell: Any) -> int:
        try:
            code = self.number(self._meaning(cell))
        except Refused:
            return -1
        if cell == cell if type(cell) is float else True:  # each NaN would be another key
            self[cell] = code
        return code

    def number(self, meaning: Any) -> int:
        if meaning not in self._numbers:
            self._numbers[meaning] = len(self.meanings)
            self.meanings.append(meaning)
        return self._numbers[meaning]

    def of(self, cells: Column) -> Integers:
        cells = listed(cells)
        try:
            return np.fromiter(map(self.__getitem__, cells), np.int64, len(cells))
        except TypeError:  # a cell that cannot be hashed
            return np.array([self[cell] if _is_hashable(cell) else -1 for cell in cells], np.int64)


def _is_hashable(cell: Any) -> bool:
    with suppress(TypeError):
        return hash(cell) is not None
    return False


def listed(cells: Column) -> Sequence[Any]:
    if not isinstance(cells, np.ndarray):
        return cells
    return list(cells) if cells.dtype.kind == "M" else cells.tolist()


def blanks_in(cells: NDArray[Any]) -> NDArray[np.bool_]:
    """The cells that a data frame calls missing."""
    cells = cells["wall"] if cells.dtype == ZONED else cells
    if cells.dtype.kind != "O":
        return np.not_equal(cells, cells) if cells.dtype.kind in "fM" else np.zeros(len(cells), bool)
    if set(map(type, cells.tolist())) <= {str, int, date}:
        return np.zeros(len(cells), bool)
    return np.fromiter((label_of(native(cell)) is None for cell in cells), bool, len(cells))


def numbers_in(cells: Column, numbers: Numbers) -> Floats:
    """NaN for a blank."""
    if isinstance(cells, np.ndarray) and cells.dtype.kind in "fiu":
        values = cells.astype(np.float64)
    else:
        values = _from_cells(listed(cells), numbers)
    values[np.abs(values) > LARGEST] = BAD
    return values


def _from_cells(cells: Sequence[Any], numbers: Numbers) -> Floats:
    with suppress(ValueError, TypeError):
        if "." not in "".join(cells) or numbers.decimal.value == ".":
            return np.fromiter(
                map(float, [cell or "nan" for cell in cells] if "" in cells else cells),
                np.float64,
                len(cells),
            )

    def read(cell: Any) -> float:
        try:
            return numbers.read("", cell)
        except Refused:
            return BAD

    return np.fromiter(map(read, cells), np.float64, len(cells))


class TimeColumn(NamedTuple):
    labels: NDArray[Any]  # for `label_of`
    instants: Floats  # NaN for a blank. A date that names no offset is read as UTC.
    offsets: Floats  # NaN where a date names none
    dated: NDArray[np.bool_]


def times_in(cells: Column, times: Times) -> TimeColumn:
    count = len(cells)
    if isinstance(cells, np.ndarray):
        if cells.dtype == ZONED:
            instants = datetimes_as_seconds(cells["wall"]) - cells["offset"]
            return TimeColumn(cells, instants, cells["offset"], ~np.isnan(instants))
        if cells.dtype.kind == "M":
            return TimeColumn(cells, datetimes_as_seconds(cells), np.full(count, nan), ~np.isnat(cells))
        if cells.dtype.kind in "fiu" and not (times.serial or (np.abs(cells) >= LEAST_MILLISECONDS).any()):
            return TimeColumn(cells, cells.astype(np.float64), np.zeros(count), cells > LEAST_EPOCH)
    cells = listed(cells)
    with suppress(ValueError, TypeError):
        if len(set(cells[:100])) > 50 and _PLAIN_DATES("\n".join(cells) + "\n") and min(cells) > "0001":
            instants = datetimes_as_seconds(np.array(cells, "datetime64[us]"))
            return TimeColumn(np.array(cells, object), instants, np.full(count, nan), np.ones(count, bool))
    codes = Codes(times.read)
    places = codes.of(cells)
    distinct = [*codes.meanings, (None, BAD)]  # the last is for the code -1
    labels = np.array([label for label, _ in distinct], object)
    instants = np.array([instant for _, instant in distinct], np.float64)
    offsets = np.array([offset_of(label) if type(label) is str else 0 for label in labels], np.float64)
    dated = np.array([instant is not None and is_date(label, instant) for label, instant in distinct])
    return TimeColumn(labels[places], instants[places], offsets[places], dated[places])


def label_of(cell: Any) -> Any:
    """A cell of a data frame, as an event has it."""
    if isinstance(cell, np.void):
        wall = label_of(cell["wall"])
        return wall and wall.removesuffix(".000000") + suffix(float(cell["offset"]))
    if isinstance(cell, np.datetime64):
        return None if np.isnat(cell) else str(cell)
    cell = cell.item() if isinstance(cell, np.generic) else cell
    return None if type(cell) is float and cell != cell else cell


def suffix(offset: float) -> str:
    hours, minutes = divmod(round(abs(offset) / 60), 60)
    return f"{'-' if offset < 0 else '+'}{hours:02}:{minutes:02}"
