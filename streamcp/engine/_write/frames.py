"""A table with more columns, of the kind that was given."""

from __future__ import annotations

import sys
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ..._kernels.jit import Floats
from .._read.frames import is_pandas, with_narwhals


def kept_names(given: Iterable[Any], added: Iterable[str]) -> list[Any]:
    """A column whose name is taken gets `input_` before it, as often as need be."""
    given = list(given)
    added, taken, kept = set(added), {*given, *added}, []
    for name in given:
        if name in added:
            while name in taken:
                name = f"input_{name}"
        kept.append(name)
    return kept


def extended(table: Any, columns: dict[str, type], values: Floats, in_place: bool) -> Any:
    """A blank is NaN in a float column of pandas or of a dict. Elsewhere it is the kind's own null.

    With `in_place`, a column takes the place of the one that has its name.
    """
    made_way = () if in_place else columns
    added = {name: (kind, values[:, place].copy()) for place, (name, kind) in enumerate(columns.items())}
    if isinstance(table, Mapping):
        kept = dict(zip(kept_names(table, made_way), map(_copied, table.values()), strict=True))
        return kept | {name: _array(*each) for name, each in added.items()}
    if is_pandas(table):
        if set(made_way) & set(table.columns):
            table = table.set_axis(kept_names(table.columns, made_way), axis=1)
        return table.assign(**{name: _pandas_array(*each) for name, each in added.items()})
    import narwhals

    frame = with_narwhals(table)
    types = {float: narwhals.Float64(), int: narwhals.Int64(), bool: narwhals.Boolean()}
    frame = frame.rename(dict(zip(frame.columns, kept_names(frame.columns, made_way), strict=True)))
    series = (
        narwhals.new_series(name, column, backend=frame.implementation) for name, (_, column) in added.items()
    )
    return frame.with_columns(
        *(each.fill_nan(None).cast(types[added[each.name][0]]) for each in series)
    ).to_native()


def _copied(column: Any) -> Any:
    return column.copy() if hasattr(column, "copy") else column


def _array(kind: type, values: Floats) -> Any:
    if kind is float or not (is_blank := np.isnan(values)).any():
        return values.astype(kind, copy=False)
    cells = np.where(is_blank, 0, values).astype(kind).astype(object)
    cells[is_blank] = None
    return cells


def _pandas_array(kind: type, values: Floats) -> Any:
    if kind is float or not (is_blank := np.isnan(values)).any():
        return values.astype(kind, copy=False)
    arrays = sys.modules["pandas"].arrays
    return (arrays.BooleanArray if kind is bool else arrays.IntegerArray)(
        np.where(is_blank, 0, values).astype(kind), is_blank
    )
