"""The bag of recent scores."""

from __future__ import annotations

from math import isnan
from typing import Any, Self

import msgspec

from .. import _checks as checks
from .._kernels import bag as kernels
from .._kernels.tree import TOTAL
from .._state.locking import Lockable, locked
from . import storage


class ScoreBag(Lockable):
    """The last `window` scores with their weights, sorted for weighted quantiles.

    `p_value(s) > alpha` exactly when `s <= threshold(alpha)`.

    >>> bag = ScoreBag(window=100)
    >>> for score in range(1, 20):
    ...     bag.add(score)
    >>> bag.threshold(0.1), bag.p_value(19)
    (18.0, 0.1)
    """

    __slots__ = ("_array",)
    _kind = "ScoreBag"

    def __init__(self, window: int = 1000) -> None:
        self._array = storage.empty(checks.count("window", window))

    @property
    def window(self) -> int:
        return int(self._array[kernels.WINDOW])

    @property
    @locked
    def effective_sample_size(self) -> float:
        """(sum of weights)² / (sum of squared weights). O(n)."""
        return storage.effective_size(storage.weights_in_tree_order(self._array))

    def __len__(self) -> int:
        return int(self._array[kernels.SIZE])

    def __repr__(self) -> str:
        return f"ScoreBag(window={self.window})"

    @locked
    def add(self, score: float, weight: float = 1.0) -> None:
        """Add a score, and evict the oldest if the bag is full. O(log n)."""
        score, weight = checks.finite("score", score), checks.weight("weight", weight)
        while not kernels.try_add.call(self._array, score, weight):
            self._array = storage.grown(self._array)

    @locked
    def threshold(self, alpha: float, test_weight: float = 1.0) -> float:
        """The least score s with (test weight + weight above s) <= alpha * total, or infinity. O(log n)."""
        alpha, test_weight = checks.probability("alpha", alpha), checks.weight("test_weight", test_weight)
        return kernels.threshold_from.call(
            self._array, alpha, test_weight, test_weight + self._array[TOTAL], True
        )

    @locked
    def p_value(self, score: float, test_weight: float = 1.0) -> float:
        """(test weight + weight of scores >= `score`) / total. O(log n)."""
        if isnan(score := checks.number("score", score)):
            raise ValueError("score must be a number, not nan")
        return kernels.p_value.call(self._array, score, checks.weight("test_weight", test_weight))

    def _save(self) -> object:
        return self.window, storage.save(self._array)

    @classmethod
    def _load(cls, body: msgspec.Raw, **functions: Any) -> Self:
        window, saved = msgspec.msgpack.decode(body, type=tuple[int, storage.SavedBag])
        bag = cls(window)
        bag._array = storage.load(saved, window)
        return bag
