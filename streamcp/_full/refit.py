"""Sets for any algorithm, by running it once for each candidate."""

from __future__ import annotations

from collections.abc import Callable
from itertools import groupby
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._kernels.jit import Floats, Integers
from .ranks import conforms, share

Algorithm: TypeAlias = Callable[[Floats, Floats, Floats], ArrayLike]


class Refit(NamedTuple):
    """The last point is the test point. The algorithm is given the rows in `order`."""

    algorithm: Algorithm
    features: Floats
    targets: Floats
    order: Integers
    tags: Floats
    weights: Floats

    def p_value(self, y: float) -> float:
        targets = np.append(self.targets, y)
        fitted = np.asarray(
            self.algorithm(self.features[self.order], targets[self.order], self.tags.copy()), float
        )
        if fitted.shape != targets.shape or not np.isfinite(fitted).all():
            raise ValueError(
                f"algorithm must return a finite fitted value for each of its {len(targets)} rows"
            )
        scores = np.abs(targets - fitted[self.order])  # a swap is its own inverse
        tied = 1e-12 * np.abs(targets).max()
        return share(self.weights @ (scores >= scores[-1] - tied), self.weights.sum())

    def above(self, alpha: float, candidates: ArrayLike) -> tuple[tuple[float, float], ...]:
        """Each run of neighbouring candidates that conform, as an interval."""
        values = np.unique(np.asarray(candidates, float))
        if not np.isfinite(values).all():
            raise ValueError("candidates must be finite numbers")
        runs = [
            list(run)
            for kept, run in groupby(values.tolist(), lambda y: conforms(self.p_value(y), alpha))
            if kept
        ]
        return tuple((run[0], run[-1]) for run in runs)
