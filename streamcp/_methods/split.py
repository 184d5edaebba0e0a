"""Split conformal prediction on a rolling window."""

from __future__ import annotations

from .._calibration.calibrator import Calibrator
from .._calibration.options import Alpha, Score, checked


class SplitCP(Calibrator):
    """The last `window` scores, all with the same weight.

    If those scores and the next are exchangeable, an interval covers with probability at least
    1 - alpha (Barber and Tibshirani, section 4.2).

    Parameters
    ----------
    alpha
        The share of misses allowed. A sequence gives nested intervals, in `Interval.bands`.
    window
        How many scores are kept.
    score
        "absolute" for symmetric intervals, "signed" for alpha / 2 in each tail, "upper" or "lower" for
        one bound alone.
    floor, ceiling
        Limits that no actual can pass. Bounds are clipped to them.

    Examples
    --------
    >>> cp = SplitCP(alpha=0.1)
    >>> for error in range(1, 10):
    ...     _ = cp.update(cp.predict(0.0), error)
    >>> cp.predict(100.0)
    Interval(lower=91.0, upper=109.0, forecast=100.0, level=0.9)
    """

    __slots__ = ()
    _kind = "SplitCP"

    def __init__(
        self,
        alpha: Alpha = 0.1,
        window: int = 1000,
        *,
        score: Score = "absolute",
        floor: float | None = None,
        ceiling: float | None = None,
    ) -> None:
        super().__init__(checked(alpha, score, floor, ceiling), window)
