"""One series' forecasts and actuals that wait for each other, whichever came first."""

from __future__ import annotations

import struct
from collections import OrderedDict
from collections.abc import Iterator
from math import isnan
from typing import Any, TypeAlias, TypeVar

import msgspec

from .._events import Answer, Key, Refused

REMEMBERED_ACTUALS = 64
CORRECTABLE_ACTUALS = 400  # more than a year of days
# An actual, and the horizons that it has settled.
Known: TypeAlias = tuple[float, tuple[int, ...]]
D = TypeVar("D", bound=dict[Any, Any])
_PAIR, _MOST_PACKED = struct.Struct("2d"), 16


class Issued(msgspec.Struct, array_like=True, gc=False):
    """What a ticket keeps of its quantiles."""

    shown: tuple[str, ...]
    levels: tuple[str, ...]
    values: bytes  # the inputs, and then the outputs
    was_given: bool


class Ticket(msgspec.Struct, array_like=True, gc=False):
    """An answered forecast that awaits its actual."""

    answer: Answer
    receipt: bytes  # its calibrator's
    figures: bytes  # part of its step
    missing: bool = False  # already reported so; a late actual still settles it
    x: dict[str, Any] | None = None  # where the model made the forecast from them, and is to learn the actual
    quantiles: Issued | None = None


def spelt_out(known: Known | float) -> Known:
    """A bare actual has settled horizon 1 alone. Most have, and it takes a third of the memory."""
    return known if isinstance(known, tuple) else (known, (1,))


class _Empty(OrderedDict[Any, Any]):
    def __setitem__(self, key: Any, value: Any) -> None:
        raise TypeError("it is shared")


# Most series never need most of their containers, and an empty one takes up to 128 bytes.
_EMPTY = _Empty()


def _own(container: D, kind: type[D]) -> D:
    return kind() if container is _EMPTY else container


class Waiting:
    __slots__ = (
        "blanks",
        "count",
        "early",
        "expired_actuals",
        "memory",
        "older",
        "packed",
        "pending",
        "recent",
        "settled",
    )

    def __init__(self) -> None:
        self.pending: OrderedDict[Key, dict[int, Ticket]] = _EMPTY
        self.early: OrderedDict[Key, float] = _EMPTY  # actuals that have met no forecast
        self.blanks: dict[tuple[Key, int], None] = _EMPTY  # pending forecasts that came with a blank actual
        # Used actuals, in two generations so that forgetting costs nothing.
        self.recent: dict[Key, Known | float] = _EMPTY
        self.older: dict[Key, Known | float] = _EMPTY
        self.packed = b""  # a young series' times and bare actuals, until they move to `recent`
        self.settled: dict[Key, dict[int, tuple[Ticket, float]]] = _EMPTY  # where actuals may be corrected
        self.memory = REMEMBERED_ACTUALS
        self.count = 0  # pending forecasts and early actuals
        self.expired_actuals = 0

    def compact(self) -> None:
        """After loading."""
        for name in ("pending", "early", "blanks", "recent", "older", "settled"):
            setattr(self, name, getattr(self, name) or _EMPTY)

    def known(self, key: Key) -> Known | None:
        if key in self.early:
            return self.early[key], ()
        recent = self.unpacked() if self.packed else self.recent
        known = recent[key] if key in recent else self.older.get(key)
        return None if known is None else spelt_out(known)

    def unpacked(self) -> dict[Key, Known | float]:
        """`recent`, or what stands in for it."""
        return dict(_PAIR.iter_unpack(self.packed)) if self.packed else self.recent

    def has_seen(self, key: Key, horizon: int | None) -> bool:
        """Whether a forecast at this horizon has come for the key, or with None an actual."""
        known = self.known(key)
        if horizon is None:
            return known is not None
        return horizon in self.pending.get(key, ()) or (known is not None and horizon in known[1])

    def actual_for(self, key: Key, horizon: int) -> float | None:
        """The actual that came before this forecast, unless it has settled that horizon already."""
        if (known := self.known(key)) is None:
            return None
        if isnan(known[0]) or horizon not in known[1]:
            self.remember(key, known[0], (horizon,))
            return known[0]
        return None

    def add(self, key: Key, ticket: Ticket, blank: bool) -> None:
        self.pending = _own(self.pending, OrderedDict)
        self.pending.setdefault(key, {})[ticket.answer.horizon] = ticket
        self.count += 1
        if blank:
            self.blanks = _own(self.blanks, dict)
            self.blanks[key, ticket.answer.horizon] = None

    def withdraw(self, key: Key, horizon: int) -> Ticket | None:
        """Take out the pending forecast that a newer one replaces, if there is one."""
        if ticket := self.pending.get(key, {}).pop(horizon, None):
            self.blanks.pop((key, horizon), None)
            self.count -= 1
            if not self.pending[key]:
                del self.pending[key]
        return ticket

    def take_actual(self, key: Key, actual: float) -> list[Ticket]:
        """One that comes by itself. Returns what it settles."""
        if key in self.pending:
            return self.settle(key, actual, ())
        if (known := self.known(key)) and not isnan(known[0]):
            raise Refused(
                f"a second actual for this time or id: the first ({known[0]}) stands, unless you pass "
                "--corrections"
            )
        self.count += key not in self.early
        self.early = _own(self.early, OrderedDict)
        self.early[key] = actual
        return []

    def settle(self, key: Key, actual: float, done: tuple[int, ...]) -> list[Ticket]:
        """Returns all that is pending for an actual. `done` are horizons that it has settled itself."""
        tickets = self.pending.get(key)
        if not tickets:
            self.remember(key, actual, done)
            return []
        for horizon in tickets if self.blanks else ():
            self.blanks.pop((key, horizon), None)
        if not isnan(actual):
            self.count -= len(self.pending.pop(key))
            self.pending = self.pending or _EMPTY
            self.remember(key, actual, (*done, *tickets))
        return list(map(tickets.__getitem__, sorted(tickets)))

    def remember(self, key: Key, actual: float, horizons: tuple[int, ...]) -> None:
        if known := self.known(key):
            horizons = tuple({*horizons, *known[1]})
            self.count -= self.early.pop(key, None) is not None
        if self.recent is _EMPTY:
            is_bare = type(key) is float and horizons == (1,)
            if is_bare and len(self.packed) < _MOST_PACKED * _PAIR.size:
                self.packed += _PAIR.pack(key, actual)
                return
            self.recent, self.packed = dict(self.unpacked()), b""
        if len(self.recent) >= self.memory:
            self.older, self.recent = self.recent, {}
        self.recent[key] = actual if horizons == (1,) else (actual, horizons)

    def keep_for_correction(self, key: Key, ticket: Ticket, actual: float) -> None:
        self.settled = _own(self.settled, dict)
        self.settled.setdefault(key, {})[ticket.answer.horizon] = ticket, actual
        if len(self.settled) > CORRECTABLE_ACTUALS:
            del self.settled[next(iter(self.settled))]

    def correct(self, key: Key, actual: float) -> list[tuple[Ticket, float]]:
        """Let a later actual stand. Returns what the earlier one settled, and with which value."""
        if key in self.early:
            self.early[key] = actual
        elif self.known(key):
            self.remember(key, actual, ())
        before = sorted(self.settled.get(key, {}).items())
        for _, (ticket, _) in before:
            self.keep_for_correction(key, ticket, actual)
        return [each for _, each in before]

    def passed_blanks(self, key: Key) -> list[Ticket]:
        """A row came with its own actual, so earlier rows that came without are missing theirs."""
        passed = [
            (other, horizon)
            for other, horizon in self.blanks
            if isinstance(key, str) or isinstance(other, str) or other <= key
        ]
        for each in passed:
            del self.blanks[each]
        return [self.pending[other][horizon] for other, horizon in passed]

    def expire_oldest(self) -> list[Ticket]:
        """Give up on the oldest entry of the longer queue."""
        if len(self.early) > len(self.pending):
            self.early.popitem(last=False)
            self.expired_actuals += 1
            self.count -= 1
            return []
        key, tickets = self.pending.popitem(last=False)
        for horizon in tickets:
            self.blanks.pop((key, horizon), None)
        self.count -= len(tickets)
        return list(tickets.values())

    def tickets(self) -> Iterator[Ticket]:
        return (ticket for by_horizon in self.pending.values() for ticket in by_horizon.values())
