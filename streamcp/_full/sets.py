"""A prediction set, which is also the receipt for its features."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from math import nan

from .. import _checks as checks
from .ranks import conforms


@dataclass(frozen=True)
class PredictionSet:
    """The values whose p-value is above alpha, as closed intervals in ascending order. Most have one."""

    intervals: tuple[tuple[float, float], ...]
    level: float
    _p_value: Callable[[float], float] = field(repr=False, compare=False)
    _features: list[float] = field(repr=False, compare=False)
    _ratio: float = field(repr=False, compare=False)

    @property
    def lower(self) -> float:
        """NaN for an empty set, as is `upper`."""
        return self.intervals[0][0] if self.intervals else nan

    @property
    def upper(self) -> float:
        return self.intervals[-1][1] if self.intervals else nan

    @property
    def width(self) -> float:
        """The total length, without the gaps."""
        return sum(upper - lower for lower, upper in self.intervals)

    def p_value(self, actual: float) -> float:
        return self._p_value(checks.finite("actual", actual))

    def __contains__(self, actual: float) -> bool:
        return conforms(self.p_value(actual), 1 - self.level)
