"""An engine saved in format 1, which had no clock and no pools, and held a row's actual back by count."""

from __future__ import annotations

from math import inf, isnan, nan
from typing import Any

import msgspec
import numpy as np

from ..._calibration.calibrator import Calibrator
from ..._calibration.interval import Interval
from ..._checks import LARGEST
from ..._kernels import layout
from ..._kernels import steps as step
from ..._methods import METHODS
from ..._state.saving import require
from .._calibrate.tracks import Lesson, SavedTrack
from .._events import Answer, Key, Label, Outcome, Output
from .._forecast.model import Example, Memory
from .._join import calendar
from .._join.clock import Moment
from .._join.waiting import Known, Ticket
from .._read.times import LEAST_EPOCH, is_date, read_time
from .._roster import Series
from .._router import Router
from .._settings import Settings
from .._watch.tally import Tally
from . import shapes
from .loading import loaded


class _Ticket(msgspec.Struct, array_like=True):
    answer: Answer
    interval: Interval
    missing: bool = False
    x: dict[str, Any] | None = None


class _Held(msgspec.Struct, array_like=True):
    due: int  # how many forecasts the track must have answered
    key: Key | None
    interval: Interval
    outcome: Outcome
    x: dict[str, Any] | None = None


class _Evidence(msgspec.Struct):
    drift_clears_in: int = 0
    evidence: float = 0.0
    run: int = 0
    run_misses: int = 0
    undercovering: bool = False


class _Track(msgspec.Struct):
    calibrator: bytes
    tally: Tally
    held: list[_Held]
    alerts: tuple[bytes, _Evidence] | None


class _Clock(msgspec.Struct):
    time: Label = None
    instant: float | None = None
    gaps: list[float] = []


class _Outlook(msgspec.Struct):
    model: bytes
    memory: Memory
    clock: _Clock
    ahead: list[list[_Ticket]]
    steps: int
    clears_in: int


class _Series(msgspec.Struct):
    tracks: dict[int, _Track]
    pending: list[tuple[Key, list[_Ticket]]]
    early: list[tuple[Key, float]]
    blanks: list[tuple[Key, int]]
    recent: list[tuple[Key, Known]]
    older: list[tuple[Key, Known]]
    memory: int
    expired_actuals: int
    outlook: _Outlook | None


class _Engine(msgspec.Struct):
    series: dict[str, _Series]
    evicted_series: int
    evicted_actuals: int
    evicted: Tally


def migrated(body: msgspec.Raw, settings: Settings) -> Router:
    old = msgspec.msgpack.decode(body, type=_Engine)
    series = {name: _series(each, settings) for name, each in old.series.items()}
    totals = shapes.Totals(old.evicted_series, old.evicted_actuals, old.evicted)
    router = loaded(shapes.Engine(settings, series, totals), settings)
    for name, each in old.series.items():
        _catch_up(router, router.roster.by_name[name], each)
    return router


def _series(old: _Series, settings: Settings) -> shapes.Series:
    calibrators = {
        horizon: METHODS[settings.method]._from_bytes(each.calibrator) for horizon, each in old.tracks.items()
    }

    def tickets(olds: list[_Ticket]) -> list[Ticket]:
        return [_ticket(each, calibrators[each.answer.horizon]) for each in olds]

    tracks = {horizon: _track(each, calibrators[horizon], settings) for horizon, each in old.tracks.items()}
    pending = [(key, tickets(each)) for key, each in old.pending]
    waiting = shapes.Waiting(
        old.memory, pending, old.early, old.blanks, [*old.recent], [*old.older], [], old.expired_actuals
    )
    series = shapes.Series(tracks, waiting)
    if outlook := old.outlook:
        for horizon, track in old.tracks.items():
            outlook.memory.held += (
                Example(
                    each.x,
                    each.outcome.actual,
                    (each.outcome.time, each.outcome.id),
                    _instant(each.outcome.time),
                    horizon,
                    each.due + 1 - track.tally.answered,
                )
                for each in track.held
                if each.x is not None
            )
        series.rolling = shapes.Rolling(
            outlook.model, outlook.memory, list(map(tickets, outlook.ahead)), outlook.steps, outlook.clears_in
        )
    return series


def _track(old: _Track, calibrator: Calibrator, settings: Settings) -> shapes.Track:
    lessons = []
    for held in old.held:
        outcome = held.outcome
        require(abs(outcome.actual) <= LARGEST and 0 < outcome.level < 1, "an outcome is out of range")
        old.tally.add(outcome.lower, outcome.upper, outcome.actual, outcome.level)
        due = _instant(outcome.time)
        lessons.append(
            Lesson(
                inf if isnan(due) else due,
                held.due + 1,
                outcome.actual,
                calibrator._upgraded(held.interval)._receipt,
            )
        )
    old.tally.vacuous = 0 if settings.score in ("upper", "lower") else old.tally.unbounded
    return shapes.Track(SavedTrack(calibrator.to_bytes(), lessons, old.tally.answered), old.tally)


def _ticket(old: _Ticket, calibrator: Calibrator) -> Ticket:
    receipt, answer, row = calibrator._upgraded(old.interval)._receipt, old.answer, np.zeros(step.BOUNDS + 2)
    require(len(receipt) >= 8 * layout.BOUNDS, "a receipt has the wrong size")
    row[step.TIME] = time = _instant(answer.time)
    row[[step.ISSUED, step.DUE, step.P_VALUE, step.PINBALL, step.INPUT_PINBALL]] = nan
    row[step.DATED], row[step.COUNTED] = is_date(answer.time, time), calendar.BY_COUNT
    row[[step.LOW, step.HIGH, step.SCALE]] = np.frombuffer(receipt)[[layout.LOW, layout.HIGH, layout.SCALE]]
    row[[step.FLOOR, step.CEILING, step.BOUNDS, step.BOUNDS + 1]] = -inf, inf, answer.lower, answer.upper
    return Ticket(answer, receipt, row[step.TIME :].tobytes(), old.missing, old.x)


def _instant(time: Label) -> float:
    instant = read_time(time)[1]
    return nan if instant is None else instant


def _catch_up(router: Router, series: Series, old: _Series) -> None:
    """The calendar, the alerts, and the outcomes held back, which go out with the series' next event."""
    times = [key for key, _ in (*old.older, *old.recent, *old.pending) if isinstance(key, float)]
    dated = bool(times) and max(times) > LEAST_EPOCH
    if old.outlook and (latest := old.outlook.clock.instant) is not None:
        times = (latest - np.cumsum([0, *old.outlook.clock.gaps[::-1]])).tolist()
        dated = is_date(old.outlook.clock.time, latest)
    require(all(abs(time) < 2**63 for time in times), "a time is out of range")
    for time in times:
        router.clock.take(series.place, Moment(time, time, dated, nan, nan, 0, nan, 0), calendar.OBSERVE)
    waiting, owed = router.waiting_of(series), list[Output]()
    for horizon, track in old.tracks.items():
        if track.alerts:
            require(
                all(0 <= value < 1e307 for value in msgspec.structs.astuple(track.alerts[1])),
                "an alert is out of range",
            )
            router.stages.watch.adopt_format_1(series.place, series.tracks[horizon], track.alerts[1])
        for held in track.held:
            owed.append(held.outcome)
            before = waiting.count
            for ticket in (
                waiting.settle(held.key, held.outcome.actual, (horizon,)) if held.key is not None else ()
            ):
                router.stages.settle(series, ticket, held.outcome.actual, owed, heard=False, held=True)
            router.waiting += waiting.count - before
    if owed:
        router.roster.owing[series.place] = owed
