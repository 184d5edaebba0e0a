"""Whether a label can be for a prediction whose features differ from its own.

A scaler that stands before the wrapper learns each example before it passes it on, so no label has quite
the features of its prediction. But nor has a label that was never predicted. The model tells the two apart:
in the first case it says much the same of both sets of features.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeAlias

from ._arrivals import RECENT, Pending, T

# The error that the model would make now on the label in hand, given some features.
ErrorAt: TypeAlias = Callable[[Any], float]

_KEPT = 1 - 1 / RECENT
_CLOSE = 0.25  # if the matches are wrong all the same, gaps this small widen the intervals by about 5%


class Likeness:
    """Running sums of how far the model's answer for a label's features is from its other answers."""

    def __init__(self) -> None:
        self._expected_gap = self._latest_gap = self._yardstick = 0.0
        self._last_x: Any = None

    @property
    def holds(self) -> bool:
        return min(self._expected_gap, self._latest_gap) <= _CLOSE * self._yardstick

    def choose(
        self, x: Any, expected: Pending[T], latest: Pending[T], error_at: ErrorAt | None
    ) -> Pending[T]:
        """The prediction that is expected by its place, unless the latest one keeps fitting far better."""
        if error_at:
            error = error_at(x)
            expected_gap = abs(error_at(expected.x) - error)
            latest_gap = expected_gap if latest is expected else abs(error_at(latest.x) - error)
            # With a model that is nearly exact, the change from one example to the next sets the scale.
            yardstick = abs(error) + (0.0 if self._last_x is None else abs(error_at(self._last_x) - error))
            if expected_gap + latest_gap + yardstick < float("inf"):
                self._expected_gap = self._expected_gap * _KEPT + expected_gap
                self._latest_gap = self._latest_gap * _KEPT + latest_gap
                self._yardstick = self._yardstick * _KEPT + yardstick
        self._last_x = x
        fits_better = self._latest_gap < _CLOSE * self._expected_gap
        return latest if fits_better or self._expected_gap > _CLOSE * self._yardstick else expected
