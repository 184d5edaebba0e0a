"""The default method."""

from __future__ import annotations

from math import ceil
from typing import Any, Self, cast

import numpy as np

from .. import _checks as checks
from .._calibration.calibrator import Calibrator
from .._calibration.interval import Interval
from .._calibration.options import Alpha, Score, checked
from .._kernels import adaptive
from .._kernels import error_model as errors
from .._kernels.error_model import BIN, BINS, BY_PHASE, HEAD, HEARD, LISTENING, PERIOD, READY
from .._kernels.jit import Floats
from .._kernels.layout import UPKEEP_AT
from .._state.saving import require

_WARM_UP = 16


class AdaptiveCP(Calibrator):
    """NexCP on errors divided by a learnt scale, and stretched while misses are in excess.

    On any sequence whose errors stay within some multiple of that scale, the share of misses among T
    settled intervals is at most alpha + O(1 / T). That is a long-run average, and not a probability for
    one interval. The scale, the centre and the search for a period are heuristics that only affect width.

    Parameters
    ----------
    alpha, score, floor, ceiling
        As for `SplitCP`.
    period
        The length of a season in units of `t`, or in calls of `predict` where there is no `t`. For dates,
        give a timedelta or text such as "1d". By default one is sought in the actuals.
    recenter
        Whether the interval may lean towards where errors have predictably fallen. With the absolute
        score it always contains the forecast; False makes it symmetric too.
    window, decay
        The bag's memory. By default it is long enough for the level.

    Examples
    --------
    >>> sizes = np.tile([1.0, 1.0, 1.0, 10.0], 1000)
    >>> actuals = sizes * np.random.default_rng(0).normal(size=4000)
    >>> lower, upper = AdaptiveCP(alpha=0.1, period=4).replay(np.zeros(4000), actuals)
    >>> bool(upper[-1] > 5 * upper[-2])
    True

    References
    ----------
    Gibbs and Candès (2021), "Adaptive conformal inference under distribution shift", for feedback on misses.
    """

    __slots__ = ("_period",)
    _kind = "AdaptiveCP"
    _kernels = adaptive.KERNELS
    _own_settings = ("period", "recenter", "window", "decay")

    def __init__(
        self,
        alpha: Alpha = 0.1,
        period: checks.Duration | None = None,
        *,
        recenter: bool = True,
        window: int | None = None,
        decay: float | None = None,
        score: Score = "absolute",
        floor: float | None = None,
        ceiling: float | None = None,
    ) -> None:
        options = checked(alpha, score, floor, ceiling)
        self._period = None if period is None else checks.duration("period", period)
        memory = min(max(500, ceil(20 / options.smallest_tail)), checks.MAX_WINDOW // 2)
        super().__init__(
            options,
            2 * memory if window is None else window,
            1 - 1 / memory if decay is None else decay,
            notes=errors.NOTES,
            model=adaptive.EXCESS + len(options.alphas) + HEAD,
        )
        self._model[[adaptive.RECENTER, adaptive.COUNTS_STEPS]] = bool(recenter), period is not None
        self._error_model(self._model)[PERIOD] = self._period or 0.0
        self._array[UPKEEP_AT] = _WARM_UP

    @property
    def period(self) -> float | None:
        return self._period

    @property
    def recenter(self) -> bool:
        return bool(self._model[adaptive.RECENTER])

    def forget(self, keep: int | None = None) -> None:
        super().forget(keep)
        model = self._error_model(self._model)
        model[errors.SLOW] = model[errors.MEDIUM] or model[errors.SLOW]
        model[[errors.SEEN, errors.NONZERO]] = np.minimum(model[[errors.SEEN, errors.NONZERO]], _WARM_UP)

    def _recount(self, interval: Interval, first: float, corrected: float) -> None:
        first, corrected = np.clip([first, corrected], *self._options.limits())
        for level, band in enumerate(interval.bands):
            self._model[adaptive.EXCESS + level] += (first in band) - (corrected in band)

    def _with_alpha(self, alpha: Alpha, **settings: Any) -> Self:
        """A window or decay that is the default for the old levels becomes the default for the new."""
        usual = AdaptiveCP(self.alpha, score=cast(Score, self._options.score))
        defaults = {name: None for name in ("window", "decay") if getattr(self, name) == getattr(usual, name)}
        return super()._with_alpha(alpha, **defaults | settings)

    def _model_at(self, alphas: tuple[float, ...]) -> Floats:
        excess = dict(zip(self._options.alphas, self._model[adaptive.EXCESS :], strict=False))
        kept = [excess.get(alpha, 0.0) for alpha in alphas]
        return np.concatenate((self._model[: adaptive.EXCESS], kept, self._error_model(self._model)))

    def _error_model(self, model: Floats) -> Floats:
        return model[adaptive.EXCESS + len(self._options.alphas) :]

    def _check_model(self, model: Floats) -> None:
        require(len(model) >= len(self._model), "its model is too short")
        model = self._error_model(model)
        counts = model[[BINS, HEARD, LISTENING, READY, errors.SEEN, errors.NONZERO]]
        require(((counts >= 0) & (counts == np.floor(counts))).all(), "a count is not a whole number")
        size = BY_PHASE + BIN * model[BINS] + 2 * model[LISTENING]
        fits = len(model) == size if model[READY] else len(model) == HEAD and size == BY_PHASE
        require(fits and model[HEARD] <= model[LISTENING], "its model has the wrong size")
        model[PERIOD] = self._period or model[PERIOD]
        require(model[PERIOD] > 0 or not model[BINS], "its period is out of range")
        require((model[[errors.SLOW, errors.MEDIUM, errors.FAST]] >= 0).all(), "a size is negative")
