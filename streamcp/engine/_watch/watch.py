"""The engine's watch stage: it reads steps, and says which alerts they raise and clear."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from math import inf, log, nan
from typing import Any

import numpy as np

from ..._kernels.jit import Floats
from ..._state.saving import pack, require, unpack
from .change import Change
from .kernels import layout, loop
from .kernels.coverage import MISS_EVIDENCE
from .kernels.drift import DRIFT_LASTS
from .kernels.layout import SERIES_STATE, SHARED, TRACK_STATE, Records
from .kernels.spells import WARM_UP
from .soundness import checked

_CLOCK = ("now", "progress", "votes", "turn")
_PROGRESS_BYTES = 8


class Watch:
    """Its changes depend only on the order of the steps: not on places, nor on where tables are cut."""

    def __init__(self, level: float) -> None:
        self._header = np.zeros(1, SHARED)
        self._shared = self._header[0]
        self._series, self._tracks = np.zeros(1, SERIES_STATE), np.zeros(1, TRACK_STATE)
        self._deadlines: Floats | None = None  # made again from the series whenever it is None
        self.set_level(level)

    def set_level(self, level: float) -> None:
        """The coverage that the next steps' intervals aim at."""
        alpha = max(1 - level, 1e-15)
        worse = min(2 * alpha, (1 + alpha) / 2)
        self._shared["alpha"], self._shared["miss_weight"] = round(alpha, 15), log(worse / alpha)
        self._shared["hit_weight"] = log(max(1 - worse, 1e-300) / level)

    def reserve(self, series: int, tracks: int) -> None:
        if series > len(self._series):
            self._series, self._deadlines = _grown(self._series, series), None
        if tracks > len(self._tracks):
            self._tracks = _grown(self._tracks, tracks)

    def run(self, steps: Floats, count: int) -> Sequence[Change]:
        if self._deadlines is None:
            self._deadlines = _tree_of_minima(self._series["deadline"])
        row = loop.run.call(self._header, self._series, self._tracks, self._deadlines, steps, 0, count)
        if row < 0:
            return ()
        changes = []
        while row >= 0:
            changes += self._told()
            row = loop.run.call(self._header, self._series, self._tracks, self._deadlines, steps, row, count)
        return sorted(changes, key=_order) if len(changes) > 1 else changes

    def raised(self, series: int, tracks: Mapping[int, int]) -> list[Change]:
        """The alerts that are up, with their figures as they are now."""
        changes = []
        for horizon, place in ((0, -1), *sorted(tracks.items())):
            self._shared["horizon"] = horizon
            loop.list_raised.call(self._header, self._series, self._tracks, series, place)
            changes += self._told()
        return changes

    def _told(self) -> list[Change]:
        count = self._shared["count"]
        return list(map(Change.of, self._shared["changes"][:count].tolist())) if count else []

    def save(self, series: int, tracks: Mapping[int, int]) -> bytes:
        """The clock's progress, which the series' own marks are relative to, the series, and its tracks."""
        records = (self._tracks[tracks[horizon]].tobytes() for horizon in sorted(tracks))
        return b"".join((self._shared["progress"].tobytes(), self._series[series].tobytes(), *records))

    def load(self, series: int, tracks: Mapping[int, int], blob: bytes) -> None:
        tracks_at = _PROGRESS_BYTES + SERIES_STATE.itemsize
        require(len(blob) == tracks_at + len(tracks) * TRACK_STATE.itemsize, "its alerts have the wrong size")
        (progress,) = unpack(blob[:_PROGRESS_BYTES], "clock")
        own = checked(blob[_PROGRESS_BYTES:tracks_at], SERIES_STATE)
        self._tracks[[tracks[horizon] for horizon in sorted(tracks)]] = checked(blob[tracks_at:], TRACK_STATE)
        self.drop(series, {})
        self._meet(progress)
        self._series[series] = own[0]
        _shift(self._series[series : series + 1], self._shared["progress"] - progress)
        self._shared["members"] += bool(own[0]["turns"])

    def drop(self, series: int, tracks: Mapping[int, int]) -> None:
        self._shared["members"] -= bool(self._series[series]["turns"])
        self._series[series] = np.zeros((), SERIES_STATE)
        self._tracks[list(tracks.values())] = np.zeros((), TRACK_STATE)

    def save_shared(self) -> bytes:
        return pack(np.array([self._shared[name] for name in _CLOCK], float))

    def load_shared(self, blob: bytes) -> None:
        """Of several clocks, the first is kept. If it does not suit the series, they soon outvote it."""
        now, progress, votes, turn = unpack(blob, "clock", len(_CLOCK))
        require(progress >= 0 and votes >= 0 and 0 <= turn < 2**32, "its clock is out of range")
        self._meet(progress)
        if not self._shared["turn"]:
            self._shared["now"], self._shared["votes"], self._shared["turn"] = now, votes, turn

    def _meet(self, progress: float) -> None:
        """A new watch takes up the progress of the first state that it is given, so none is shifted."""
        require(0 <= progress < 1e300, "its clock is out of range")
        self._deadlines = None
        if not (self._shared["members"] or self._shared["turn"]):
            self._shared["progress"] = progress

    def adopt_format_1(self, series: int, track: int, evidence: Any) -> None:
        """Alerts that were up stay up, and the evidence on coverage goes on. Format 1 knew no usual sizes."""
        state = self._tracks[track]
        state["outcomes"], state["miss_evidence"] = WARM_UP, min(evidence.evidence, MISS_EVIDENCE)
        misses = min(evidence.run_misses, evidence.run, 2**32)
        state["misses"] = nan, misses, min(evidence.run, 2**32), layout.MISSES * evidence.undercovering
        if evidence.drift_clears_in:
            lasted = max(DRIFT_LASTS - evidence.drift_clears_in, 0)
            state["drift"] = nan, 0.0, lasted, layout.ERRORS_CHANGED


def _order(change: Change) -> tuple[int, bool, float]:
    """Series that fall silent at one step are found in the order of their places, which may differ."""
    by_clock = change.cause == layout.SERIES_STOPPED and change.state != layout.RECOVERED
    return change.row, by_clock, change.turn if by_clock else 0


def _grown(table: Records, rows: int) -> Records:
    larger = np.zeros(max(rows, len(table) * 3 // 2), table.dtype)
    larger.view(np.uint8)[: table.nbytes] = table.view(np.uint8)
    return larger


def _shift(series: Records, by: float) -> None:
    if by:
        series["heard_at"] += by
        series["deadline"] = np.where(series["deadline"] > 0, np.maximum(series["deadline"] + by, 1e-300), 0)


def _tree_of_minima(deadlines: Floats) -> Floats:
    """Node n has the children 2n and 2n + 1, and the second half are the leaves."""
    leaves = 1 << (len(deadlines) - 1).bit_length()
    tree = np.full(2 * leaves, inf)
    tree[leaves : leaves + len(deadlines)] = np.where(deadlines > 0, deadlines, inf)
    while leaves := leaves // 2:
        tree[leaves : 2 * leaves] = tree[2 * leaves : 4 * leaves].reshape(-1, 2).min(axis=1)
    return tree
