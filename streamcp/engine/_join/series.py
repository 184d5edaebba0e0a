"""One series: the join of its forecasts to its actuals, whichever comes first."""

from __future__ import annotations

from collections import OrderedDict
from collections.abc import Iterator
from math import isnan
from typing import TypeAlias

from .._calibrate.track import Ticket, Track
from .._events import Answer, Key, Output, Refused
from .._forecast.rolling import RollingForecast

REMEMBERED_ACTUALS = 64
# An actual, and the horizons that it has settled.
Known: TypeAlias = tuple[float, tuple[int, ...]]


def spelt_out(known: Known | float) -> Known:
    """A bare actual has settled horizon 1 alone. Most have, and it takes a third of the memory."""
    return known if isinstance(known, tuple) else (known, (1,))


class Series:
    __slots__ = (
        "blanks",
        "early",
        "expired_actuals",
        "memory",
        "older",
        "outlook",
        "pending",
        "recent",
        "tracks",
        "waiting",
    )

    def __init__(self) -> None:
        self.tracks: dict[int, Track] = {}
        self.pending: OrderedDict[Key, dict[int, Ticket]] = OrderedDict()
        self.early: OrderedDict[Key, float] = OrderedDict()  # actuals that have met no forecast
        self.blanks: dict[tuple[Key, int], None] = {}  # pending forecasts that came with a blank actual
        # Used actuals, in two generations so that forgetting costs nothing.
        self.recent: dict[Key, Known | float] = {}
        self.older: dict[Key, Known | float] = {}
        self.memory = REMEMBERED_ACTUALS
        self.waiting = 0  # pending forecasts and early actuals
        self.expired_actuals = 0
        self.outlook: RollingForecast | None = None

    def take_forecast(self, key: Key, ticket: Ticket, blank: bool, out: list[Output]) -> None:
        horizon = ticket.answer.horizon
        track = self.tracks[horizon]
        if key in self.early:
            self.waiting -= 1
            self.remember(key, self.early.pop(key), ())
        known = self._known(key)
        if known and horizon not in known[1] and not isnan(known[0]):
            self.remember(key, known[0], (*known[1], horizon))
            track.settle(ticket, known[0], out)
            return
        self.withdraw(key, horizon)
        self.pending.setdefault(key, {})[horizon] = ticket
        self.waiting += 1
        if known and isnan(known[0]):
            track.close(ticket, "missing", out)
        elif blank:
            self.blanks[key, horizon] = None

    def take_actual(self, key: Key, actual: float, out: list[Output]) -> None:
        if key in self.pending:
            self.settle(key, actual, (), out)
            return
        known = self._known(key)
        first = self.early.get(key, known[0] if known else None)
        if first is not None and not isnan(first):
            raise Refused(f"a second actual for this time or id: the first ({first}) stands")
        self.waiting += key not in self.early
        self.early[key] = actual

    def withdraw(self, key: Key, horizon: int) -> None:
        """Drop the pending forecast that a newer one replaces, if there is one."""
        if ticket := self.pending.get(key, {}).pop(horizon, None):
            self.tracks[horizon].tally.revised += not ticket.missing
            self.blanks.pop((key, horizon), None)
            self.waiting -= 1
            if not self.pending[key]:
                del self.pending[key]

    def settle(self, key: Key, actual: float, done: tuple[int, ...], out: list[Output]) -> None:
        """Give an actual to all that is pending for it. `done` are horizons that it has settled itself."""
        if tickets := self.pending.get(key):
            for horizon in sorted(tickets):
                self.tracks[horizon].settle(tickets[horizon], actual, out)
                self.blanks.pop((key, horizon), None)
            if isnan(actual):
                return
            self.waiting -= len(self.pending.pop(key))
            known = self._known(key)
            done = tuple({*done, *tickets, *(known[1] if known else ())})
        self.remember(key, actual, done)

    def remember(self, key: Key, actual: float, horizons: tuple[int, ...]) -> None:
        if len(self.recent) >= self.memory:
            self.older, self.recent = self.recent, {}
        self.recent[key] = actual if horizons == (1,) else (actual, horizons)

    def _known(self, key: Key) -> Known | None:
        known = self.recent[key] if key in self.recent else self.older.get(key)
        return None if known is None else spelt_out(known)

    def close_blanks(self, out: list[Output]) -> None:
        """A later row came with its own actual, so earlier rows that came without are missing theirs."""
        for key, horizon in self.blanks:
            self.tracks[horizon].close(self.pending[key][horizon], "missing", out)
        self.blanks.clear()

    def expire_oldest(self, out: list[Output]) -> None:
        """Give up on the oldest entry of the longer queue."""
        if len(self.early) > len(self.pending):
            self.early.popitem(last=False)
            self.expired_actuals += 1
            self.waiting -= 1
            return
        key, tickets = self.pending.popitem(last=False)
        for horizon, ticket in tickets.items():
            self.tracks[horizon].close(ticket, "expired", out)
            self.blanks.pop((key, horizon), None)
        self.waiting -= len(tickets)

    def unsettled(self) -> Iterator[Answer]:
        """The intervals whose outcomes have not been given out."""
        ahead = self.outlook.ahead if self.outlook else ()
        for tickets in (*(each.values() for each in self.pending.values()), *ahead):
            yield from (ticket.answer for ticket in tickets if not ticket.missing)
        for track in self.tracks.values():
            for each in (held.outcome for held in track.held or ()):
                yield Answer(
                    each.series,
                    each.time,
                    each.horizon,
                    each.forecast,
                    each.lower,
                    each.upper,
                    each.level,
                    each.id,
                )

    def release(self, track: Track, out: list[Output], everything: bool = False) -> None:
        while track.held and (everything or track.held[0].due <= track.tally.answered):
            held = track.release(out)
            if held.key is not None:
                self.settle(held.key, held.outcome.actual, (held.outcome.horizon,), out)
