"""Weighted conformal prediction with a likelihood ratio that is learnt as features drift."""

from __future__ import annotations

from math import exp, log, sqrt

import msgspec
import numpy as np

from .. import _checks as checks
from .._bag import storage
from .._calibration.calibrator import Features
from .._calibration.features import Rows, SavedRows
from .._calibration.options import Alpha, Score, checked
from .._kernels import ratio as ratio_model
from .._kernels.jit import Floats
from .._state.saving import pack, require, unpack
from .featured import FeaturedCalibrator

_REFIT_EVERY = 20
_LARGEST_RATIO = 20.0  # times the mean
_LEAST_EFFECTIVE_SHARE = 0.1
_FAR = 10.0  # no ratio is below exp(-_FAR)
_NO_TERMS = np.empty((0, ratio_model.FIELDS))


class _SavedRatio(msgspec.Struct):
    recent: SavedRows
    terms: bytes = msgspec.field(name="tilt")
    offset: float
    limit: float


class DriftWCP(FeaturedCalibrator):
    """WCP with the ratio between the features being asked about now and those in the bag.

    It reacts to a shift in `x` before any actual arrives. The ratio is learnt from the same data that it
    weighs, which puts it outside the theorems for WCP: this is a heuristic. While no feature has shifted
    beyond chance, it is `SplitCP`, or `NexCP` with `decay`.

    Parameters
    ----------
    alpha, window, score, floor, ceiling
        As for `SplitCP`.
    decay
        Below 1, a score weighs its ratio times its NexCP weight.
    recent
        How many of the latest predictions make up "now".

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> cp, load = DriftWCP(alpha=0.1), rng.normal(size=(1000, 1))
    >>> _ = cp.replay(np.zeros(1000), np.exp(load[:, 0]) * rng.normal(size=1000), x=load)
    >>> widths = [cp.predict(0.0, [1.5 + rng.normal()]).width for _ in range(100)]
    >>> widths[-1] > 2 * widths[0]
    True
    """

    __slots__ = ("_limit", "_offset", "_recent", "_terms")
    _kind = "DriftWCP"
    _own_settings = ("window", "decay", "recent")

    def __init__(
        self,
        alpha: Alpha = 0.1,
        window: int = 1000,
        *,
        decay: float = 1.0,
        recent: int = 100,
        score: Score = "absolute",
        floor: float | None = None,
        ceiling: float | None = None,
    ) -> None:
        super().__init__(checked(alpha, score, floor, ceiling), window, decay)
        self._recent = Rows(checks.count("recent", recent))
        self._terms, self._offset, self._limit = _NO_TERMS, 0.0, 0.0

    @property
    def recent(self) -> int:
        return self._recent.window

    def _weigh(self, x: Features | None) -> tuple[float, bytes]:
        vector = np.array(self._columns.vector(x))
        self._recent.append(vector, self._columns.blank)
        if self._recent.count % _REFIT_EVERY == 0:
            self._refit()
        return self._ratio_now(vector), vector.tobytes()

    def _ratio_now(self, *vectors: Floats) -> float:
        if not len(self._terms):
            return 1.0
        return exp(
            max(min(ratio_model.log_ratio.call(self._terms, vectors[0]) - self._offset, self._limit), -_FAR)
        )

    def _refit(self) -> None:
        self._recent.fit(self._columns.blank)
        stored, was_weighted = self._stored_rows(), len(self._terms)
        # An interval needs 1 / tail equal scores to be finite. Weights may use only what is to spare.
        memory = min(len(stored), 1 / (1 - self.decay) if self.decay < 1 else len(stored))
        spare = memory * self._options.smallest_tail
        self._terms = _learnt_terms(stored, self._recent.latest(self.recent)) if spare >= 4 else _NO_TERMS
        if len(self._terms):
            self._limit = log(min(_LARGEST_RATIO, spare / 2))
            self._reweigh(self._tempered_ratios(stored, max(_LEAST_EFFECTIVE_SHARE, 3 / spare)))
        elif was_weighted:
            self._reweigh(np.ones(len(stored)))

    def _tempered_ratios(self, stored: Floats, least_share: float) -> Floats:
        """Weaken the ratio until the effective sample size is that share of the bag."""
        logs = np.empty(len(stored))
        ratio_model.log_ratios.call(self._terms, stored, logs)
        while True:
            self._offset = float(logs.max() + log(np.exp(logs - logs.max()).mean()))
            ratios: Floats = np.exp(np.clip(logs - self._offset, -_FAR, self._limit))
            if storage.effective_size(ratios) >= least_share * len(stored) and ratios.mean() > 0.7:
                return ratios
            logs *= 0.8
            self._terms[:, ratio_model.COEFFICIENT] *= 0.8

    def _save_own(self) -> object:
        return _SavedRatio(self._recent.save(), pack(self._terms), self._offset, self._limit)

    def _load_own(self, own: msgspec.Raw) -> None:
        saved, columns = msgspec.msgpack.decode(own, type=_SavedRatio), len(self._columns.names)
        chosen_terms = unpack(saved.terms, "ratio").reshape(-1, ratio_model.FIELDS)
        usable = (
            (chosen_terms[:, ratio_model.COLUMN] >= 0)
            & (chosen_terms[:, ratio_model.COLUMN] < columns)
            & (chosen_terms[:, ratio_model.SPREAD] > 0)
        )
        sizes = np.r_[chosen_terms[:, ratio_model.COEFFICIENT], saved.offset, 100 * saved.limit]
        require(usable.all() and (np.abs(sizes) < 1e4).all(), "its ratio is out of range")
        self._recent = Rows.load(saved.recent, self.recent, columns)
        self._terms, self._offset, self._limit = chosen_terms, saved.offset, saved.limit


def _learnt_terms(stored: Floats, recent: Floats) -> Floats:
    if not stored.size:
        return _NO_TERMS
    columns = np.ascontiguousarray(np.concatenate((stored, recent)).T)
    terms = np.empty((3 * len(columns), ratio_model.FIELDS))
    ratio_model.compare.call(columns, len(stored), terms)
    evidence, beyond_chance = terms[:, ratio_model.COEFFICIENT], sqrt(2 * log(20 * len(columns)))
    if evidence.max() <= beyond_chance:
        evidence = -evidence  # features without overlap would mask all others, so they come last
    chosen = np.argsort(-evidence, kind="stable")[: ratio_model.MOST_TERMS]
    chosen_terms = terms[chosen[evidence[chosen] > beyond_chance]]
    if len(chosen_terms):
        ratio_model.fit.call(columns, len(stored), chosen_terms, np.empty((2, columns.shape[1])))
    return chosen_terms
