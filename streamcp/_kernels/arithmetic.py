"""Small steps that the models share."""

from __future__ import annotations

from .jit import Pointer, inlined
from .vectors import clamped

LARGEST = 1e300  # sums of a few such numbers are still finite


@inlined
def clamp(value: float, least: float, most: float) -> float:
    """NaN becomes `least`."""
    return float(clamped(value, least, most))


@inlined
def follow(means: Pointer, index: int, value: float, rate: float) -> None:
    """Move a running mean towards a value. It remembers about 1 / `rate` values."""
    means[index] += rate * (value - means[index])
