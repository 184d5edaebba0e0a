"""Every pool, and what it knows of each of its series."""

from __future__ import annotations

import zlib
from math import inf

import msgspec
import numpy as np

from ..._kernels import layout, memory
from ..._kernels.jit import Floats
from ..._kernels.steps import with_room
from ..._state.saving import pack, require, unpack
from .._settings import Settings
from . import lesson_heap as heaps
from . import pool_kernels
from . import pool_sizes as sizes
from .pool_kernels import AGE, AGES, BLOCK, LEARNT, POOL, SIZE

_KEPT = [heaps.HAS_GIVEN, heaps.LATEST, *range(LEARNT + 1, POOL)]


class SavedPool(msgspec.Struct):
    figures: bytes
    learnt: bytes  # compressed, since most bins are empty
    weight: float  # how much it has learnt


class SavedMember(msgspec.Struct, array_like=True):
    figures: bytes
    lessons: bytes


class Pools:
    def __init__(self, settings: Settings) -> None:
        calibrator = settings._calibrator()
        score, floor, ceiling = calibrator._array[[layout.SCORE, layout.FLOOR, layout.CEILING]]
        self._options = np.array(
            [score, floor, ceiling, settings.max_pending_total, *calibrator._options.alphas]
        )
        self._pools = memory.Owner(POOL, [heaps.BLOCK, LEARNT])
        self._members, self._scratch = np.zeros((0, sizes.SERIES)), np.zeros(heaps.LESSON)

    def reserve(self, series: int, pools: int) -> None:
        self._pools.reserve(pools)
        self._members = with_room(self._members, series)

    def run(self, steps: Floats) -> None:
        pool_kernels.run.call(self._pools.table, self._members, self._options, self._scratch, steps)

    def join(self, series: int, tag: float) -> None:
        self._members[series, heaps.OWNER_TAG] = tag

    def leave(self, series: int, emptied: int | None) -> None:
        heaps.vacate(self._members, [series])
        if emptied is not None:
            self._pools.drop([emptied])

    def save(self, pool: int) -> SavedPool:
        row = self._pools.table[pool]
        learnt = memory.fetch(row[LEARNT], BLOCK if row[LEARNT] else 0)
        weight = learnt[sizes.BY_SIZE : sizes.BY_HORIZON : 2].sum()
        return SavedPool(pack(row[_KEPT]), zlib.compress(pack(learnt), 1), float(weight))

    def load(self, pool: int, saved: SavedPool) -> None:
        row = self._pools.table[pool]
        row[_KEPT] = unpack(saved.figures, "pool", len(_KEPT))
        try:
            data = zlib.decompressobj().decompress(saved.learnt, 8 * BLOCK + 1)
        except zlib.error as error:
            raise ValueError(error) from None
        if data:
            learnt = unpack(data, "pool", BLOCK)
            require(
                learnt.min() >= 0 and learnt[sizes.ANCHOR] <= sizes.HORIZON_BINS, "a pool is out of range"
            )
            row[LEARNT] = memory.store.call(learnt)

    def save_members(self, places: list[int]) -> dict[int, SavedMember]:
        lessons = heaps.by_place(self._pools.table, self._members)
        return {
            place: SavedMember(pack(self._members[place, heaps.OWNER :]), lessons.get(place, b""))
            for place in places
        }

    def load_members(self, pool: int, members: dict[int, SavedMember]) -> None:
        for place, saved in members.items():
            row = self._members[place]
            row[heaps.OWNER :] = unpack(saved.figures, "series", sizes.SERIES - heaps.OWNER)
            require(min(row[: sizes.LAST_TIME]) >= 0, "a series' place in its pool is out of range")
        lessons = heaps.gathered({place: each.lessons for place, each in members.items()}, self._members)
        is_sound = (lessons[:, SIZE] >= 0) & (lessons[:, AGE] >= 0) & (lessons[:, AGE] < AGES)
        require(
            is_sound.all() and np.abs(lessons[:, heaps.OWN :]).max(initial=0) < inf,
            "a lesson is out of range",
        )
        heaps.fill(self._pools.table[pool], lessons)
