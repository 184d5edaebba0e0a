"""The series that an engine knows, their pools, and their places in the stages' tables."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from hashlib import blake2b
from typing import TYPE_CHECKING

import numpy as np

from .._checks import MAX_HORIZONS
from .._kernels.steps import with_room
from ._events import Output, Refused
from ._join.waiting import Ticket, Waiting
from ._read.limits import HORIZON

if TYPE_CHECKING:
    from ._forecast.rolling import RollingForecast

TRACK_KEY = HORIZON + 1  # a track's key is its series' place times this, plus its horizon


class Series:
    __slots__ = ("name", "place", "pool", "rolling", "tracks", "waiting")

    def __init__(self, name: str, place: int, pool: str) -> None:
        self.name, self.place, self.pool = name, place, pool
        self.tracks: dict[int, int] = {}  # their places, by horizon
        self.waiting: Waiting | None = None  # a table's series often need none
        self.rolling: RollingForecast | None = None

    @property
    def tag(self) -> float:
        """A number above 0 that stands for the name, in every process."""
        return 1.0 + int.from_bytes(blake2b(self.name.encode(errors="replace"), digest_size=6).digest())

    def tickets(self) -> Iterator[Ticket]:
        yield from self.waiting.tickets() if self.waiting else ()
        yield from self.rolling.tickets() if self.rolling else ()

    @property
    def has_room(self) -> bool:
        return len(self.tracks) < MAX_HORIZONS


class Places:
    """Rows of a table, which are used again once they are given back."""

    def __init__(self) -> None:
        self.count, self.free = 0, list[int]()

    def take(self) -> int:
        if self.free:
            return self.free.pop()
        self.count += 1
        return self.count - 1


class Roster:
    def __init__(self, reserve: Callable[[int, int, int], None], shares_pools: bool) -> None:
        """`reserve` makes room for so many series, tracks and pools. A series that shares none is its own."""
        self.by_name: dict[str, Series] = {}
        self.by_place: list[Series | None] = []
        self.track_places: dict[int, int] = {}
        self.pool_places = np.zeros(0, np.int64)  # for each series
        self.heard = np.zeros(0)  # for each series, the number of its latest event
        self.events = 0
        self.has_further_horizons = False
        self.owing: dict[int, list[Output]] = {}  # by series, outcomes that format 1 had held back
        self._reserve, self._shares_pools, self._room = reserve, shares_pools, [0, 0, 0]
        self._series, self._tracks, self._pools = Places(), Places(), Places()
        self._pools_by_name: dict[str, list[int]] = {}  # a place, and the number of series

    @property
    def track_count(self) -> int:
        return self._tracks.count

    def add(self, name: str, pool: str) -> Series:
        place, pool = self._series.take(), pool if self._shares_pools else name
        if pool not in self._pools_by_name:
            self._pools_by_name[pool] = [self._pools.take(), 0]
        self.by_place += [None] * (self._series.count - len(self.by_place))
        self._make_room()
        series = self.by_name[name] = self.by_place[place] = Series(name, place, pool)
        self._pools_by_name[pool][1] += 1
        self.heard[place], self.pool_places[place] = self.events, self._pools_by_name[pool][0]
        return series

    def track(self, series: Series, horizon: int) -> int:
        if horizon not in series.tracks:
            if not series.has_room:
                raise Refused(f"the series already has {MAX_HORIZONS:,} horizons, which is the limit")
            series.tracks[horizon] = self.track_places[series.place * TRACK_KEY + horizon] = (
                self._tracks.take()
            )
            self.has_further_horizons |= horizon > 1
            self._make_room()
        return series.tracks[horizon]

    def remove(self, series: Series) -> int | None:
        """Returns the place of its pool, if that is now empty."""
        del self.by_name[series.name]
        self.by_place[series.place], self.heard[series.place] = None, np.inf
        self._series.free.append(series.place)
        self._tracks.free += (
            self.track_places.pop(series.place * TRACK_KEY + each) for each in series.tracks
        )
        self._pools_by_name[series.pool][1] -= 1
        if self._pools_by_name[series.pool][1]:
            return None
        self._pools.free.append(emptied := self._pools_by_name.pop(series.pool)[0])
        return emptied

    def at(self, place: int) -> Series:
        series = self.by_place[place]
        assert series
        return series

    def longest_silent(self, count: int) -> list[Series]:
        heard = self.heard[: len(self.by_place)]
        places = [heard.argmin()] if count == 1 else np.argsort(heard, kind="stable")[:count]
        return [self.at(int(place)) for place in places]

    def _make_room(self) -> None:
        room, wanted = self._room, (self._series.count, self._tracks.count, self._pools.count)
        if wanted[0] > room[0] or wanted[1] > room[1] or wanted[2] > room[2]:
            room[:] = (
                max(2 * have, 1) if want > have else have for want, have in zip(wanted, room, strict=True)
            )
            self.heard = with_room(self.heard, room[0])
            self.pool_places = with_room(self.pool_places, room[0])
            self._reserve(*room)
