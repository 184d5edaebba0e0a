"""The interval, which is also the receipt for its forecast."""

from __future__ import annotations

import struct

import msgspec

from .._kernels.layout import BOUNDS, SCALE

_read_float = struct.Struct("d").unpack_from


class Band(msgspec.Struct, frozen=True, gc=False):
    """The bounds at one level. Both belong to it."""

    lower: float
    upper: float
    level: float

    @property
    def width(self) -> float:
        return self.upper - self.lower

    def __contains__(self, actual: float) -> bool:
        return bool(self.lower <= actual <= self.upper)


class Interval(Band, frozen=True, gc=False):
    """A calibrator's answer, at its first level. Give it back to `update` with the actual."""

    forecast: float
    _levels: tuple[float, ...]
    _receipt: bytes

    @property
    def bands(self) -> tuple[Band, ...]:
        """The bounds at every level of the calibrator, in the order of its alphas."""
        bounds = struct.unpack_from(f"{2 * len(self._levels)}d", self._receipt, 8 * BOUNDS)
        return tuple(map(Band, bounds[0::2], bounds[1::2], self._levels))

    @property
    def _scale(self) -> float:
        scale: float = _read_float(self._receipt, 8 * SCALE)[0]
        return scale

    def __repr__(self) -> str:
        return (
            f"Interval(lower={self.lower}, upper={self.upper}, forecast={self.forecast}, level={self.level})"
        )
