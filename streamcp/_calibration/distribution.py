"""The predictive distribution of one actual."""

from __future__ import annotations

from math import inf, isnan, nextafter
from typing import NamedTuple

from .. import _checks as checks
from .._kernels import bag as bags
from .._kernels.jit import Floats
from .._kernels.tree import TOTAL
from .interval import Interval
from .options import Options

_HALVINGS = 64  # enough to pin a float


class Ruler(NamedTuple):
    """How actuals are turned into scores: the forecast's edges, and a score's unit on each side."""

    low: float
    high: float
    below: float
    above: float
    negatives_are_sizes: bool = False  # whether the bag has some errors' sizes with a minus sign


class Distribution:
    """What an actual may be, going by the scores that a calibrator had when it was asked.

    It does not change as the calibrator learns. `interval` is the same forecast's interval, for `update`.
    Each question costs O(log n).

    For `SplitCP` on exchangeable errors, with any score but "absolute", `cdf(actual)` is uniform to within
    1 / (n + 1), and a quantile is passed on its outer side no more often than its level says. `NexCP`, `WCP`
    and `RLCP` have the second, on the terms of their own guarantees. The absolute score forgets signs, so
    it needs errors that are symmetric too. For `AdaptiveCP` and `DriftWCP` it is an estimate.

    >>> from streamcp import SplitCP
    >>> cp = SplitCP(score="signed")
    >>> _ = cp.replay([0] * 99, range(-49, 50))
    >>> demand = cp.distribution(100.0)
    >>> demand.quantile(0.95), demand.chance_above(140)
    (145.0, 0.095)
    """

    __slots__ = ("__weakref__", "_bag", "_options", "_ruler", "_test_weight", "_total", "interval")

    def __init__(
        self,
        interval: Interval,
        options: Options,
        ruler: Ruler,
        bag: Floats,
        test_weight: float,
        total: float,
    ) -> None:
        self.interval, self._options, self._ruler = interval, options, ruler
        self._bag, self._test_weight, self._total = bag, test_weight, total

    def quantile(self, level: float) -> float:
        """The value that the actual stays at or under with this chance, rounded away from the middle.

        It is infinite where there are too few scores to vouch for so rare a level.
        """
        level, kind = checks.probability("level", level, is_level=True), self._options.score
        low, high, below, above, _ = self._ruler
        is_upper, tail = level >= 0.5, checks.decimal(min(level, 1 - level))
        if not self.interval._scale:
            value = high if is_upper else low
        elif kind == "absolute":
            size, middle = self._size_past(2 * tail) if level != 0.5 else -inf, low / 2 + high / 2
            value = (
                max(high + _times(size, above), middle)
                if is_upper
                else min(low - _times(size, below), middle)
            )
        else:
            score = self._score_past(tail, is_upper != (kind == "lower")) * (-1 if kind == "lower" else 1)
            from_high = kind == "upper" or (kind == "signed" and (score > 0 or (score == 0 and is_upper)))
            value = (high if from_high else low) + _times(score, above if score > 0 else below)
        floor, ceiling = self._options.limits()
        return min(max(value, floor), ceiling)

    def cdf(self, value: float) -> float:
        """The chance that the actual is at most `value`."""
        return 1 - self.chance_above(value)

    def chance_above(self, threshold: float) -> float:
        """The chance that the actual is more than `threshold`. The next error counts as half on each side."""
        if isnan(threshold := checks.number("threshold", threshold)):
            raise ValueError("threshold must be a number, not nan")
        (floor, ceiling), kind = self._options.limits(), self._options.score
        low, high, below, above, _ = self._ruler
        if threshold < floor or threshold >= ceiling or threshold == -inf:
            return float(threshold < ceiling)
        if not self.interval._scale:
            return 1 - self._way_across(threshold)
        if not self._bag[TOTAL]:
            return 0.5
        if kind == "absolute":
            if threshold >= low / 2 + high / 2:
                return self._chance(self._sizes_at_least(nextafter(_over(threshold - high, above), inf))) / 2
            return 1 - self._chance(self._sizes_at_least(_over(low - threshold, below))) / 2
        if kind == "signed" and low <= threshold < high:  # every actual in there scored 0
            outside, inside = self._at_least(nextafter(0, inf)), self._at_least(0.0)
            return self._chance(inside + (outside - inside) * self._way_across(threshold))
        error = threshold - (high if kind == "upper" or (kind == "signed" and threshold >= high) else low)
        score = _over(error, above if error > 0 else below)
        if kind == "lower":
            return 1 - self._chance(self._at_least(-score))
        return self._chance(self._at_least(nextafter(score, inf)))

    def __repr__(self) -> str:
        return f"Distribution({', '.join(f'{level}: {self.quantile(level):g}' for level in (0.1, 0.5, 0.9))})"

    def _way_across(self, value: float) -> float:
        low, high = self._ruler[:2]
        return 1.0 if value >= high else 0.0 if value <= low else (value - low) / (high - low)

    def _chance(self, weight: float) -> float:
        return min((weight + self._test_weight / 2) / self._total, 1.0)

    def _at_least(self, score: float) -> float:
        return bags.weight_from.call(self._bag, score)

    def _score_past(self, tail: float, from_top: bool) -> float:
        return bags.threshold_from.call(self._bag, tail, self._test_weight, self._total, from_top)

    def _sizes_at_least(self, size: float) -> float:
        if not self._ruler.negatives_are_sizes:
            return self._at_least(size)
        negated = float(self._bag[TOTAL]) - self._at_least(nextafter(-size, inf))
        return min(self._at_least(size) + max(negated, 0.0), float(self._bag[TOTAL]))

    def _size_past(self, tail: float) -> float:
        least = self._score_past(tail, True)
        if least == inf or not self._ruler.negatives_are_sizes:
            return least
        # It is no further out than where each sign alone has half the budget. Bisection finds it.
        budget = tail * self._total * (1 + bags.TOLERANCE) - self._test_weight
        halves = (bags.threshold_from.call(self._bag, 0.5, 0.0, budget, top) for top in (True, False))
        least, most = 0.0, max(map(abs, halves))
        for _ in range(_HALVINGS):
            middle = (least + most) / 2
            least, most = (middle, most) if self._sizes_at_least(middle) > budget else (least, middle)
        return most if self._sizes_at_least(most) > budget else least


def _times(score: float, unit: float) -> float:
    """A unit is 0 while every error has been."""
    return score if abs(score) == inf else score * unit


def _over(error: float, unit: float) -> float:
    return error / unit if unit else error * inf if error else 0.0
