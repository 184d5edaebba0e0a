"""What a saved engine holds. It is laid out by series, so that it can be split and merged as it stands."""

from __future__ import annotations

import msgspec

from .._calibrate.pools import SavedMember, SavedPool
from .._calibrate.quantiles import SavedOffsets, SavedQuantilePool
from .._calibrate.tracks import SavedTrack
from .._events import Alert, Key, Outcome
from .._forecast.model import Memory
from .._join.waiting import Known, Ticket
from .._settings import Settings
from .._watch.tally import Tally

KIND = "Engine"


class Track(msgspec.Struct):
    own: SavedTrack
    tally: Tally
    offsets: SavedOffsets | None = None


class Waiting(msgspec.Struct, omit_defaults=True):
    memory: int
    pending: list[tuple[Key, list[Ticket]]] = []
    early: list[tuple[Key, float]] = []
    blanks: list[tuple[Key, int]] = []
    recent: list[tuple[Key, Known | float]] = []
    older: list[tuple[Key, Known | float]] = []
    settled: list[tuple[Key, list[tuple[Ticket, float]]]] = []
    expired_actuals: int = 0


class Rolling(msgspec.Struct):
    model: bytes
    memory: Memory
    ahead: list[list[Ticket]]
    steps: int
    clears_in: int


class Series(msgspec.Struct, omit_defaults=True):
    tracks: dict[int, Track]
    waiting: Waiting
    calendar: bytes | None = None
    watch: bytes | None = None
    pool: str = ""
    member: SavedMember | None = None
    rolling: Rolling | None = None
    owed: list[Outcome | Alert] = []

    def tickets(self) -> list[Ticket]:
        lists = [
            *(tickets for _, tickets in self.waiting.pending),
            *(self.rolling.ahead if self.rolling else ()),
        ]
        settled = (ticket for _, pairs in self.waiting.settled for ticket, _ in pairs)
        return [*(ticket for tickets in lists for ticket in tickets), *settled]


class Totals(msgspec.Struct):
    """What belongs to no series that is still there."""

    evicted_series: int = 0
    evicted_actuals: int = 0
    evicted: Tally = msgspec.field(default_factory=Tally)
    shares: dict[str, list[float]] = {}


class Engine(msgspec.Struct):
    settings: Settings
    series: dict[str, Series]  # the longest silent first
    totals: Totals
    pools: dict[str, SavedPool] = {}
    quantile_pools: dict[str, SavedQuantilePool] = {}
    watch: bytes | None = None
    models: list[str] = []
    forecast_columns: dict[str, bool] = {}
    usual_calendar: bytes | None = None
