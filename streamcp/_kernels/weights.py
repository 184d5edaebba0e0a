"""Decay. Old weights are never touched: `UNIT`, the weight of the present, grows instead."""

from __future__ import annotations

from math import floor

from . import bag as bags
from .jit import Floats, Pointer, entry, inlined, kernel, template
from .layout import DECAY, HALF_LIFE, NEWEST, NORMALIZE, ORIGIN, SCORED, STALE, UNIT, bag_of
from .tree import TOTAL
from .vectors import pointer_to, rarely_run

RESCALE_BITS = 256
RESCALE_AT = 2.0**RESCALE_BITS
# So many scores in a row, each so many half-lives before the newest, mean that the clock was reset.
STALE_RUN, STALE_HALF_LIVES = 20, 64


@inlined
def present(state: Pointer, time: float) -> float:
    """The test point's weight. It is never below a stored score's, as NexCP's theorem requires."""
    if not state[HALF_LIFE]:
        return float(state[UNIT])
    half_lives = (max(time, state[NEWEST]) - state[ORIGIN]) / state[HALF_LIFE]
    return float(2.0 ** min(half_lives, 2.0 * RESCALE_BITS)) if state[SCORED] else 1.0


@inlined
def total(state: Pointer, test_weight: float) -> float:
    """What weights are divided by: their sum, or what it would be if every ratio were 1."""
    bag = bag_of(state)
    if state[NORMALIZE]:
        return float(test_weight + bag[TOTAL])
    decay, count = state[DECAY], bag[bags.SIZE] + 1
    return float(state[UNIT] * (count if decay == 1 else (1 - decay**count) / (1 - decay)))


@kernel
def _weigh_by_time(state: Pointer, time: float) -> float:
    rarely_run()
    half_life = state[HALF_LIFE]
    state[STALE] = state[STALE] + 1 if time < state[NEWEST] - STALE_HALF_LIVES * half_life else 0
    ahead = (time - state[ORIGIN]) / half_life
    if not state[SCORED] or state[STALE] >= STALE_RUN or ahead > 8 * RESCALE_BITS:
        bags.rescale(bag_of(state), 0.0)
        state[ORIGIN], state[NEWEST], state[STALE] = time, time, 0
    elif ahead > RESCALE_BITS:
        shift = float(floor(ahead))
        bags.rescale(bag_of(state), 2.0**-shift)
        state[ORIGIN] += shift * half_life
    state[NEWEST] = max(time, state[NEWEST])
    return float(2.0 ** min((time - state[ORIGIN]) / half_life, 2.0 * RESCALE_BITS))


@template
def remember(state: Pointer, score: float, ratio: float, time: float) -> None:
    """Put a score in the bag with the weight of its moment, and let the present move on."""
    unit = _weigh_by_time(state, time) if state[HALF_LIFE] else state[UNIT]
    bags.add(bag_of(state), score, ratio * unit)
    state[SCORED] += 1
    state[UNIT] /= state[DECAY]
    if state[UNIT] > RESCALE_AT:
        bags.rescale(bag_of(state), 1 / RESCALE_AT)
        state[UNIT] /= RESCALE_AT


@entry("UniTuple(f8, 2)(f8[::1], f8, f8)")
def test_and_total(array: Floats, ratio: float, time: float) -> tuple[float, float]:
    """A test point's weight, and what weights are divided by."""
    test_weight = ratio * present(pointer_to(array), time)
    return test_weight, total(pointer_to(array), test_weight)
