"""The default method."""

from __future__ import annotations

from math import ceil
from typing import Any, Self, cast

import msgspec
import numpy as np

from .. import _checks as checks
from .._calibration import time_units
from .._calibration.distribution import Ruler
from .._calibration.interval import Interval
from .._calibration.options import Alpha, Score, checked
from .._kernels import adaptive, error_model, layout
from .._kernels import model_layout as m
from .._kernels.jit import Floats
from .._kernels.periods import GAP
from .._state.locking import locked
from .._state.saving import require
from . import adaptive_format_1
from .spanned import SavedSpan, SpannedCalibrator

# The bag remembers at least so many scores, and enough for so many in its smallest tail.
_LEAST_MEMORY, _SCORES_IN_TAIL = 500, 20
_KEPT_ON_FORGETTING = 16  # errors' worth of weight in the running means


class AdaptiveCP(SpannedCalibrator):
    """NexCP on errors measured against two learnt bounds, and stretched while misses are in excess.

    On any sequence whose errors stay within some multiple of those bounds, the share of misses among T
    settled intervals is at most alpha + O(1 / T). That is a long-run average, and not a probability for
    one interval. The bounds, the seasons and the guard against bad readings are heuristics that only
    affect width.

    Parameters
    ----------
    alpha, score, floor, ceiling
        As for `SplitCP`.
    period
        The length of a season in units of `t`, or in steps where there is no `t`. For dates, give a
        timedelta or text such as "1d"; a number too small to be seconds counts steps. By default the day
        and the week are used for dates, and any other period is sought in the actuals.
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

    __slots__ = ()
    _kind = "AdaptiveCP"
    _kernels = adaptive.KERNELS
    _span_name = "period"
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
        memory = min(
            max(_LEAST_MEMORY, ceil(_SCORES_IN_TAIL / options.smallest_tail)), checks.MAX_WINDOW // 2
        )
        super().__init__(
            options,
            2 * memory if window is None else window,
            1 - 1 / memory if decay is None else decay,
            notes=m.NOTES,
            model=adaptive.EXCESS + len(options.alphas) + m.HEAD,
        )
        self._model[adaptive.RECENTER], self._array[layout.UPKEEP_AT] = bool(recenter), error_model.GROWN_AT
        self._set_span(period)

    @property
    def period(self) -> float | None:
        return self._span and float(self._span)

    @property
    @locked
    def recenter(self) -> bool:
        return bool(self._model[adaptive.RECENTER])

    @locked
    def forget(self, keep: int | None = None) -> None:
        super().forget(keep)
        model = self._error_model(self._model)
        model[[m.BASE_SIZE, m.SLOW_SIZE]] = model[m.MEDIUM_SIZE] or model[m.BASE_SIZE]
        model[[m.SEEN, m.NONZERO]] = np.minimum(model[[m.SEEN, m.NONZERO]], _KEPT_ON_FORGETTING)
        model[[m.ON_TRIAL, m.LAST_WILD]] = 0

    def _set_span(self, span: checks.Duration | None) -> None:
        super()._set_span(span)
        model = self._error_model(self._model)
        model[m.GIVEN_PERIOD] = self._span or 0.0
        model[m.GIVEN_AS_NUMBER] = bool(self._span) and not self._span_is_duration

    def _upkeep(self) -> None:
        """The first survey of the times shows whether a duration can be a season at all."""
        to_check = self._span_is_duration and not self._usual_gap()
        super()._upkeep()
        if to_check and self._span and self._span <= (gap := self._usual_gap()):
            checks.warn(
                f"period={time_units.as_text(self._span)} is no longer than the step of t, which is"
                f" {time_units.as_text(gap)}, so no season is learnt; give a longer period, or none"
            )

    def _usual_gap(self) -> float:
        """Between times, or 0 until they have been surveyed."""
        model = self._error_model(self._model)
        return float(model[m.FOUND + GAP]) if model[m.GROWN] else 0.0

    def _ruler(self, receipt: Floats) -> Ruler:
        low, high, unit, _, _ = super()._ruler(receipt)
        shift, below, above = (
            unit * note for note in receipt[-m.NOTES :][[m.SHIFT, m.BELOW, m.ABOVE]].tolist()
        )
        return Ruler(low + shift, high + shift, below, above, low == high and self.recenter)

    def _upgraded(self, interval: Interval) -> Interval:
        start = len(self._receipt) - 8 * m.NOTES
        if len(interval._receipt) != start + 8 * adaptive_format_1.NOTES:
            return interval
        notes = adaptive_format_1.upgraded_notes(np.frombuffer(interval._receipt, offset=start))
        return msgspec.structs.replace(interval, _receipt=interval._receipt[:start] + notes.tobytes())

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

    def _checked_model(self, model: Floats, learnt: Floats, extra: msgspec.Raw) -> Floats:
        if msgspec.msgpack.decode(extra, type=SavedSpan | None) is None:
            model, wait = adaptive_format_1.upgraded_model(model, len(self._options.alphas), self.period)
            if wait or not self._error_model(model)[m.GROWN]:
                learnt[layout.UPKEEP_AT] = learnt[layout.SCORED] + wait if wait else error_model.GROWN_AT
        require(len(model) >= len(self._model), "its model is too short")
        errors, given = self._error_model(model), [m.GIVEN_PERIOD, m.GIVEN_AS_NUMBER]
        errors[given] = self._error_model(self._model)[given]
        _require_counts(errors[[m.GROWN, m.SEEN, m.NONZERO, m.SET_ASIDE]])
        require((errors[m.BASE_SIZE : m.FAST_SIZE + 1] >= 0).all(), "a size is negative")
        require(
            len(errors) == (_grown_size(errors) if errors[m.GROWN] else m.HEAD),
            "its model has the wrong size",
        )
        return model


def _require_counts(counts: Floats) -> None:
    require(((counts >= 0) & (counts == np.floor(counts))).all(), "a count is not a whole number")


def _grown_size(model: Floats) -> float:
    require(len(model) >= m.BY_BIN, "its model is too short")
    counts = model[[m.SHORT_SEASON + m.BINS, m.LONG_SEASON + m.BINS, m.LOG_ROOM, m.LOGGED]]
    _require_counts(counts)
    short_bins, long_bins, room, logged = counts.tolist()
    require(logged <= room, "its log is too long")
    # Findings are in a model only in the middle of upkeep, and they decide the size of the next array.
    model[m.SURVEYED] = 0
    return float(m.BY_BIN + m.SHORT_BIN * short_bins + m.LONG_BIN * long_bins + 2 * room)
