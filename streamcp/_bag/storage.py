"""A bag's array, seen from Python: making, growing, saving and checking it."""

from __future__ import annotations

import msgspec
import numpy as np

from .._kernels import tree
from .._kernels.bag import CAPACITY, HEADER, OLDEST, RING, SIZE, WINDOW, grow
from .._kernels.jit import Floats, Integers
from .._kernels.vectors import MAX_HEIGHT, WIDTH
from .._state.saving import pack, require, unpack

_FIRST_CAPACITY = 16
_CACHE_LINE = 8  # floats
_LANES = np.arange(WIDTH)


class SavedBag(msgspec.Struct):
    """Scores and weights, oldest first.

    `shape` has a byte for each node, leaves first, with its number of entries. It fixes the order of
    additions, so that a restored bag gives the same p-values to the last bit.
    """

    scores: bytes
    weights: bytes
    shape: list[bytes]


def _blank(window: int, size: int) -> Floats:
    capacity = min(window, max(size, _FIRST_CAPACITY))
    ring = HEADER + tree.space_for(capacity)
    bag = np.zeros(ring + capacity)
    bag[WINDOW], bag[CAPACITY], bag[RING] = window, capacity, ring
    return bag


def empty(window: int) -> Floats:
    bag = _blank(window, 0)
    bag[tree.ROOT], bag[tree.UNUSED] = HEADER, HEADER + tree.LEAF_SIZE
    bag[HEADER : HEADER + WIDTH] = tree.EMPTY
    return bag


def joined(head: Floats, bag: Floats) -> Floats:
    """Both in one array. Nodes that start on a cache line are quicker, which a small bag does not need."""
    if bag[CAPACITY] <= _FIRST_CAPACITY:
        return np.concatenate((head, bag))
    size = len(head) + len(bag)
    space = np.empty(size + _CACHE_LINE)
    start = -(space.ctypes.data // 8 + len(head)) % _CACHE_LINE
    return np.concatenate((head, bag), out=space[start : start + size])


def scores_by_age(bag: Floats) -> Floats:
    ring, oldest = bag[int(bag[RING]) :], int(bag[OLDEST])
    return np.concatenate((ring[oldest:], ring[:oldest]))[: int(bag[SIZE])]


def newest_score(bag: Floats) -> float:
    return float(bag[int(bag[RING] + (bag[OLDEST] + bag[SIZE] - 1) % bag[CAPACITY])])


def grown(bag: Floats) -> Floats:
    """The same bag with twice the room, up to its window."""
    larger = _blank(int(bag[WINDOW]), 2 * int(bag[CAPACITY]))
    grow.call(bag, larger)
    return larger


def tree_order(scores: Floats) -> Integers:
    """Positions by age, in the order of the tree: descending, and equal scores newest first."""
    return np.argsort(scores, kind="stable")[::-1].copy()


def _levels(bag: Floats) -> list[Integers]:
    """The offsets of each level's entries, leaves first."""
    nodes, levels = np.array([int(bag[tree.ROOT])]), []
    for height in range(int(bag[tree.HEIGHT]), -1, -1):
        lanes = nodes[:, None] + _LANES
        levels.append(np.where(bag[lanes] > tree.EMPTY, lanes, 0))
        if height:
            nodes = bag[lanes[levels[-1] > 0] + tree.CHILDREN].astype(np.int64)
    return levels[::-1]


def weights_in_tree_order(bag: Floats) -> Floats:
    leaves = _levels(bag)[0]
    return bag[leaves[leaves > 0] + tree.WEIGHTS]


def save(bag: Floats) -> SavedBag:
    scores = scores_by_age(bag)
    weights = np.empty_like(scores)
    weights[tree_order(scores)] = weights_in_tree_order(bag)
    shape = [np.count_nonzero(level, axis=1).astype(np.uint8).tobytes() for level in _levels(bag)]
    return SavedBag(pack(scores), pack(weights), shape)


def _row_sums(rows: Floats) -> Floats:
    """Add in the same order as `vectors.sum_row`."""
    while (half := rows.shape[1] // 2) > 0:
        rows = rows[:, :half] + rows[:, half:]
    return rows[:, 0]


def load(saved: SavedBag, window: int) -> Floats:
    """Build the tree afresh, so that no offset from outside ever reaches a kernel."""
    scores = unpack(saved.scores, "list of scores")
    weights = unpack(saved.weights, "list of weights", len(scores))
    require(len(scores) <= window, "it holds more scores than its window")
    require((weights >= 0).all(), "a weight is negative")
    require(0 < len(saved.shape) < MAX_HEIGHT and len(saved.shape[-1]) == 1, "its tree has no root")
    bag = _blank(window, len(scores))
    ring, order, start = int(bag[RING]), tree_order(scores), HEADER
    bag[ring : ring + len(scores)] = scores
    columns = [scores[order], weights[order]]
    for height, level in enumerate(saved.shape):
        counts = np.frombuffer(level, np.uint8)
        fewest = tree.HALF if height + 1 < len(saved.shape) else 2 if height else 0
        fits = len(counts) and counts.min() >= fewest and counts.max() <= WIDTH
        require(fits and counts.sum() == len(columns[0]), "its tree has an impossible shape")
        node_size = len(columns) * WIDTH
        end = start + len(counts) * node_size
        nodes = bag[start:end].reshape(len(counts), len(columns), WIDTH)
        nodes[:, 0] = tree.EMPTY
        for row, column in enumerate(columns):
            nodes[:, row][counts[:, None] > _LANES] = column
        columns = [nodes[:, 0, 0], _row_sums(nodes[:, 1]), np.arange(start, end, node_size, dtype=float)]
        start = end
    require(np.isfinite(columns[1][0]), "its weights overflow")
    bag[tree.ROOT], bag[tree.HEIGHT], bag[tree.TOTAL] = columns[2][0], len(saved.shape) - 1, columns[1][0]
    bag[tree.UNUSED], bag[SIZE] = start, len(scores)
    return bag


def with_score_replaced(bag: Floats, place: int, score: float) -> Floats:
    """The bag with another score at this place by age, and the same weight. O(n log n)."""
    saved, scores = save(bag), scores_by_age(bag)
    scores[place] = score
    return load(SavedBag(pack(scores), saved.weights, saved.shape), int(bag[WINDOW]))


def check_invariants(bag: Floats) -> None:
    """Raise unless the tree is sorted, balanced, summed and at one with the ring. For tests."""
    rebuilt = load(save(bag), int(bag[WINDOW]))
    require(bag[tree.UNUSED] <= bag[RING], "its nodes overrun its ring")
    require(bag[tree.TOTAL] == rebuilt[tree.TOTAL], "its total is stale")
    for ours, theirs in zip(_levels(bag), _levels(rebuilt), strict=True):
        for row in (0, tree.WEIGHTS):
            same = np.array_equal(bag[ours[ours > 0] + row], rebuilt[theirs[theirs > 0] + row])
            require(same, "a key or a sum is stale")


def effective_size(weights: Floats) -> float:
    """Kish's effective sample size."""
    if not weights.any():
        return 0.0
    relative = weights / weights.max()
    return float(relative.sum() ** 2 / (relative * relative).sum())
