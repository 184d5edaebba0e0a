"""Online linear regression on `SHORT` features, by Newton steps. Layout: coefficients, inverse Hessian."""

from __future__ import annotations

from collections.abc import Sequence
from math import inf, sqrt

import numpy as np

from .jit import Floats, Pointer, inlined, kernel
from .vectors import SHORT, at, blend, dot, new_vector

SIZE = SHORT + SHORT * SHORT
_PRIOR_VARIANCE = 1 / 8
# The pull back towards the prior variance. It gives a memory of about 1,400 steps, and cannot wind up.
_PULL = 4e-6


def fresh(coefficients: Sequence[float]) -> Floats:
    return np.concatenate((coefficients, _PRIOR_VARIANCE * np.eye(SHORT).ravel()))


@inlined
def start(model: Pointer) -> None:
    """Give a zeroed model its prior."""
    for row in range(SHORT):
        model[SHORT * (row + 1) + row] = _PRIOR_VARIANCE


@kernel
def learn(model: Pointer, x: Pointer, residual: float, variance: float) -> None:
    """One step of recursive least squares, for an observation with this residual and variance."""
    direction = new_vector()
    for row in range(SHORT):
        blend(direction, 1.0, at(model, SHORT * (row + 1)), x[row])
    spread = dot(direction, x)
    if not 0 < spread < inf:
        return
    root = 1 / sqrt(variance + spread)
    blend(direction, root, direction, 0.0)
    blend(model, 1.0, direction, residual * root)
    for row in range(SHORT):
        blend(at(model, SHORT * (row + 1)), 1 - _PULL, direction, -direction[row])
    for row in range(SHORT):
        model[SHORT * (row + 1) + row] += _PULL * _PRIOR_VARIANCE
