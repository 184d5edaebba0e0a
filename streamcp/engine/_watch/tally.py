"""Running figures for a set of intervals."""

from __future__ import annotations

from collections.abc import Iterable
from math import inf

import msgspec


def interval_score(lower: float, upper: float, actual: float, alpha: float) -> float:
    """Winkler's score: the width, plus 2 / alpha times the distance of a miss. Lower is better."""
    return upper - lower + 2 / alpha * max(lower - actual, actual - upper, 0.0)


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

    def add(self, lower: float, upper: float, actual: float, level: float) -> None:
        self.settled += 1
        width = upper - lower
        if width == inf:
            self.unbounded += 1
            self.covered += lower <= actual <= upper
        elif lower <= actual <= upper:
            self.covered += 1
            self.width_sum += width
            self.score_sum += width
        else:
            self.width_sum += width
            self.score_sum += interval_score(lower, upper, actual, 1 - level)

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


def combined(tallies: Iterable[Tally]) -> Tally:
    return Tally(*map(sum, zip(*map(msgspec.structs.astuple, tallies), strict=True)))
