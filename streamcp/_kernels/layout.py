"""Where things lie in a calibrator's one array: header, alphas, the receipt in hand, model, bag.

A receipt is what was known when an interval was issued: the fields below, a lower and an upper bound
for each level, and then whatever the method adds.
"""

from __future__ import annotations

from .bag import CAPACITY, RING
from .jit import Pointer, inlined
from .vectors import at

# What has been learnt. This order and the receipt's are part of the saved format.
STEP, SCORED, MISSING, UNIT, ORIGIN, NEWEST, STALE, UPKEEP_AT = range(8)
LEARNT = 8
# Settings.
SCORE, FLOOR, CEILING, LEVELS, DECAY, HALF_LIFE, NORMALIZE, RECEIPT_SIZE, MODEL, BAG = range(8, 18)
ALPHAS = 18

LOW, HIGH, SCALE, TIME, WEIGHT, BOUNDS = range(6)

ABSOLUTE, SIGNED, UPPER, LOWER = range(4)
# What to do with an actual: find its p-value, learn from it, or both. They are bits.
JUDGE, LEARN = 1, 2
# What a kernel returns in place of a p-value when it has changed nothing.
NEEDS_UPKEEP, OVERFLOW = -1.0, -2.0
NEVER = 1e18  # as `UPKEEP_AT`


@inlined
def bag_of(state: Pointer) -> Pointer:
    return at(state, int(state[BAG]))


@inlined
def model_of(state: Pointer) -> Pointer:
    return at(state, int(state[MODEL]))


@inlined
def receipt_of(state: Pointer) -> Pointer:
    return at(state, ALPHAS + int(state[LEVELS]))


@inlined
def size_of(state: Pointer) -> int:
    """The floats in the array."""
    return int(state[BAG] + bag_of(state)[RING] + bag_of(state)[CAPACITY])
