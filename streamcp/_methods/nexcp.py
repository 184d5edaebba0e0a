"""Nonexchangeable conformal prediction."""

from __future__ import annotations

from .. import _checks as checks
from .._calibration.calibrator import Calibrator
from .._calibration.options import Alpha, Score, checked
from .._kernels.layout import HALF_LIFE

DEFAULT_DECAY = 0.99


class NexCP(Calibrator):
    """Recent scores count for more: the newest weighs `decay`, the one before `decay**2`, the test point 1.

    Whatever the data, coverage is at least 1 - alpha - sum(w_k * d_k), where w_k are the normalised
    weights and d_k is how far swapping score k with the next one moves the scores' distribution, in total
    variation (Barber and Tibshirani, section 4.4). The weights must not depend on the scores.

    Parameters
    ----------
    alpha, window, score, floor, ceiling
        As for `SplitCP`.
    decay
        The weight lost with each new score; 0.99 unless given.
    half_life
        In place of `decay`: the span of `t` over which a weight halves. For dates, give a timedelta or
        text such as "6h".

    Examples
    --------
    >>> cp = NexCP(alpha=0.1, decay=0.95)
    >>> lower, upper = cp.replay([0.0] * 200, [5.0] * 100 + [1.0] * 100)
    >>> float(upper[100]), float(upper[199])
    (5.0, 1.0)
    """

    __slots__ = ()
    _kind = "NexCP"
    _own_settings = ("decay", "window", "half_life")

    def __init__(
        self,
        alpha: Alpha = 0.1,
        decay: float | None = None,
        window: int = 1000,
        *,
        half_life: checks.Duration | None = None,
        score: Score = "absolute",
        floor: float | None = None,
        ceiling: float | None = None,
    ) -> None:
        if half_life is not None and decay not in (None, 1):
            raise ValueError("give decay or half_life, not both")
        if decay is None:
            decay = DEFAULT_DECAY if half_life is None else 1.0
        super().__init__(checked(alpha, score, floor, ceiling), window, decay)
        if half_life is not None:
            self._array[HALF_LIFE] = checks.duration("half_life", half_life)

    @property
    def half_life(self) -> float | None:
        return float(self._array[HALF_LIFE]) or None
