"""Online linear regression by Newton steps, on `SHORT` or `LONG` features.

A regression is its coefficients and its covariance (the inverse Hessian), which says how unsure they are.
"""

from __future__ import annotations

from collections.abc import Sequence
from math import inf, sqrt

import numpy as np

from .jit import Floats, Pointer, inlined, kernel
from .vectors import LONG, SHORT, at, blend, dot, new_long_vector, rarely_run

SIZE = SHORT + SHORT * SHORT
# How unsure each coefficient is at first. With more features, each is likely to matter less.
_SHORT_PRIOR, LONG_PRIOR = 1 / 8, 1 / 32
# The pull back towards the prior. It gives a memory of some thousands of steps, and cannot wind up.
_SHORT_PULL, _LONG_PULL = 4e-6, 8e-6
RELAX_EVERY = 64  # steps. So slight a pull can be saved up.


def fresh(coefficients: Sequence[float]) -> Floats:
    return np.concatenate((coefficients, _SHORT_PRIOR * np.eye(SHORT).ravel()))


@inlined
def long_dot(first: Pointer, second: Pointer) -> float:
    return float(dot(first, second) + dot(at(first, SHORT), at(second, SHORT)))


@inlined
def long_add(target: Pointer, source: Pointer, times: float) -> None:
    blend(target, 1.0, source, times)
    blend(at(target, SHORT), 1.0, at(source, SHORT), times)


@inlined
def _observe(covariance: Pointer, x: Pointer, variance: float, gain: Pointer, size: int) -> None:
    direction, spread = new_long_vector(), 0.0
    for row in range(size):
        for part in range(0, size, SHORT):
            blend(at(direction, part), 1.0, at(covariance, size * row + part), x[row])
    for part in range(0, size, SHORT):
        spread += dot(at(direction, part), at(x, part))
    if not 0 < spread < inf:
        return
    root = 1 / sqrt(variance + spread)
    for part in range(0, size, SHORT):
        blend(at(direction, part), root, at(direction, part), 0.0)
        blend(at(gain, part), 0.0, at(direction, part), root)
    for row in range(size):
        for part in range(0, size, SHORT):
            blend(at(covariance, size * row + part), 1.0, at(direction, part), -direction[row])


@inlined
def _pull(covariance: Pointer, size: int, prior: float, pull: float) -> None:
    for part in range(0, size * size, SHORT):
        blend(at(covariance, part), 1 - pull, at(covariance, part), 0.0)
    for row in range(size):
        covariance[size * row + row] += pull * prior


@kernel
def learn(model: Pointer, x: Pointer, residual: float, variance: float) -> None:
    """One step of recursive least squares, on `SHORT` coefficients followed by their covariance."""
    gain = new_long_vector()
    _observe(at(model, SHORT), x, variance, gain, SHORT)
    _pull(at(model, SHORT), SHORT, _SHORT_PRIOR, _SHORT_PULL)
    blend(model, 1.0, gain, residual)


@kernel
def observe(covariance: Pointer, x: Pointer, variance: float, gain: Pointer) -> None:
    """Take in `LONG` features. The zeros in `gain` become how far a residual of 1 moves each coefficient."""
    _observe(covariance, x, variance, gain, LONG)


@kernel
def relax(covariance: Pointer) -> None:
    """Let a regression on `LONG` features forget a little. It is due every `RELAX_EVERY` steps."""
    rarely_run()
    _pull(covariance, LONG, LONG_PRIOR, RELAX_EVERY * _LONG_PULL)
