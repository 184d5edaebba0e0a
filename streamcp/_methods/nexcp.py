"""Nonexchangeable conformal prediction."""

from __future__ import annotations

from math import isnan

from .. import _checks as checks
from .._calibration import time_units
from .._calibration.batch import Batch
from .._calibration.options import Alpha, Score, checked
from .._kernels import weights
from .._kernels.jit import Floats
from .._kernels.layout import HALF_LIFE, NEWEST, STEP
from .spanned import SpannedCalibrator

DEFAULT_DECAY = 0.99
_PATIENCE = 3  # times the scores that a finite interval needs, before a half-life is blamed for its lack


class NexCP(SpannedCalibrator):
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
        text such as "2d". It must span about 1 / alpha scores or more, and warns if it does not.

    Examples
    --------
    >>> cp = NexCP(alpha=0.1, decay=0.95)
    >>> lower, upper = cp.replay([0.0] * 200, [5.0] * 100 + [1.0] * 100)
    >>> float(upper[100]), float(upper[199])
    (5.0, 1.0)
    """

    __slots__ = ("_watched_from",)
    _kind = "NexCP"
    _span_name = "half_life"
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
        self._set_span(half_life)

    @property
    def half_life(self) -> float | None:
        return float(self._array[HALF_LIFE]) or None

    def _set_span(self, span: checks.Duration | None) -> None:
        super()._set_span(span)
        self._array[HALF_LIFE], self._prepares = self._span or 0.0, span is not None
        # Until an interval is finite: the first time asked about, and the count of scores then.
        self._watched_from: tuple[float, int] | tuple[()] | None = () if self._span else None

    def _check_time(self, time: float, t: object) -> None:
        super()._check_time(time, t)
        if self._watched_from is not None:
            self._watch_weight(self._array[STEP] if isnan(time) else time)

    def _replay(self, batch: Batch, bounds: Floats) -> None:
        if self._watched_from == () and batch.rows:
            first = self._array[STEP] if isnan(batch.times[0]) else batch.times[0]
            self._watched_from = first, self.n_scored
        super()._replay(batch, bounds)
        if self._watched_from is not None and batch.rows:
            lead = (
                batch.delay if isnan(batch.times[0]) else batch.times[-1] - batch.times[-batch.delay - 1 :][0]
            )
            self._watch_weight(self._array[NEWEST] + lead * (batch.delay < batch.rows))

    def _watch_weight(self, time: float) -> None:
        """Speak up if the half-life is why intervals stay unbounded."""
        first_time, first_count = self._watched_from = self._watched_from or (time, self.n_scored)
        (test_weight, total), tail = (
            weights.test_and_total.call(self._array, 1.0, time),
            self._options.smallest_tail,
        )
        if test_weight > tail * total:
            if (count := self.n_scored - first_count) < _PATIENCE / tail:
                return
            self._blame_half_life(abs(self._array[NEWEST] - first_time) / count, time, first_count == 0)
        self._watched_from, self._prepares = None, self._span_is_duration

    def _blame_half_life(self, pace: float, time: float, always: bool) -> None:
        half_life, dated = self._array[HALF_LIFE], self._span_is_duration or time_units.is_date(time)
        better = time_units.workable_half_life(
            max(pace, half_life * self._options.smallest_tail),
            time - self._array[NEWEST],
            self._options.smallest_tail,
            dated,
        )
        given = time_units.as_text(half_life) if self._span_is_duration else f"{half_life:g}"
        if always and dated and not self._span_is_duration and half_life < pace:
            raise ValueError(
                f"half_life={given} is in seconds, since t is a date, and that is less than one step;"
                f" give a duration, such as half_life={better}"
            )
        checks.warn(
            f"half_life={given} leaves too little weight on past errors, so intervals stay unbounded;"
            f" use half_life={better} or more"
        )
