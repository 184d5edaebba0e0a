"""Exact sets for ridge and least squares, where every residual is a straight line in the unknown y."""

from __future__ import annotations

from math import inf
from typing import NamedTuple

import numpy as np

from .._kernels.jit import Floats
from .sets import share

_NOISE = 1e-11  # relative to the data; ties within it go to covering


def residual_lines(design: Floats, y: Floats, tags: Floats, penalties: Floats) -> tuple[Floats, Floats]:
    """Each row's residual is `offset + slope * y`, where y is the last row's target. O(n d²)."""
    targets = np.zeros((2, len(design)))
    targets[0, :-1], targets[1, -1] = y, 1
    root = np.sqrt(tags)
    left = np.concatenate((design.T * root, np.diag(np.sqrt(penalties))), axis=1)
    right = np.concatenate((targets * root, np.zeros((2, len(penalties)))), axis=1)
    sizes = np.abs(left).max(axis=1, keepdims=True)  # so that the rank does not depend on units
    sizes[sizes == 0] = 1
    coefficients = np.linalg.lstsq((left / sizes).T, right.T, rcond=1e-12)[0] / sizes
    offsets, slopes = targets - coefficients.T @ design.T
    return offsets, slopes


class Spans(NamedTuple):
    """Closed ranges of y. In each, one point of the given weight scores at least as high as the last."""

    starts: Floats
    ends: Floats
    weights: Floats
    total: float

    def p_value(self, y: float) -> float:
        return share(self.weights[(self.starts <= y) & (y <= self.ends)].sum(), self.total)

    def above(self, alpha: float) -> tuple[tuple[float, float], ...]:
        """Where the p-value is above alpha, by one sweep. O(n log n)."""
        if not self.total:
            return ((-inf, inf),)
        # Each end is moved to the next float, so that a span that starts there has come in first.
        places = np.concatenate((self.starts, np.nextafter(self.ends, inf)))
        order = np.argsort(places)
        places, heights = places[order], np.cumsum(np.concatenate((self.weights, -self.weights))[order])
        settled = np.append(places[1:] != places[:-1], True)
        places, inside = places[settled], heights[settled] > alpha * self.total * (1 + 1e-12)
        inside[-1] = False
        turns = places[np.flatnonzero(np.diff(inside, prepend=False))].tolist()
        ends = (end if end == inf else float(np.nextafter(end, -inf)) for end in turns[1::2])
        return tuple(zip(turns[0::2], ends, strict=True))


def spans(offsets: Floats, slopes: Floats, weights: Floats, size: float) -> Spans:
    """|r| >= |last r| where (r - last r)(r + last r) >= 0: between two roots, or outside them.

    `size` is that of the targets, to tell rounding by.
    """
    a = np.stack((offsets - offsets[-1], offsets + offsets[-1]))
    b = np.stack((slopes - slopes[-1], slopes + slopes[-1]))
    flat, slack = np.abs(b) < _NOISE, _NOISE * size
    # A factor that is constant has its root at the infinity that gives it the right sign.
    with np.errstate(all="ignore"):
        roots = np.where(flat, np.where(a > 0, -inf, inf), -a / b)
    rising = flat | (b > 0)
    low, high = roots.min(axis=0), roots.max(axis=0)
    outside = rising[0] == rising[1]
    with np.errstate(invalid="ignore"):
        everywhere = (flat & (np.abs(a) <= slack)).any(axis=0) | (
            outside & ~(high - low > 2 * slack) & np.isfinite(low)
        )
    if abs(slopes[-1]) < _NOISE:  # the fit passes through the last point, wherever it is
        everywhere[:] = True
    split = outside & ~everywhere
    starts = np.concatenate((np.where(outside | everywhere, -inf, low - slack), high[split] - slack))
    ends = np.concatenate(
        (np.where(everywhere, inf, np.where(outside, low, high) + slack), np.full(split.sum(), inf))
    )
    real = (starts < inf) & (ends > -inf)
    return Spans(starts[real], ends[real], np.concatenate((weights, weights[split]))[real], weights.sum())
