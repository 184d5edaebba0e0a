"""The bag: a ring of scores by age, over a tree of them by size. Layout: header, nodes, ring."""

from __future__ import annotations

from math import inf, nextafter

from . import tree
from .jit import Floats, Pointer, entry, inlined, kernel, template
from .tree import TOTAL
from .vectors import at, copy, pointer_to, rarely_run

WINDOW, CAPACITY, RING, OLDEST, SIZE = range(tree.FIELDS, tree.FIELDS + 5)
HEADER = 16
# Sums that differ by less than this share are taken as equal, so that rounding moves no rank.
TOLERANCE = 1e-14


@inlined
def needs_room(bag: Pointer) -> bool:
    return bool(bag[SIZE] == bag[CAPACITY] and bag[CAPACITY] < bag[WINDOW])


@inlined
def _capacity_when_tended(bag: Pointer) -> int:
    return int(min(2 * bag[CAPACITY], bag[WINDOW]) if needs_room(bag) else bag[CAPACITY])


@kernel
def size_when_tended(bag: Pointer) -> int:
    """The floats that the bag needs to take another score."""
    rarely_run()
    capacity = _capacity_when_tended(bag)
    return HEADER + tree.space_for(capacity) + capacity


@kernel
def tend(bag: Pointer, target: Pointer) -> None:
    """Copy the bag, with twice the room if it is full and its window allows."""
    rarely_run()
    capacity, size, first = _capacity_when_tended(bag), int(bag[SIZE]), int(bag[OLDEST])
    ring, before_wrap = size_when_tended(bag) - capacity, min(size, int(bag[CAPACITY]) - first)
    copy(target, bag, int(bag[tree.UNUSED]))
    copy(at(target, ring), at(bag, int(bag[RING]) + first), before_wrap)
    copy(at(target, ring + before_wrap), at(bag, int(bag[RING])), size - before_wrap)
    target[CAPACITY], target[RING], target[OLDEST] = capacity, ring, 0


@inlined
def oldest(bag: Pointer) -> float:
    return float(bag[int(bag[RING] + bag[OLDEST])])


@template
def evict(bag: Pointer) -> None:
    tree.remove_oldest(bag, oldest(bag))
    bag[OLDEST] = bag[OLDEST] + 1 if bag[OLDEST] + 1 < bag[CAPACITY] else 0
    bag[SIZE] -= 1


@template
def add(bag: Pointer, score: float, weight: float) -> None:
    if bag[SIZE] == bag[CAPACITY]:
        evict(bag)
    slot = bag[OLDEST] + bag[SIZE]
    bag[int(bag[RING] + (slot if slot < bag[CAPACITY] else slot - bag[CAPACITY]))] = score
    bag[SIZE] += 1
    tree.insert(bag, score, weight)


@kernel
def rescale(bag: Pointer, factor: float) -> None:
    """Dropping the scores that this leaves weightless makes its O(n) an amortised O(1)."""
    rarely_run()
    tree.reweigh(bag, factor, bag, False)
    while bag[SIZE] and tree.weight_of_oldest(bag, oldest(bag)) == 0:
        evict(bag)


@inlined
def threshold(bag: Pointer, alpha: float, test_weight: float, total: float, from_top: bool) -> float:
    budget = alpha * total * (1 + TOLERANCE) - test_weight
    if budget >= 0 and bag[TOTAL] > 0:
        return tree.score_past(bag, budget, from_top)
    return inf if from_top else -inf


@inlined
def weight_above(bag: Pointer, score: float) -> float:
    return tree.weight_at_least(bag, nextafter(score, inf))


@inlined
def share(weight: float, total: float) -> float:
    """A p-value. One within rounding of a short decimal is that decimal, as the threshold takes it."""
    if not weight < total:
        return 1.0
    p = weight / total
    decimal = int(p * 1e9 + 0.5) / 1e9
    return decimal if abs(p - decimal) <= TOLERANCE * p else p


@entry("b1(f8[::1], f8, f8)")
def try_add(array: Floats, score: float, weight: float) -> bool:
    bag = pointer_to(array)
    if needs_room(bag):
        return False
    add(bag, score, weight)
    return True


@entry("none(f8[::1], f8[::1])")
def grow(array: Floats, target: Floats) -> None:
    tend(pointer_to(array), pointer_to(target))


@entry("none(f8[::1], i8)")
def keep_newest(array: Floats, count: int) -> None:
    bag = pointer_to(array)
    while bag[SIZE] > count:
        evict(bag)


@entry("none(f8[::1], f8[::1])")
def replace_weights(array: Floats, in_tree_order: Floats) -> None:
    tree.reweigh(pointer_to(array), 1.0, pointer_to(in_tree_order), True)


@entry("f8(f8[::1], f8, f8)")
def p_value(array: Floats, score: float, test_weight: float) -> float:
    bag = pointer_to(array)
    if bag[TOTAL] == 0:
        return 1.0
    return share(test_weight + tree.weight_at_least(bag, score), test_weight + bag[TOTAL])


@entry("f8(f8[::1], f8, f8, f8, b1)")
def threshold_from(array: Floats, alpha: float, test_weight: float, total: float, from_top: bool) -> float:
    return threshold(pointer_to(array), alpha, test_weight, total, from_top)


@entry("f8(f8[::1], f8)")
def weight_from(array: Floats, score: float) -> float:
    """The weight of the scores that are at least this one."""
    return tree.weight_at_least(pointer_to(array), score)
