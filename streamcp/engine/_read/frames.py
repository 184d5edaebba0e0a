"""The columns of a data frame or of a dict, as arrays."""

from __future__ import annotations

import sys
from collections.abc import Callable, Mapping
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .columns import ZONED, label_of

_SAMPLE = 20  # rows
_SECOND = np.timedelta64(1, "s")


def is_pandas(table: Any, kind: str = "DataFrame") -> bool:
    return "pandas" in sys.modules and isinstance(table, getattr(sys.modules["pandas"], kind))


def with_narwhals(table: Any) -> Any:
    import narwhals

    frame = narwhals.from_native(table, eager_only=True, pass_through=True)
    if not isinstance(frame, narwhals.DataFrame):
        hint = "; collect() it first" if hasattr(table, "collect") else ""
        raise TypeError(
            "a table is a data frame of pandas, polars or pyarrow, or a dict of arrays, and not a "
            f"{type(table).__name__}{hint}"
        )
    return frame


class Frame:
    """It only reads the table. A pandas index that has a name, or that holds dates, counts as columns."""

    def __init__(self, table: Any) -> None:
        self._index: Any = None
        self._read: Callable[[Any], NDArray[Any]]
        if is_pandas(table):
            self._index = index = table.index
            levels = [index.get_level_values(level) for level in range(index.nlevels)]
            levels = [
                each
                for each in levels
                if each.name not in table.columns
                and (each.name or each.dtype.kind == "M" or is_pandas(each, "PeriodIndex"))
            ]
            named = [(each.name or "", each.to_series()) for each in levels] + list(table.items())
            self._read = _from_pandas
        elif isinstance(table, Mapping):
            named, self._read = list(table.items()), _from_sequence
        else:
            frame = with_narwhals(table)
            named, self._read = [(name, frame[name]) for name in frame.columns], _from_narwhals
        self.names, self._columns = [str(name) for name, _ in named], [column for _, column in named]
        for name, column in named:
            if (
                isinstance(column, str | bytes)
                or not hasattr(column, "__len__")
                or getattr(column, "ndim", 1) != 1
            ):
                raise ValueError(f"the column {name!r} is no list of cells. One event goes to Engine.process")
            if len(column) != len(named[0][1]):
                raise ValueError(
                    f"the column {name!r} has {len(column):,} rows, and {named[0][0]!r} has "
                    f"{len(named[0][1]):,}"
                )
        self.count = len(named[0][1]) if named else 0
        self.column = cache(lambda place: _in_coarsest_unit(self._read(self._columns[place])))

    def sample(self) -> list[tuple[Any, ...]]:
        heads = (self._read(getattr(column, "iloc", column)[:_SAMPLE]) for column in self._columns)
        return list(zip(*(map(label_of, head) for head in heads), strict=True))

    def place(self, row: int) -> str:
        """How a message names a row."""
        label = row if self._index is None else self._index[row]
        return f"row {row}" if str(label) == str(row) else f"row {row} (index {label!s:.60})"


def _from_sequence(column: Any) -> NDArray[Any]:
    if is_pandas(column, "Series") or is_pandas(column, "Index"):
        return _from_pandas(column if is_pandas(column, "Series") else column.to_series())
    if isinstance(column, np.ma.MaskedArray):
        return np.array(column.tolist(), object)
    if hasattr(column, "__array__"):
        return np.asarray(column)
    return (
        np.array(column)
        if set(map(type, column)) in ({float}, {int}, {int, float})
        else np.fromiter(column, object, len(column))
    )


def _from_pandas(column: Any) -> NDArray[Any]:
    if column.dtype.name.startswith("period"):
        column = column.dt.start_time
    if column.dtype.kind == "M" and getattr(column.dtype, "tz", None):
        return _zoned(column.dt.tz_localize(None).to_numpy(), column.dt.tz_convert(None).to_numpy())
    is_nullable = column.dtype.kind in "fiu" and not isinstance(column.dtype, np.dtype)
    values: NDArray[Any] = (
        column.to_numpy(float, na_value=np.nan) if is_nullable and column.hasnans else column.to_numpy()
    )
    return values


def _from_narwhals(column: Any) -> NDArray[Any]:
    if getattr(column.dtype, "time_zone", None):
        wall, utc = (
            each.dt.replace_time_zone(None).to_numpy()
            for each in (column, column.dt.convert_time_zone("UTC"))
        )
        return _zoned(wall, utc)
    is_plain = (
        column.dtype.is_float()
        or column.dtype.is_integer()
        or type(column.dtype).__name__ in ("Date", "Datetime")
    )
    values: NDArray[Any] = (
        column.to_numpy() if is_plain else np.fromiter(column.to_list(), object, len(column))
    )
    return values


def _zoned(wall: NDArray[Any], utc: NDArray[Any]) -> NDArray[Any]:
    times = np.empty(len(wall), ZONED)
    times["wall"], times["offset"] = wall, (wall - utc) / _SECOND
    return times


def _fits(times: NDArray[Any], unit: str) -> bool:
    return bool(((times.astype(f"datetime64[{unit}]") == times) | np.isnat(times)).all())


def _in_coarsest_unit(values: NDArray[Any]) -> NDArray[Any]:
    """So that a date is written without a time of day."""
    if values.dtype.kind != "M":
        return values
    for unit in ("D", "s"):
        if all(_fits(part, unit) for part in (values[:_SAMPLE], values)):
            return values.astype(f"datetime64[{unit}]")
    return values.astype("datetime64[us]")
