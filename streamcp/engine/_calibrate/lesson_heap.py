"""The lessons of many series, which wait together until they are due.

They come out in an order that depends only on what they hold, so the order of a table's rows does not matter.
"""

from __future__ import annotations

from math import inf, isnan

import numpy as np

from ..._kernels import memory
from ..._kernels import steps as step
from ..._kernels.jit import Floats, Pointer, inlined, kernel
from ..._kernels.memory import allocate, block_at, release
from ..._kernels.vectors import at, copy
from ..._state.saving import pack, require
from .._read import limits

# A heap. LATEST is when the latest lesson to have come out was due, if one HAS_GIVEN any with such a time.
BLOCK, CAPACITY, HELD, HAS_GIVEN, LATEST = range(5)
HEAP = 5
# A lesson. TAG stands for its series' name. PLACE and LIFE are of its owner, and the rest is the stage's own.
DUE, TAG, HORIZON, OWN = range(4)
PLACE, LIFE, LESSON = range(9, 12)
# An owner, which is a series or a track, begins so. Its life counts those that had its place before it, so
# that their lessons can be told from its own and passed over.
OWNER_TAG, OWNER_LIFE, OWNER = range(3)


@inlined
def _precedes(one: Pointer, other: Pointer) -> bool:
    for field in range(PLACE):
        if one[field] != other[field]:
            return bool(one[field] < other[field])
    return False


@inlined
def _has_owner(lesson: Pointer, owners: Pointer, width: int) -> bool:
    return bool(owners[int(lesson[PLACE]) * width + OWNER_LIFE] == lesson[LIFE])


@inlined
def begin(lesson: Pointer, row: Pointer, owner: Pointer, place: float) -> None:
    """An actual that came by itself is due at once, unless other series' values for its time may follow."""
    at_once = row[step.TIME] if int(row[step.ACTION]) & step.ROLLING else -inf
    due = at_once if isnan(row[step.DUE]) else row[step.DUE]
    lesson[DUE], lesson[HORIZON] = -inf if isnan(due) else due, row[step.HORIZON]
    lesson[TAG], lesson[PLACE], lesson[LIFE] = owner[OWNER_TAG], place, owner[OWNER_LIFE]


@kernel
def _insert(heap: Pointer, lesson: Pointer) -> None:
    nodes, node = block_at(heap[BLOCK]), int(heap[HELD])
    while node and _precedes(lesson, at(nodes, (node - 1) // 2 * LESSON)):
        copy(at(nodes, node * LESSON), at(nodes, (node - 1) // 2 * LESSON), LESSON)
        node = (node - 1) // 2
    copy(at(nodes, node * LESSON), lesson, LESSON)
    heap[HELD] += 1


@kernel
def push(heap: Pointer, lesson: Pointer, most: float, owners: Pointer, width: int) -> None:
    """A heap that is full moves to a new block, without the lessons whose owners have gone."""
    held, old, kept = int(heap[HELD]), heap[BLOCK], 0
    if held >= most:
        return
    if held == heap[CAPACITY]:
        for node in range(held):
            kept += _has_owner(at(block_at(old), node * LESSON), owners, width)
        heap[CAPACITY], heap[HELD] = kept + kept // 2 + 1, 0
        heap[BLOCK] = allocate(int(heap[CAPACITY]) * LESSON)
        for node in range(held):
            if _has_owner(at(block_at(old), node * LESSON), owners, width):
                _insert(heap, at(block_at(old), node * LESSON))
        release(old)
    _insert(heap, lesson)


@inlined
def pop_known(heap: Pointer, row: Pointer, lesson: Pointer, owners: Pointer, width: int) -> bool:
    """Take out the next lesson, if the row's forecast could have known it."""
    while heap[HELD] and not block_at(heap[BLOCK])[DUE] > row[step.ISSUED]:
        _pop(heap, lesson)
        if _has_owner(lesson, owners, width):
            if lesson[DUE] > (heap[LATEST] if heap[HAS_GIVEN] else -inf):
                heap[HAS_GIVEN], heap[LATEST] = 1, lesson[DUE]
            return True
    return False


@kernel
def _pop(heap: Pointer, lesson: Pointer) -> None:
    nodes, count = block_at(heap[BLOCK]), int(heap[HELD]) - 1
    copy(lesson, nodes, LESSON)
    last, node, heap[HELD] = at(nodes, count * LESSON), 0, count
    while 2 * node + 1 < count:
        child = 2 * node + 1
        if child + 1 < count and _precedes(at(nodes, (child + 1) * LESSON), at(nodes, child * LESSON)):
            child += 1
        if not _precedes(at(nodes, child * LESSON), last):
            break
        copy(at(nodes, node * LESSON), at(nodes, child * LESSON), LESSON)
        node = child
    copy(at(nodes, node * LESSON), last, LESSON)


@inlined
def is_too_late(heap: Pointer, row: Pointer) -> bool:
    """Whether the row is a backtest's, and what has come out holds its future."""
    return bool(int(row[step.ACTION]) & step.SETTLE and heap[HAS_GIVEN] and heap[LATEST] > row[step.ISSUED])


def lessons_in(heap: Floats) -> Floats:
    return memory.fetch(heap[BLOCK], int(heap[HELD]) * LESSON).reshape(-1, LESSON)


def fill(heap: Floats, lessons: Floats) -> None:
    """An empty heap. What is sorted is a heap."""
    if len(lessons):
        heap[BLOCK] = memory.store.call(lessons[np.lexsort(lessons.T[PLACE - 1 :: -1])].ravel())
        heap[CAPACITY] = heap[HELD] = len(lessons)


def vacate(owners: Floats, places: list[int]) -> None:
    lives = owners[places, OWNER_LIFE]
    owners[places], owners[places, OWNER_LIFE] = 0, lives + 1


def by_place(heaps: Floats, owners: Floats) -> dict[int, bytes]:
    """The lessons that wait, for saving with their series or track."""
    lessons = np.concatenate([np.zeros((0, LESSON)), *map(lessons_in, heaps[heaps[:, HELD] > 0])])
    lessons = lessons[owners[lessons[:, PLACE].astype(np.int64), OWNER_LIFE] == lessons[:, LIFE]]
    lessons = lessons[np.lexsort(lessons.T[[*range(PLACE - 1, -1, -1), PLACE]])]
    places, starts = np.unique(lessons[:, PLACE].astype(np.int64), return_index=True)
    lessons[:, [TAG, PLACE, LIFE]] = 0
    return dict(zip(places.tolist(), map(pack, np.split(lessons, starts[1:])), strict=False))


def gathered(by_place: dict[int, bytes], owners: Floats) -> Floats:
    require(all(len(each) % (8 * LESSON) == 0 for each in by_place.values()), "a lesson has the wrong size")
    lessons = np.frombuffer(b"".join(by_place.values()), "<f8").reshape(-1, LESSON).astype(np.float64)
    places = np.repeat(
        np.array(list(by_place), np.int64), [len(each) // (8 * LESSON) for each in by_place.values()]
    )
    lessons[:, [TAG, LIFE]], lessons[:, PLACE] = owners[places, :OWNER], places
    is_sound = (lessons[:, HORIZON] >= 1) & (lessons[:, HORIZON] <= limits.HORIZON)
    require(is_sound.all() and not np.isnan(lessons).any(), "a lesson is out of range")
    return lessons
