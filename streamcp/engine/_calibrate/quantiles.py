"""Sets of levels, and the offsets that calibrate their quantiles."""

from __future__ import annotations

from collections.abc import Sequence
from math import isnan, nan
from statistics import NormalDist
from typing import NamedTuple

import msgspec
import numpy as np

from ..._kernels import layout, memory
from ..._kernels import steps as step
from ..._kernels.jit import Floats, Integers
from ..._kernels.steps import with_room
from ..._state.saving import pack, require, unpack
from .._events import Quantiles, Refused
from .._join.waiting import Issued
from .._roster import Roster
from .._settings import Settings
from . import lesson_heap as heaps
from . import quantile_kernels as kernels
from .quantile_kernels import GROUP, SET, SHARED, SHARES, TRACK

MOST_LEVELS, MOST_SETS = 250, 1000
_normal = NormalDist().inv_cdf


class LevelSet(NamedTuple):
    number: int
    shown: tuple[str, ...]  # those that were given or asked for
    places: dict[str, int]  # of all, which include the median and the intervals' ends
    ends: Integers


class Calibrated(NamedTuple):
    """A row for each step, and a column for each level of a set."""

    levels: LevelSet
    inputs: Floats
    outputs: Floats

    def at(self, levels: Sequence[str]) -> Floats:
        return self.outputs.take([self.levels.places[level] for level in levels], 1)

    def of(self, index: int, was_given: bool) -> tuple[Quantiles, Quantiles | None]:
        """After and before."""
        places, after, before = self.levels.places, self.outputs[index].tolist(), self.inputs[index].tolist()
        shown = [(level, places[level]) for level in self.levels.shown]
        inputs = {level: before[at] for level, at in shown} if was_given else None
        return {level: after[at] for level, at in shown}, inputs


class SavedOffsets(msgspec.Struct, array_like=True):
    """Of a track or a group."""

    figures: bytes
    offsets: dict[str, tuple[float, float]]
    lessons: list[tuple[tuple[str, ...], bytes]] = []  # each with all the levels of its set


class SavedQuantilePool(msgspec.Struct):
    latest: float | None
    groups: dict[int, SavedOffsets]  # by horizon


class QuantileSets:
    def __init__(self, settings: Settings, roster: Roster) -> None:
        calibrator, self._roster = settings._calibrator(), roster
        score, floor, ceiling = calibrator._array[[layout.SCORE, layout.FLOOR, layout.CEILING]]
        alphas, sides = calibrator._options.alphas, 1 if score in (layout.UPPER, layout.LOWER) else 2
        ends = [
            (
                nan if score == layout.UPPER else alpha / sides,
                nan if score == layout.LOWER else 1 - alpha / sides,
            )
            for alpha in alphas
        ]
        self._ends = [
            None if isnan(end) else str(min(max(round(end, 12), 1e-12), 1 - 1e-12))
            for pair in ends
            for end in pair
        ]
        normals = [nan if end is None else _normal(float(end)) for end in self._ends[:2]]
        self._options = np.array(
            [floor, ceiling, settings.whole_numbers, settings.max_pending_total, alphas[0], *normals]
        )
        self._asked = tuple(map(str, settings.quantiles or ()))
        self._slots: dict[str, int] = {}
        self._by_given: dict[tuple[str, ...], LevelSet] = {}
        self._by_levels: dict[tuple[tuple[str, ...], tuple[str, ...]], LevelSet] = {}
        self._group_places: dict[int, dict[int, int]] = {}  # by pool, and then by horizon
        self._free_groups: list[int] = []
        self._queues, self._scratch = memory.Owner(heaps.HEAP, [heaps.BLOCK]), np.zeros(heaps.LESSON)
        self._sets, self._shares = np.zeros((0, 1)), np.zeros((0, SHARES))
        self._tracks, self._groups, self._group_count = np.zeros((0, TRACK)), np.zeros((0, SHARED)), 0

    def prepare(self, steps: Floats, levels: Sequence[str], given: Floats | None) -> Calibrated:
        """Before the other stages, which need each row's point forecast. Raises `Refused`."""
        own = self.set_for(levels)
        spread, inputs = np.full((2, len(steps), len(own.places)), nan)
        if levels and given is not None:
            spread[:, [own.places[level] for level in levels]] = given
            kernels.prepare.call(self._sets[own.number], own.places["0.5"], steps, spread, inputs)
        return Calibrated(own, inputs, spread)

    def run(self, steps: Floats, calibrated: Calibrated) -> None:
        self._tracks = with_room(self._tracks, self._roster.track_count)
        tracks = steps[:, step.TRACK].astype(np.int64)
        new = np.flatnonzero(self._tracks[tracks, heaps.OWNER_TAG] == 0)
        for index in new[np.unique(tracks[new], return_index=True)[1]].tolist() if len(new) else ():
            self._enrol(int(steps[index, step.SERIES]), int(steps[index, step.HORIZON]))
        own, inputs, outputs = calibrated
        tables = self._queues.table, self._tracks, self._groups, self._shares, self._sets
        kernels.run.call(*tables, own.number, own.ends, self._options, self._scratch, steps, inputs, outputs)

    def set_for(self, given: Sequence[str]) -> LevelSet:
        if (key := tuple(given)) not in self._by_given:
            shown = _in_order({*key, *self._asked})
            self._by_given[key] = self._set_of(shown, _in_order({*shown, "0.5", *filter(None, self._ends)}))
        return self._by_given[key]

    def issued(self, calibrated: Calibrated, index: int, was_given: bool) -> Issued:
        values = calibrated.inputs[index].tobytes() + calibrated.outputs[index].tobytes()
        return Issued(calibrated.levels.shown, tuple(calibrated.levels.places), values, was_given)

    def reopened(self, issued: Issued) -> Calibrated:
        inputs, outputs = np.frombuffer(issued.values).reshape(2, 1, len(issued.levels)).copy()
        return Calibrated(self._set_of(issued.shown, issued.levels), inputs, outputs)

    def shares(self) -> dict[str, list[float]]:
        """By level, the counts that `quantile_kernels` lists."""
        met = {level: self._shares[slot // 2].tolist() for level, slot in self._slots.items()}
        return {level: met[level] for level in _in_order(set(met)) if met[level][0]}

    def add_shares(self, shares: dict[str, list[float]]) -> None:
        for level, counts in shares.items():
            slot = self._slot(level)
            require(
                len(counts) == SHARES and all(0 <= each < 2**62 for each in counts), "a share is out of range"
            )
            self._shares[slot // 2] += counts

    def leave(self, tracks: list[int], emptied: int | None) -> None:
        heaps.vacate(self._tracks, [track for track in tracks if track < len(self._tracks)])
        if emptied in self._group_places:
            self._free_groups += (groups := list(self._group_places.pop(emptied).values()))
            self._groups[groups] = 0
            self._queues.drop([emptied])

    def save_tracks(self) -> dict[int, SavedOffsets]:
        waiting = heaps.by_place(self._queues.table, self._tracks)
        levels = [each[1] for each in self._by_levels]
        saved = {}
        for track in np.flatnonzero(self._tracks[:, heaps.OWNER_TAG]).tolist():
            lessons = np.frombuffer(waiting.get(track, b"")).reshape(-1, heaps.LESSON).copy()
            sets, lessons[:, SET] = lessons[:, SET].astype(int).tolist(), 0
            own = [(levels[which], lesson.tobytes()) for which, lesson in zip(sets, lessons, strict=True)]
            saved[track] = SavedOffsets(
                pack(self._tracks[track, GROUP + 1 : TRACK]), self._listed(self._tracks[track, TRACK:]), own
            )
        return saved

    def save_pool(self, pool: int) -> SavedQuantilePool | None:
        if pool not in self._group_places:
            return None
        rows = {horizon: self._groups[at] for horizon, at in self._group_places[pool].items()}
        heap = self._queues.table[pool]
        groups = {
            horizon: SavedOffsets(pack(row[:SHARED]), self._listed(row[SHARED:]))
            for horizon, row in sorted(rows.items())
        }
        return SavedQuantilePool(float(heap[heaps.LATEST]) if heap[heaps.HAS_GIVEN] else None, groups)

    def load_pool(
        self, pool: int, saved: SavedQuantilePool, tracks: dict[tuple[int, int], SavedOffsets]
    ) -> None:
        """`tracks` are by their series' place and their horizon."""
        self._tracks, waiting = with_room(self._tracks, self._roster.track_count), {}
        for horizon, each in saved.groups.items():
            row = self._row_of(each, SHARED)
            group = self._group(pool, horizon)
            self._groups[group, : len(row)] = row
        for (series, horizon), each in tracks.items():
            track, row = self._enrol(series, horizon), self._row_of(each, TRACK - GROUP - 1)
            self._tracks[track, GROUP + 1 : GROUP + 1 + len(row)] = row
            lessons = (
                np.frombuffer(b"".join(data for _, data in each.lessons))
                .reshape(len(each.lessons), heaps.LESSON)
                .copy()
            )
            lessons[:, SET] = [self._set_of((), levels).number for levels, _ in each.lessons]
            is_sound = (
                np.isin(lessons[:, kernels.FROM_POINT], (0, 1)).all()
                and np.isfinite(lessons[:, heaps.OWN :]).all()
            )
            require(is_sound and (lessons[:, kernels.ERROR] >= 0).all(), "a lesson is out of range")
            waiting[track] = lessons.tobytes()
        self._queues.reserve(pool + 1)
        heap = self._queues.table[pool]
        heap[heaps.HAS_GIVEN], heap[heaps.LATEST] = saved.latest is not None, saved.latest or 0
        heaps.fill(heap, heaps.gathered(waiting, self._tracks))

    def _listed(self, offsets: Floats) -> dict[str, tuple[float, float]]:
        pairs = offsets.reshape(-1, 2).tolist()
        return {
            level: (pairs[slot // 2][0], pairs[slot // 2][1])
            for level, slot in sorted(self._slots.items())
            if any(pairs[slot // 2])
        }

    def _row_of(self, saved: SavedOffsets, figures: int) -> Floats:
        slots = [self._slot(level) for level in saved.offsets]
        row: Floats = np.r_[unpack(saved.figures, "quantiles", figures), np.zeros(2 * len(self._slots))]
        for slot, pair in zip(slots, saved.offsets.values(), strict=True):
            row[figures + slot : figures + slot + 2] = pair
        require(
            row[:figures].min() >= 0 and np.abs(row[figures:]).max(initial=0) < 1e15,
            "an offset is out of range",
        )
        return row

    def _enrol(self, place: int, horizon: int) -> int:
        series, pool = self._roster.at(place), int(self._roster.pool_places[place])
        track = series.tracks[horizon]
        self._tracks[track, [heaps.OWNER_TAG, GROUP]] = series.tag + horizon, self._group(pool, horizon)
        return track

    def _group(self, pool: int, horizon: int) -> int:
        groups = self._group_places.setdefault(pool, {})
        if horizon not in groups:
            groups[horizon] = self._free_groups.pop() if self._free_groups else self._group_count
            self._group_count = max(self._group_count, groups[horizon] + 1)
            self._groups = with_room(self._groups, self._group_count)
            self._queues.reserve(pool + 1)
        return groups[horizon]

    def _slot(self, level: str) -> int:
        if level not in self._slots:
            require(0 < float(level) < 1, "a level is out of range")
            self._slots[level] = 2 * len(self._slots)
            self._tracks, self._groups = (
                np.pad(table, ((0, 0), (0, 2))) for table in (self._tracks, self._groups)
            )
            self._shares = np.pad(self._shares, ((0, 1), (0, 0)))
        return self._slots[level]

    def _set_of(self, shown: tuple[str, ...], levels: tuple[str, ...]) -> LevelSet:
        if (shown, levels) not in self._by_levels:
            if len(self._slots.keys() | levels) > MOST_LEVELS or len(self._by_levels) >= MOST_SETS:
                raise Refused(
                    f"an engine takes at most {MOST_LEVELS} levels of quantiles, in {MOST_SETS:,} sets"
                )
            require(
                levels == _in_order(set(levels)) and {*shown, "0.5"} <= set(levels),
                "a set of levels is out of order",
            )
            number, places = len(self._by_levels), {level: place for place, level in enumerate(levels)}
            row: list[float] = [len(levels)]
            for level in levels:
                slot = self._slot(level)
                row += float(level), _normal(float(level)), slot, level in shown
            wider = np.pad(self._sets, ((0, 0), (0, max(len(row) - self._sets.shape[1], 0))))
            self._sets = with_room(wider, number + 1)
            self._sets[number, : len(row)] = row
            ends = np.array([places.get(end or "", -1) for end in self._ends], np.int64)
            self._by_levels[shown, levels] = LevelSet(number, shown, places, ends)
        return self._by_levels[shown, levels]


def _in_order(levels: set[str]) -> tuple[str, ...]:
    return tuple(sorted(levels, key=float))
