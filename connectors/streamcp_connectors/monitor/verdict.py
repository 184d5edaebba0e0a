"""How a track is doing, in one word, and how to rank it."""

from __future__ import annotations

from bisect import bisect_left
from functools import lru_cache
from itertools import accumulate
from math import comb, inf, sqrt

from .logs import TrackLog

# Worst first. The first three need attention.
STATUSES = ("undercovering", "alert", "low", "unbounded", "no-data", "warming-up", "high", "ok")
TROUBLE = STATUSES[:3]
_CHANCE = 0.01
_ENOUGH = 30  # outcomes to judge by


@lru_cache(maxsize=4096)
def chance_band(count: int, level: float) -> tuple[float, float]:
    """Where the coverage of `count` independent outcomes falls 99 times in 100."""
    masses = (comb(count, hits) * level**hits * (1 - level) ** (count - hits) for hits in range(count + 1))
    below = list(accumulate(masses))
    return bisect_left(below, _CHANCE / 2) / count, bisect_left(below, 1 - _CHANCE / 2) / count


def is_beyond_chance(low: int, judged: int) -> bool:
    """Whether more tracks have low coverage than chance would give. Among few tracks, one is."""
    expected = judged * _CHANCE / 2
    return low > expected + 3 * sqrt(expected)


def status_of(track: TrackLog) -> str:
    if track.series.raised and (raised := track.raised):
        return "undercovering" if any(each.alert.kind == "coverage" for each in raised) else "alert"
    latest, count = track.latest, track.recent
    if latest is None:
        return "no-data"
    if (coverage := track.recent_coverage) is None:
        return "warming-up"
    low, high = chance_band(count, latest.level)
    if coverage < low:
        return "low"
    if count < _ENOUGH:
        return "warming-up"
    # One open side may be what was asked for, so it is blamed only where nothing misses.
    if track.is_unbounded or (coverage > high and latest.upper - latest.lower == inf):
        return "unbounded"
    return "high" if coverage > high else "ok"


def rank_of(track: TrackLog) -> tuple[int, float]:
    """Its status, then how many standard deviations its recent misses are below their share."""
    margin = 0.0
    if track.recent and track.latest:
        level, count = track.latest.level, track.recent
        margin = (count * (1 - level) - track.misses.bit_count()) / sqrt(count * level * (1 - level))
    return STATUSES.index(status_of(track)), margin
