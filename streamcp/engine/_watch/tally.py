"""Running figures for a set of intervals."""

from __future__ import annotations

from collections.abc import Iterable
from math import inf, isnan
from statistics import fmean
from typing import Any

import msgspec

from ..._kernels import steps as step
from ..._kernels.jit import Floats, Pointer, entry, inlined
from ..._kernels.vectors import at, pointer_to
from .._events import Quantiles

# A row of a table of tallies, in the order of `Tally`'s fields.
ANSWERED, SETTLED, COVERED, UNBOUNDED, MISSING, EXPIRED, REVISED, WIDTH_SUM, SCORE_SUM, BORROWED = range(10)
PINBALL_SUM, PINBALLS, INPUT_PINBALL_SUM, INPUT_PINBALLS, VACUOUS = range(10, 15)
FIGURES = 15
_SUMS = (WIDTH_SUM, SCORE_SUM, PINBALL_SUM, INPUT_PINBALL_SUM)


def interval_score(lower: float, upper: float, actual: float, alpha: float) -> float:
    """Winkler's score: the width, plus 2 / alpha times the distance of a miss. Lower is better."""
    return upper - lower + 2 / alpha * max(lower - actual, actual - upper, 0.0)


_interval_score = inlined(interval_score)


class Tally(msgspec.Struct, gc=False):
    """Every answered forecast is settled, pending, missing, expired or revised."""

    answered: int = 0
    settled: int = 0
    covered: int = 0
    unbounded: int = 0  # of the settled; they count for coverage, and not for width or score
    missing: int = 0
    expired: int = 0
    revised: int = 0
    width_sum: float = 0.0
    score_sum: float = 0.0
    borrowed: int = 0  # of the answered
    pinball_sum: float = 0.0  # of the settled that had finite quantiles, and then how many those are
    pinballs: int = 0
    input_pinball_sum: float = 0.0  # the same for quantiles as they were given
    input_pinballs: int = 0
    vacuous: int = 0  # the unbounded, but for those that are one-sided on purpose

    def add(self, lower: float, upper: float, actual: float, level: float, count: int = 1) -> None:
        """Count an outcome. A `count` of -1 takes one back."""
        self.settled += count
        self.covered += count * (lower <= actual <= upper)
        if upper - lower == inf:
            self.unbounded += count
        else:
            self.width_sum += count * (upper - lower)
            self.score_sum += count * interval_score(lower, upper, actual, 1 - level)

    def _add_quantiles(
        self, after: Quantiles | None, before: Quantiles | None, actual: float, count: int
    ) -> None:
        if after and (loss := _pinball(after, actual)) < inf:
            self.pinball_sum, self.pinballs = self.pinball_sum + count * loss, self.pinballs + count
        if before:
            self.input_pinball_sum += count * _pinball(before, actual)
            self.input_pinballs += count

    @property
    def pending(self) -> int:
        return self.answered - self.settled - self.missing - self.expired - self.revised

    @property
    def coverage(self) -> float | None:
        return self.covered / self.settled if self.settled else None

    def means(self) -> dict[str, float | None]:
        width, score = self._mean(self.width_sum), self._mean(self.score_sum)
        return {"coverage": self.coverage, "width": width, "interval_score": score}

    def _mean(self, total: float) -> float | None:
        bounded = self.settled - self.unbounded
        return total / bounded if bounded else None

    @classmethod
    def total(cls, tallies: Iterable[Tally]) -> Tally:
        return cls(*map(sum, zip(*map(msgspec.structs.astuple, tallies), strict=True)))

    @classmethod
    def _of(cls, row: list[float]) -> Tally:
        figures: list[Any] = [value if place in _SUMS else int(value) for place, value in enumerate(row)]
        return cls(*figures)


def _pinball(quantiles: Quantiles, actual: float) -> float:
    return fmean((actual - value) * (float(level) - (actual < value)) for level, value in quantiles.items())


@inlined
def _count(tally: Pointer, row: Pointer, alpha: float, wants_lower: bool, wants_upper: bool) -> None:
    lower = row[step.BOUNDS]
    upper = row[step.BOUNDS + 1]
    actual = row[step.ACTUAL]
    action = int(row[step.ACTION])
    if action & step.ISSUE:
        tally[BORROWED] += row[step.BORROWED]
    if action & step.SETTLE:
        tally[SETTLED] += 1
        tally[COVERED] += lower <= actual <= upper
        if upper - lower == inf:
            tally[UNBOUNDED] += 1
            tally[VACUOUS] += (wants_lower and lower == -inf) or (wants_upper and upper == inf)
        else:
            tally[WIDTH_SUM] += upper - lower
            tally[SCORE_SUM] += _interval_score(lower, upper, actual, alpha)
        for loss, total in ((step.PINBALL, PINBALL_SUM), (step.INPUT_PINBALL, INPUT_PINBALL_SUM)):
            if not isnan(row[loss]):
                tally[total], tally[total + 1] = tally[total] + row[loss], tally[total + 1] + 1


@entry("none(f8[:, ::1], f8[:, ::1])")
def number(tallies: Floats, steps: Floats) -> None:
    """Count the forecasts, and give each its number in its track."""
    for index in range(len(steps)):
        if int(steps[index, step.ACTION]) & step.ISSUE:
            track = int(steps[index, step.TRACK])
            steps[index, step.NUMBER] = tallies[track, ANSWERED]
            tallies[track, ANSWERED] += 1


@entry("none(f8[:, ::1], f8[:, ::1], f8, b1, b1)")
def count(tallies: Floats, steps: Floats, alpha: float, wants_lower: bool, wants_upper: bool) -> None:
    for index in range(len(steps)):
        row = at(pointer_to(steps), index * steps.shape[1])
        _count(at(pointer_to(tallies), int(row[step.TRACK]) * FIGURES), row, alpha, wants_lower, wants_upper)
