"""Actuals that come in a table of their own, and fill in the rows of the forecasts."""

from __future__ import annotations

from math import inf, nan

import numpy as np
from numpy.typing import NDArray

from ..._kernels.jit import Floats, Integers
from .._events import Refused


def keys_of(series: Floats | Integers, times: Floats) -> NDArray[np.complex128]:
    """numpy sorts complex numbers as pairs."""
    keys = np.empty(len(times), np.complex128)
    keys.real, keys.imag = series, times
    return keys


def found_in(
    ordered: NDArray[np.complex128], keys: NDArray[np.complex128]
) -> tuple[Integers, NDArray[np.bool_]]:
    places = ordered.searchsorted(keys).clip(max=len(ordered) - 1)
    return places, ordered[places] == keys if len(ordered) else np.zeros(len(keys), bool)


class Actuals:
    """They stay in memory, at 24 bytes each."""

    def __init__(self) -> None:
        self._codes: dict[str, int] = {}
        self._parts: list[tuple[NDArray[np.complex128], Floats]] = []
        self._keys, self._values = np.zeros(0, np.complex128), np.zeros(0)

    def __bool__(self) -> bool:
        return bool(self._codes)

    def __contains__(self, name: str) -> bool:
        return name in self._codes

    @property
    def latest(self) -> float:
        return float(self._keys.imag.max(initial=-inf))

    def code_of(self, name: str, _pool: str) -> int:
        return self._codes.setdefault(name, len(self._codes))

    def add(self, codes: Floats, times: Floats, values: Floats) -> None:
        is_given = ~(np.isnan(times) | np.isnan(values))
        self._parts.append((keys_of(codes, times)[is_given], values[is_given]))

    def settle(self, latest_stands: bool) -> None:
        """Raises ValueError where a series has two values for one time."""
        if not self._parts:
            return
        keys, values = map(np.concatenate, zip(*self._parts, strict=True))
        order, self._parts = np.argsort(keys, kind="stable"), []
        keys, values = keys[order], values[order]
        is_replaced = np.r_[keys[:-1] == keys[1:], False][: len(keys)]
        clashes = np.flatnonzero(is_replaced & (values != np.roll(values, -1)))
        if len(clashes) and not latest_stands:
            name, first, second = list(self._codes)[int(keys[clashes[0]].real)], *values[clashes[0] :][:2]
            raise Refused(
                f"the actuals of {name!r:.60} have both {first:g} and {second:g} for one time. Name all the "
                "columns of a series with --series, or pass --corrections to let the later stand"
            )
        self._keys, self._values = keys[~is_replaced], values[~is_replaced]

    def at(self, names: list[str], which: Integers, times: Floats) -> Floats:
        """NaN where there is none. `which` gives each row's name."""
        codes = np.array([self._codes.get(name, -1) for name in names], np.int64)
        places, is_found = found_in(self._keys, keys_of(codes[which], times))
        return np.where(is_found, self._values[places], nan) if len(self._keys) else np.full(len(times), nan)
