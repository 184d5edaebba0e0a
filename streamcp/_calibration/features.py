"""Features as vectors, and a ring of the latest ones."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from math import nan
from typing import Any, Self

import msgspec
import numpy as np

from .. import _checks as checks
from .._checks import LARGEST
from .._kernels.jit import Floats
from .._state.saving import pack, require

MAX_COLUMNS = 256
MAX_CATEGORIES = 16
_OTHER = "\0other"


class Columns:
    """Gives each numeric feature a column, and each category of a text feature one of 0 or 1.

    Columns are only ever appended, so an old vector is the start of a new one.
    """

    __slots__ = ("_categories", "_numbers", "blank", "names")

    def __init__(self, names: Iterable[tuple[str, str | None]] = ()) -> None:
        self.names: list[tuple[str, str | None]] = []
        self.blank: list[float] = []  # the vector with every feature missing
        self._numbers: dict[str, int] = {}
        self._categories: dict[str, dict[str, int]] = {}
        for name, category in names:
            self._add(name, category)

    def vector(self, x: Any) -> list[float]:
        """A missing number is NaN. A bad value raises ValueError before any column is added."""
        vector, numbers, unusual = self.blank.copy(), self._numbers, []
        for name, value in _named(x):
            if type(value) is float and name in numbers and -LARGEST <= value <= LARGEST:
                vector[numbers[name]] = value
            elif value is not None:
                unusual.append((str(name), _checked(name, value)))
        for name, value in unusual:
            column = self._column(name, value if isinstance(value, str) else None)
            vector += self.blank[len(vector) :]
            if column is not None:
                vector[column] = 1.0 if isinstance(value, str) else value
        return vector

    def _column(self, name: str, category: str | None) -> int | None:
        if category is None:
            return self._numbers[name] if name in self._numbers else self._add(name, None)
        known = self._categories.get(name, {})
        if category not in known and len(known) >= MAX_CATEGORIES:
            category = _OTHER
        return known[category] if category in known else self._add(name, category)

    def _add(self, name: str, category: str | None) -> int | None:
        if (column := len(self.names)) >= MAX_COLUMNS:
            return None
        self.names.append((name, category))
        self.blank.append(nan if category is None else 0.0)
        if category is None:
            self._numbers[name] = column
        else:
            self._categories.setdefault(name, {})[category] = column
        return column


_POSITIONS = [str(position) for position in range(MAX_COLUMNS)]


def _named(x: Any) -> Iterable[tuple[Any, Any]]:
    if type(x) is not dict and hasattr(x, "columns"):
        if len(x) != 1:
            raise ValueError(f"x must be one row of features, not a table of {len(x)}")
        (x,) = rows_of(x)
    if type(x) is dict or isinstance(x, Mapping) or hasattr(x, "items"):
        pairs: Iterable[tuple[Any, Any]] = x.items()
        return pairs
    if x is None:
        return ()
    values = x.tolist() if isinstance(x, np.ndarray | np.generic) else x
    return zip(_POSITIONS, values if isinstance(values, list | tuple) else [values], strict=False)


def _checked(name: object, value: Any) -> float | str:
    if isinstance(value, str):
        return value
    try:
        number = checks.seconds(value) if hasattr(value, "toordinal") else checks.number("", value)
    except ValueError:
        raise ValueError(
            f"feature {name!r:.60} must be a number, a date or text, not {value!r:.60}"
        ) from None
    if abs(number) > LARGEST:
        raise ValueError(f"feature {name!r:.60} must be finite and within ±{LARGEST:g}, not {number}")
    return number


def require_vectors(values: Floats) -> None:
    require(not (np.abs(values) > LARGEST).any(), "a feature is out of range")


class SavedRows(msgspec.Struct):
    count: int
    width: int
    values: bytes


class Rows:
    """The last `window` vectors. It grows as it fills."""

    __slots__ = ("array", "count", "window")

    def __init__(self, window: int) -> None:
        self.window, self.count = window, 0
        self.array: Floats = np.empty((0, 0))

    def append(self, vector: list[float] | Floats, blank: list[float]) -> None:
        slot = self.count % self.window
        if slot == len(self.array) or len(vector) != self.array.shape[1]:
            self.fit(blank, min(self.window, max(2 * slot, 16)) if slot == len(self.array) else 0)
            vector = [*vector, *blank[len(vector) :]]
        self.array[slot] = vector
        self.count += 1

    def fit(self, blank: list[float], rows: int = 0) -> None:
        """Make room for new columns, and for so many rows."""
        held, width = self.array.shape
        if rows > held or len(blank) > width:
            larger = np.tile(np.array(blank), (max(rows, held), 1))
            larger[:held, :width] = self.array
            self.array = larger

    def latest(self, count: int) -> Floats:
        """At most so many, oldest first."""
        count = min(count, self.count, self.window)
        end = (self.count - 1) % self.window + 1 if count else 0
        wrapped = self.array[len(self.array) - max(count - end, 0) :]
        return np.concatenate((wrapped, self.array[max(end - count, 0) : end]))

    def save(self) -> SavedRows:
        return SavedRows(self.count, self.array.shape[1], pack(self.array[: self.count]))

    @classmethod
    def load(cls, saved: SavedRows, window: int, most_columns: int) -> Self:
        require(
            0 <= saved.count < 2**62 and 0 <= saved.width <= most_columns, "its features have a wrong size"
        )
        rows = cls(window)
        values = np.frombuffer(saved.values, "<f8").astype(np.float64)
        require_vectors(values)
        rows.count, rows.array = saved.count, values.reshape(min(saved.count, window), saved.width)
        return rows


def rows_of(table: Any) -> list[Any]:
    """A polars, pyarrow or pandas table's rows as dicts, and anything else's as they are."""
    for name in ("to_dicts", "to_pylist"):
        if hasattr(table, name):
            return list(getattr(table, name)())
    return list(table.to_dict("records") if hasattr(table, "columns") else table)
