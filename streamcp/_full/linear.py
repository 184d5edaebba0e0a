"""Exact sets for ridge and least squares, where every residual is a straight line in the unknown y."""

from __future__ import annotations

from math import inf

import numpy as np

from .._kernels import spans
from .._kernels.jit import Floats
from .ranks import MARGIN, share


def residual_lines(design: Floats, y: Floats, tags: Floats, penalties: Floats) -> Floats:
    """Offsets and slopes: a residual is `offset + slope * y`, where y is the last target. O(n d²)."""
    targets = np.zeros((2, len(design)))
    targets[0, :-1], targets[1, -1] = y, 1
    root = np.sqrt(tags)
    left = np.concatenate((np.ascontiguousarray(design.T) * root, np.diag(np.sqrt(penalties))), axis=1)
    right = np.concatenate((targets * root, np.zeros((2, len(penalties)))), axis=1)
    sizes = np.abs(left).max(axis=1, keepdims=True)  # so that the rank does not depend on units
    sizes[sizes == 0] = 1
    coefficients = np.linalg.lstsq((left / sizes).T, right.T, rcond=1e-12)[0] / sizes
    lines: Floats = targets - coefficients.T @ design.T
    return lines


class Spans:
    """Closed ranges of y. In each, one point of the given weight scores at least as high as the last."""

    def __init__(self, lines: Floats, weights: Floats, size: float, origin: float) -> None:
        """The lines are in y less `origin`."""
        room = np.empty((3, 2 * len(weights)))
        self._spans = room[:, : spans.find.call(lines, weights, size, room)].copy()
        self._spans[: spans.WEIGHT] += origin
        self._total = float(weights.sum())

    def p_value(self, y: float) -> float:
        starts, ends, weights = self._spans
        return share(weights[(starts <= y) & (y <= ends)].sum(), self._total)

    def above(self, alpha: float) -> tuple[tuple[float, float], ...]:
        """Where the p-value is above alpha. O(n log n)."""
        if not self._total:
            return ((-inf, inf),)
        (by_start, by_end), turns = np.argsort(self._spans[: spans.WEIGHT]), np.empty(self._spans.size)
        count = spans.sweep.call(self._spans, by_start, by_end, alpha * self._total * MARGIN, turns)
        return tuple(zip(turns[0:count:2].tolist(), turns[1:count:2].tolist(), strict=True))
