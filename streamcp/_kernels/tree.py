"""A B+ tree of scores in descending order, which sums their weights.

A node is a row of keys and a row of weights; a branch also has a row of children. A branch's key is its
child's greatest score, and its weight is the child's sum, always recomputed: subtracting would leave
garbage behind a huge weight. Equal scores stand newest first. A node is named by its offset.
"""

from __future__ import annotations

from math import inf

from .jit import Pointer, inlined, kernel, shared
from .vectors import (
    WIDTH,
    at,
    count_above,
    count_at_least,
    insert_lane,
    new_path,
    rarely_run,
    remove_lane,
    set_lane,
    sum_before,
    sum_row,
)

ROOT, HEIGHT, TOTAL, UNUSED, FREE_LEAF, FREE_BRANCH = range(6)
FIELDS = 6
HALF = WIDTH // 2
WEIGHTS, CHILDREN = WIDTH, 2 * WIDTH
LEAF_SIZE, BRANCH_SIZE = 2 * WIDTH, 3 * WIDTH
EMPTY = -inf


@shared
def space_for(capacity: int) -> int:
    """Floats needed for the nodes of `capacity` scores, were every node only half full."""
    nodes = max(capacity // HALF, 1)
    space = nodes * LEAF_SIZE
    while nodes > 1:
        nodes = max(nodes // HALF, 1)
        space += nodes * BRANCH_SIZE
    return space


@inlined
def _used(tree: Pointer, node: int) -> int:
    return int(count_above(at(tree, node), EMPTY))


@inlined
def _child(tree: Pointer, node: int, lane: int) -> int:
    return int(tree[node + CHILDREN + lane])


@inlined
def _refresh(tree: Pointer, parent: int, lane: int, node: int) -> None:
    if tree[parent + lane] != tree[node]:  # seldom, so the next descent need not wait for this store
        set_lane(at(tree, parent), lane, tree[node])
    set_lane(at(tree, parent + WEIGHTS), lane, sum_row(at(tree, node + WEIGHTS)))


@kernel
def _allocate(tree: Pointer, height: int) -> int:
    rarely_run()
    free = FREE_BRANCH if height else FREE_LEAF
    node = int(tree[free])
    if node:
        tree[free] = tree[node]
    else:
        node = int(tree[UNUSED])
        tree[UNUSED] += BRANCH_SIZE if height else LEAF_SIZE
    for lane in range(WIDTH):
        tree[node + lane] = EMPTY
        tree[node + WEIGHTS + lane] = 0.0
    return node


@inlined
def _release(tree: Pointer, node: int, height: int) -> None:
    free = FREE_BRANCH if height else FREE_LEAF
    tree[node] = tree[free]
    tree[free] = node


@kernel
def _share(tree: Pointer, left: int, right: int, height: int, keep: int) -> None:
    """Move entries between two neighbours, so that the left one holds `keep`."""
    rarely_run()
    used = _used(tree, left)
    moved = keep - used
    for row in range(3 if height else 2):
        first, second = at(tree, left + row * WIDTH), at(tree, right + row * WIDTH)
        padding = 0.0 if row else EMPTY
        if moved >= 0:
            for lane in range(moved):
                first[used + lane] = second[lane]
            for lane in range(WIDTH):
                second[lane] = second[lane + moved] if lane + moved < WIDTH else padding
        else:
            for lane in range(WIDTH - 1, -1, -1):
                second[lane] = second[lane + moved] if lane + moved >= 0 else first[keep + lane]
            for lane in range(keep, used):
                first[lane] = padding


@kernel
def _split(tree: Pointer, parent: int, lane: int, height: int) -> None:
    rarely_run()
    left, right = _child(tree, parent, lane), _allocate(tree, height)
    _share(tree, left, right, height, _used(tree, left) // 2)
    insert_lane(at(tree, parent), lane + 1, tree[right])
    insert_lane(at(tree, parent + WEIGHTS), lane + 1, sum_row(at(tree, right + WEIGHTS)))
    insert_lane(at(tree, parent + CHILDREN), lane + 1, right)
    _refresh(tree, parent, lane, left)


@kernel
def _refill(tree: Pointer, parent: int, lane: int, height: int) -> None:
    """Even out a node that is under half full with its neighbour, or merge the two."""
    rarely_run()
    lane = lane - 1 if lane else 0
    left, right = _child(tree, parent, lane), _child(tree, parent, lane + 1)
    both = _used(tree, left) + _used(tree, right)
    _share(tree, left, right, height, both if both < WIDTH else both // 2)
    _refresh(tree, parent, lane, left)
    if both < WIDTH:
        for row in range(3):
            remove_lane(at(tree, parent + row * WIDTH), lane + 1, 0.0 if row else EMPTY)
        _release(tree, right, height)
    else:
        _refresh(tree, parent, lane + 1, right)


@inlined
def _lane_for(tree: Pointer, node: int, score: float) -> int:
    above = int(count_above(at(tree, node), score))
    return above - (above > 0)


@inlined
def insert(tree: Pointer, score: float, weight: float) -> None:
    """O(log n). Full nodes are split on the way down."""
    node, height = int(tree[ROOT]), int(tree[HEIGHT])
    if tree[node + WIDTH - 1] != EMPTY:
        height += 1
        root = _allocate(tree, height)
        tree[root + CHILDREN] = node
        _refresh(tree, root, 0, node)
        tree[ROOT], tree[HEIGHT], node = root, height, root
    parents, lanes = new_path(), new_path()
    for level in range(height - 1, -1, -1):
        lane = _lane_for(tree, node, score)
        if tree[_child(tree, node, lane) + WIDTH - 1] != EMPTY:
            _split(tree, node, lane, level)
            lane = _lane_for(tree, node, score)
        parents[level], lanes[level] = node, lane
        node = _child(tree, node, lane)
    lane = count_above(at(tree, node), score)
    insert_lane(at(tree, node), lane, score)
    insert_lane(at(tree, node + WEIGHTS), lane, weight)
    for level in range(height):
        _refresh(tree, parents[level], lanes[level], node)
        node = parents[level]
    tree[TOTAL] = sum_row(at(tree, node + WEIGHTS))


@inlined
def _find_oldest(tree: Pointer, score: float, parents: Pointer, lanes: Pointer) -> tuple[int, int]:
    node = int(tree[ROOT])
    for level in range(int(tree[HEIGHT]) - 1, -1, -1):
        lane = count_at_least(at(tree, node), score) - 1
        parents[level], lanes[level] = node, lane
        node = _child(tree, node, lane)
    return node, count_at_least(at(tree, node), score) - 1


@kernel
def weight_of_oldest(tree: Pointer, score: float) -> float:
    rarely_run()
    leaf, lane = _find_oldest(tree, score, new_path(), new_path())
    return float(tree[leaf + WEIGHTS + lane])


@inlined
def remove_oldest(tree: Pointer, score: float) -> None:
    """Remove the oldest entry with this score, which must be there. O(log n)."""
    parents, lanes, height = new_path(), new_path(), int(tree[HEIGHT])
    node, lane = _find_oldest(tree, score, parents, lanes)
    remove_lane(at(tree, node), lane, EMPTY)
    remove_lane(at(tree, node + WEIGHTS), lane, 0.0)
    for level in range(height):
        if tree[node + HALF - 1] == EMPTY:
            _refill(tree, parents[level], lanes[level], level)
        else:
            _refresh(tree, parents[level], lanes[level], node)
        node = parents[level]
    if height and tree[node + 1] == EMPTY:
        tree[ROOT], tree[HEIGHT] = tree[node + CHILDREN], height - 1
        _release(tree, node, height)
    tree[TOTAL] = sum_row(at(tree, int(tree[ROOT]) + WEIGHTS))


@kernel
def weight_at_least(tree: Pointer, score: float) -> float:
    """The weight of the scores that are >= `score`. O(log n)."""
    node, weight = int(tree[ROOT]), 0.0
    if not tree[node] >= score > EMPTY:
        return float(tree[TOTAL]) if score == EMPTY else 0.0
    for _ in range(int(tree[HEIGHT])):
        lane = count_at_least(at(tree, node), score) - 1
        weight += sum_before(at(tree, node + WEIGHTS), lane)
        node = _child(tree, node, lane)
    return float(weight + sum_before(at(tree, node + WEIGHTS), count_at_least(at(tree, node), score)))


@inlined
def score_past(tree: Pointer, budget: float, from_top: bool) -> float:
    """The score at which the weight counted from one end first exceeds `budget`, or else the last one.

    O(log n). The tree must not be empty.
    """
    node, passed, lane = int(tree[ROOT]), 0.0, 0
    for level in range(int(tree[HEIGHT]), -1, -1):
        last = _used(tree, node) - 1
        lane, end, step = (0, last, 1) if from_top else (last, 0, -1)
        while lane != end and passed + tree[node + WEIGHTS + lane] <= budget:
            passed += tree[node + WEIGHTS + lane]
            lane += step
        if level:
            node = _child(tree, node, lane)
    return float(tree[node + lane])


@kernel
def reweigh(tree: Pointer, factor: float, weights: Pointer, replace: bool) -> None:
    """Multiply every weight by `factor`, after replacing them, in tree order, if asked to. O(n)."""
    rarely_run()
    nodes, lanes, height = new_path(), new_path(), int(tree[HEIGHT])
    level, done = height, 0
    nodes[level], lanes[level] = int(tree[ROOT]), 0
    while level <= height:
        node = nodes[level]
        used = _used(tree, node)
        if level and lanes[level] < used:
            level -= 1
            nodes[level], lanes[level] = _child(tree, node, lanes[level + 1]), 0
            continue
        if not level:
            source = at(weights, done) if replace else at(tree, node + WEIGHTS)
            for lane in range(used):
                tree[node + WEIGHTS + lane] = source[lane] * factor
            done += used
        level += 1
        if level <= height:
            _refresh(tree, nodes[level], lanes[level], node)
            lanes[level] += 1
    tree[TOTAL] = sum_row(at(tree, int(tree[ROOT]) + WEIGHTS))
