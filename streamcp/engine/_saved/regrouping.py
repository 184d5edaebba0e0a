"""Saved engines split, merged, or moved to other levels."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from statistics import NormalDist

import numpy as np
from msgspec.structs import replace

from ..._methods import METHODS
from .._calibrate.quantile_kernels import LESSONS
from .._calibrate.quantiles import SavedQuantilePool
from .._calibrate.tracks import as_interval
from .._settings import Settings
from .._stages import Stages
from .._watch.tally import Tally
from . import shapes

_normal = NormalDist().inv_cdf


def split(whole: shapes.Engine, count: int, part_of: Callable[[str], int]) -> list[shapes.Engine]:
    """Each part starts with all that its series' pools have learnt. The first has the totals."""
    parts = [
        replace(whole, series={}, totals=shapes.Totals() if index else whole.totals) for index in range(count)
    ]
    for name, series in whole.series.items():
        if (index := part_of(name)) not in range(count):
            raise ValueError(
                f"the series {name!r:.60} is given the part {index!r}, which is not from 0 to {count - 1}"
            )
        parts[index].series[name] = series
    return parts


def merged(parts: Sequence[shapes.Engine]) -> shapes.Engine:
    """Pools cannot be added, as parts may have begun with the same. The one that has learnt most stays."""
    whole = shapes.Engine(parts[0].settings, {}, totals := shapes.Totals(), {}, {}, parts[0].watch, [], {})
    for part in parts:
        whole.settings.require_same_as(part.settings)
        if twice := whole.series.keys() & part.series.keys():
            raise ValueError(f"the series {min(twice)!r:.60} is in two of the engines")
        whole.series |= part.series
        whole.models = list(dict.fromkeys(whole.models + part.models))
        whole.forecast_columns |= part.forecast_columns
        whole.usual_calendar = whole.usual_calendar or part.usual_calendar
        for name, pool in part.pools.items():
            whole.pools[name] = max(whole.pools.get(name, pool), pool, key=lambda each: each.weight)
        for name, offsets in part.quantile_pools.items():
            whole.quantile_pools[name] = _joined(whole.quantile_pools.get(name, offsets), offsets)
        totals.evicted_series += part.totals.evicted_series
        totals.evicted_actuals += part.totals.evicted_actuals
        totals.evicted = Tally.total([totals.evicted, part.totals.evicted])
        for level, counts in part.totals.shares.items():
            totals.shares[level] = np.add(totals.shares.get(level, 0), counts).tolist()
    # Parts share no count of events, so each series goes by how long it has been silent within its own.
    silence = {name: (at + 1) / len(part.series) for part in parts for at, name in enumerate(part.series)}
    whole.series = {name: whole.series[name] for name in sorted(silence, key=silence.__getitem__)}
    return whole


def _joined(one: SavedQuantilePool, other: SavedQuantilePool) -> SavedQuantilePool:
    """Each horizon has the offsets that have had more lessons."""
    groups = dict(one.groups)
    for horizon, group in other.groups.items():
        groups[horizon] = max(
            groups.get(horizon, group), group, key=lambda it: np.frombuffer(it.figures)[LESSONS]
        )
    latest = max((each.latest for each in (one, other) if each.latest is not None), default=None)
    return SavedQuantilePool(latest, groups)


def relevelled(saved: shapes.Engine, settings: Settings) -> shapes.Engine:
    """In place. Open intervals stay as they were issued."""
    old, new, levels = saved.settings._calibrator(), settings._calibrator(), saved.settings.levels

    def moved(receipt: bytes) -> bytes:
        return receipt and new._relevelled(as_interval(receipt, levels), old)._receipt

    for series in saved.series.values():
        for own in (track.own for track in series.tracks.values()):
            if own.calibrator:
                calibrator = METHODS[settings.method]._from_bytes(own.calibrator)
                own.calibrator = calibrator._with_alpha(**new._settings()).to_bytes()
            own.learnt = {}  # they are known by their receipts
            for lesson in own.lessons:
                lesson.receipt = moved(lesson.receipt)
        for ticket in series.tickets():
            ticket.receipt = moved(ticket.receipt)
    ends = [end for end in Stages(settings).quantiles._ends if end]
    tracks = (track.offsets for series in saved.series.values() for track in series.tracks.values())
    groups = (group for pool in saved.quantile_pools.values() for group in pool.groups.values())
    for each in filter(None, (*tracks, *groups)):
        each.offsets = _guessed(each.offsets, ends) | each.offsets
    return replace(saved, settings=settings)


def _guessed(offsets: dict[str, tuple[float, float]], levels: list[str]) -> dict[str, tuple[float, float]]:
    """On a line along normal quantiles, as for a normal forecast with a wrong centre or spread."""
    if len(offsets) < 2:
        return {}
    slopes, intercepts = np.polyfit([_normal(float(level)) for level in offsets], list(offsets.values()), 1)
    return {level: tuple((intercepts + slopes * _normal(float(level))).tolist()) for level in levels}
