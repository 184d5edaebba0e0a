"""Random numbers that depend only on a seed and a count, so that saving them takes two floats."""

from __future__ import annotations

import numpy as np

from .jit import Pointer, inlined

SEED, DRAWN = range(2)
_STEP, _FIRST, _SECOND = map(np.uint64, (0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB))
_11, _27, _30, _31 = map(np.uint64, (11, 27, 30, 31))


@inlined
def uniform(source: Pointer) -> float:
    """In (0, 1], by the SplitMix64 mixing function."""
    source[DRAWN] += 1
    bits = np.uint64(source[SEED]) * _SECOND + np.uint64(source[DRAWN]) * _STEP
    bits = (bits ^ (bits >> _30)) * _FIRST
    bits = (bits ^ (bits >> _27)) * _SECOND
    return float(np.float64((bits ^ (bits >> _31)) >> _11) + 1.0) * 2.0**-53
