"""A pool's bag of signed scores, as a histogram, so that it holds any number of them in a fixed space.

A threshold is the outer edge of its bin, which is at most 2.2% further out than the exact one.
"""

from __future__ import annotations

from math import inf, log2

from ..._kernels.jit import Pointer, inlined, kernel
from ..._kernels.vectors import at

_PER_OCTAVE, _OCTAVES = 32, 16
_LEAST_OCTAVE = -4  # smaller scores share the first bin, as those that are too large share the last
_BINS = _PER_OCTAVE * _OCTAVES
_SIDE = _OCTAVES + _BINS  # the weight in each octave, and then in each bin
# A bag. NEWEST is the weight of the next score, which grows so that older ones count for less.
TOTAL, NEWEST, _SIDES = range(3)
BAG = _SIDES + 2 * _SIDE
_RESCALE_AT = 1e100
_ROUNDING = 1 + 1e-9


@inlined
def _bin(size: float) -> int:
    return int(min(max((log2(size) - _LEAST_OCTAVE) * _PER_OCTAVE, 0.0), _BINS - 1.0))


@inlined
def _test_weight(bag: Pointer) -> float:
    return float(bag[NEWEST] or 1.0)


@inlined
def count(bag: Pointer) -> float:
    """How many new scores would weigh as much."""
    return float(bag[TOTAL] / _test_weight(bag))


@kernel
def add(bag: Pointer, score: float, weight: float, memory: float) -> None:
    """A score of zero is on neither side."""
    weight, bag[NEWEST] = weight * _test_weight(bag), _test_weight(bag) * (1 + weight / memory)
    bag[TOTAL] += weight
    if score:
        side, index = at(bag, _SIDES + _SIDE * (score > 0)), _bin(abs(score))
        side[index // _PER_OCTAVE] += weight
        side[_OCTAVES + index] += weight
    if bag[NEWEST] > _RESCALE_AT:
        for index in range(BAG):
            bag[index] /= _RESCALE_AT


@kernel
def threshold(bag: Pointer, alpha: float, below: float, above: float) -> float:
    """The size that at most `alpha` of the weight passes, the next score's included. A side counts if 1."""
    room = alpha * (bag[TOTAL] + _test_weight(bag)) * _ROUNDING - _test_weight(bag)
    lower, upper = at(bag, _SIDES), at(bag, _SIDES + _SIDE)
    if room < 0:
        return inf
    for octave in range(_OCTAVES - 1, -1, -1):
        weight = below * lower[octave] + above * upper[octave]
        if weight > room:
            index = (octave + 1) * _PER_OCTAVE - 1
            while index > octave * _PER_OCTAVE:
                room -= below * lower[_OCTAVES + index] + above * upper[_OCTAVES + index]
                if room < 0:
                    break
                index -= 1
            return inf if index == _BINS - 1 else float(2.0 ** ((index + 1) / _PER_OCTAVE + _LEAST_OCTAVE))
        room -= weight
    return 0.0


@kernel
def tail(bag: Pointer, size: float, below: float, above: float) -> float:
    """The share of the weight that is as far out as this size, the next score's included."""
    if size <= 0:
        return 1.0
    lower, upper, first, weight = at(bag, _SIDES), at(bag, _SIDES + _SIDE), _bin(size), _test_weight(bag)
    for octave in range(first // _PER_OCTAVE + 1, _OCTAVES):
        weight += below * lower[octave] + above * upper[octave]
    for index in range(_OCTAVES + first, _OCTAVES + (first // _PER_OCTAVE + 1) * _PER_OCTAVE):
        weight += below * lower[index] + above * upper[index]
    return float(weight / (bag[TOTAL] + _test_weight(bag)))
