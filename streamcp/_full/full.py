"""Full conformal prediction on a window."""

from __future__ import annotations

from collections.abc import Callable
from math import isnan, nan
from typing import Any, Self

import msgspec
import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as checks
from .._calibration.calibrator import Features
from .._calibration.features import MAX_COLUMNS, Columns, Rows, SavedRows
from .._calibration.options import require_enough_weight
from .._kernels.jit import Floats, Integers
from .._methods.wcp import LARGEST_RATIO
from .._state.locking import Lockable, locked
from .._state.saving import StateError, require
from . import linear
from .refit import Algorithm, Refit
from .sets import PredictionSet

_SETTINGS = ("alpha", "window", "ridge", "intercept", "decay", "weighted_fit", "seed")
_TARGET_AND_RATIO = [0.0, 0.0]


class _Saved(msgspec.Struct):
    settings: dict[str, Any]
    functions: list[str]
    columns: list[tuple[str, str | None]]
    features: SavedRows
    targets: SavedRows
    source: tuple[int, int]


class FullCP(Lockable):
    """Fits a model and calibrates it on the same window, by refitting it with the test point included.

    Coverage is at least 1 - alpha for exchangeable points. With `decay` it has NexCP's guarantee, and with
    `ratio` that of WCP (Barber and Tibshirani, sections 4.1, 4.4 and 4.3); with both it has neither.

    Parameters
    ----------
    alpha, window
        As for `SplitCP`.
    ridge, intercept
        The penalty on the coefficients, where 0 is least squares, and whether to add a free constant.
    decay
        NexCP's weights.
    weighted_fit
        Fit with those weights too. A random swap of the test point, set by `seed`, keeps the guarantee.
    ratio
        WCP's likelihood ratio, as a function of `x`.
    algorithm
        In place of ridge: `algorithm(X, y, weights)` returns a fitted value for each row. It may use their
        order, unless there is a `ratio`. `predict` then needs candidates.

    Examples
    --------
    >>> rng, cp = np.random.default_rng(0), FullCP(alpha=0.1)
    >>> for x in rng.normal(size=(200, 2)):
    ...     cp.learn(x, 2 * x[0] + rng.normal())
    >>> answer = cp.predict([5.0, 0.0])
    >>> 10 in answer, 5 in answer
    (True, False)
    """

    _kind = "FullCP"

    def __init__(
        self,
        alpha: float = 0.1,
        window: int = 1000,
        *,
        ridge: float = 0.0,
        intercept: bool = True,
        decay: float = 1.0,
        weighted_fit: bool = False,
        ratio: Callable[[Any], float] | None = None,
        algorithm: Algorithm | None = None,
        seed: int | None = None,
    ) -> None:
        self.alpha, self.window = checks.probability("alpha", alpha), checks.count("window", window)
        self.ridge, self.decay = checks.weight("ridge", ridge), checks.number("decay", decay)
        require_enough_weight(self.alpha, self.decay, self.window)
        self.intercept, self.weighted_fit = bool(intercept), bool(weighted_fit)
        if not all(each is None or callable(each) for each in (ratio, algorithm)):
            raise ValueError("ratio and algorithm must be functions")
        self.ratio, self.algorithm = ratio, algorithm
        self._source = checks.seed(seed), 0
        self.seed = None if seed is None else self._source[0]
        self._columns, self._features, self._targets = Columns(), Rows(self.window), Rows(self.window)

    @locked
    def predict(self, x: Features, candidates: ArrayLike | None = None) -> PredictionSet:
        """The set for these features, of which a missing one counts as 0. O(n d² + n log n) for ridge."""
        if (candidates is None) != (self.algorithm is None):
            raise ValueError("give candidates with an algorithm, and none without: ridge's set is exact")
        ratio, vector = self._ratio_at(x), self._columns.vector(x)
        self._features.fit(self._columns.blank)
        features = np.concatenate((self._features.latest(self.window), [vector]))
        features[np.isnan(features)] = 0
        targets, ratios = self._targets.latest(self.window).reshape(-1, 2).T
        recency = np.exp(np.log(self.decay) * np.arange(len(targets), -1.0, -1))
        tags = recency if self.weighted_fit else np.ones(len(recency))
        order, weights = self._swapped(recency), recency * np.append(ratios, ratio)
        if self.algorithm and candidates is not None:
            refit = Refit(self.algorithm, features, targets, order, tags, weights)
            intervals, p_value = refit.above(self.alpha, candidates), refit.p_value
        else:
            spans = self._spans(features, targets, tags[order], weights)
            intervals, p_value = spans.above(self.alpha), spans.p_value
        return PredictionSet(intervals, checks.decimal(1 - self.alpha), p_value, vector, ratio)

    @locked
    def update(self, issued: PredictionSet, actual: float | None) -> float:
        """Learn the actual of an earlier set, and return its p-value in that set. None or NaN is missing."""
        if not isinstance(issued, PredictionSet) or len(issued._features) > len(self._columns.blank):
            raise ValueError(f"update needs a set that this FullCP issued, not {issued!r:.90}")
        if isnan(y := _target(actual)):
            return nan
        p_value = issued.p_value(y)
        self._store(issued._features, y, issued._ratio)
        return p_value

    @locked
    def learn(self, x: Features, actual: float | None) -> None:
        """Add a point for which no set was issued."""
        if not isnan(y := _target(actual)):
            ratio = self._ratio_at(x)
            self._store(self._columns.vector(x), y, ratio)

    def __setattr__(self, name: str, value: object) -> None:
        if name in _SETTINGS and hasattr(self, name):
            raise AttributeError(f"{name} cannot be changed")
        super().__setattr__(name, value)

    def __repr__(self) -> str:
        return f"FullCP({', '.join(f'{name}={getattr(self, name)!r}' for name in _SETTINGS)})"

    def _ratio_at(self, x: Features) -> float:
        return checks.weight("ratio(x)", self.ratio(x), LARGEST_RATIO) if self.ratio else 1.0

    def _store(self, vector: list[float], y: float, ratio: float) -> None:
        self._features.append(vector, self._columns.blank)
        self._targets.append([y, ratio], _TARGET_AND_RATIO)

    def _swapped(self, recency: Floats) -> Integers:
        """The rows in order. If the fit can tell, the last changes places with one drawn by its weight."""
        order = np.arange(len(recency))
        if self.weighted_fit or self.algorithm:
            sums, (seed, drawn) = np.cumsum(recency), self._source
            other = np.searchsorted(sums, np.random.default_rng([seed, drawn]).random() * sums[-1])
            order[[other, -1]] = order[[-1, other]]
            self._source = seed, drawn + 1
        return order

    def _spans(self, features: Floats, targets: Floats, tags: Floats, weights: Floats) -> linear.Spans:
        penalties, origin = np.full(features.shape[1], self.ridge), 0.0
        if self.intercept:
            origin = float(targets[-1]) if len(targets) else 0.0  # saves digits, and changes nothing else
            features = np.column_stack((features - features.mean(axis=0), np.ones(len(features))))
            penalties = np.append(penalties, 0.0)
        lines = linear.residual_lines(features, targets - origin, tags, penalties)
        size = np.abs(targets - origin).max(initial=0) + 1e-4 * abs(origin)
        return linear.Spans(lines, weights, size, origin)

    def _functions(self) -> dict[str, Any]:
        return {name: given for name in ("ratio", "algorithm") if (given := getattr(self, name))}

    def _save(self) -> object:
        settings, rows = {name: getattr(self, name) for name in _SETTINGS}, (self._features, self._targets)
        features, targets = (each.save() for each in rows)
        return _Saved(settings, list(self._functions()), self._columns.names, features, targets, self._source)

    @classmethod
    def _load(cls, body: msgspec.Raw, **functions: Any) -> Self:
        saved = msgspec.msgpack.decode(body, type=_Saved)
        if set(saved.functions) != functions.keys():
            wanted = "".join(f", {name:.20}=f" for name in saved.functions)
            raise StateError(f"functions are not saved: use from_bytes(blob{wanted})")
        cp = cls(**saved.settings, **functions)
        require(len(saved.columns) <= MAX_COLUMNS and min(saved.source) >= 0, "a count is out of range")
        cp._columns, cp._source = Columns(saved.columns), saved.source
        cp._features = Rows.load(saved.features, cp.window, len(saved.columns))
        cp._targets = Rows.load(saved.targets, cp.window, 2)
        stored = cp._targets.array
        whole = cp._targets.count == cp._features.count and stored.size == 2 * len(stored)
        require(whole and np.isfinite(stored).all() and (stored[:, 1:] >= 0).all(), "its targets are wrong")
        return cp


def _target(actual: float | None) -> float:
    if abs(y := checks.number_or_missing("actual", actual)) > checks.LARGEST:
        raise ValueError(f"actual must be finite and within ±{checks.LARGEST:g}, not {y}")
    return y
