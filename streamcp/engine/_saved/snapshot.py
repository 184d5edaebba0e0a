"""An engine as bytes, and back."""

from __future__ import annotations

import pickle
from collections import OrderedDict, deque

import msgspec

from ..._calibration.alarm import DriftAlarm
from ..._checks import LARGEST
from ..._methods import METHODS
from ..._state.saving import StateError, reading_state, require, require_counts, seal, unseal
from .._calibrate.track import Held, Ticket, Track
from .._core import Engine
from .._events import Key
from .._forecast.catalogue import WITHOUT_PICKLE
from .._forecast.clock import Clock
from .._forecast.forecaster import DefaultForecaster
from .._forecast.model import Memory, Model
from .._forecast.rolling import RollingForecast
from .._join.series import Known, Series, spelt_out
from .._settings import Settings
from .._watch.alerts import Alerts, Evidence
from .._watch.tally import Tally

_KIND = "Engine"


class _SavedTrack(msgspec.Struct):
    calibrator: bytes
    tally: Tally
    held: list[Held]
    alerts: tuple[bytes, Evidence] | None


class _SavedRolling(msgspec.Struct):
    model: bytes
    memory: Memory
    clock: Clock
    ahead: list[list[Ticket]]
    steps: int
    clears_in: int


class _SavedSeries(msgspec.Struct):
    tracks: dict[int, _SavedTrack]
    pending: list[tuple[Key, list[Ticket]]]
    early: list[tuple[Key, float]]
    blanks: list[tuple[Key, int]]
    recent: list[tuple[Key, Known]]
    older: list[tuple[Key, Known]]
    memory: int
    expired_actuals: int
    outlook: _SavedRolling | None


class _SavedEngine(msgspec.Struct):
    settings: Settings
    series: dict[str, _SavedSeries]
    evicted_series: int
    evicted_actuals: int
    evicted: Tally


def save(engine: Engine) -> bytes:
    series = {name: _save_series(each) for name, each in engine.series.items()}
    evicted = engine.evicted_series, engine.evicted_actuals, engine.evicted
    return seal(_KIND, _SavedEngine(engine.settings, series, *evicted))


class _Preface(msgspec.Struct):
    settings: Settings


def settings_in(blob: bytes) -> Settings:
    with reading_state():
        return msgspec.msgpack.decode(unseal(blob)[1], type=_Preface).settings


def load(blob: bytes, settings: Settings) -> Engine:
    """Raises `StateError` if the state is damaged, or was made with other settings."""
    engine = Engine(settings)
    kind, body = unseal(blob)
    require(kind == _KIND, f"it holds a {kind!r:.40}, and not an engine")
    with reading_state():
        saved = msgspec.msgpack.decode(body, type=_SavedEngine)
        saved.settings.check()
        settings.require_same_as(saved.settings)
        for name, each in saved.series.items():
            engine.series[name] = series = _load_series(each, settings)
            engine.waiting += series.waiting
    require_counts(saved.evicted_series, saved.evicted_actuals)
    engine.evicted_series, engine.evicted_actuals = saved.evicted_series, saved.evicted_actuals
    engine.evicted = _checked(saved.evicted)
    return engine


def _save_series(series: Series) -> _SavedSeries:
    return _SavedSeries(
        tracks={horizon: _save_track(track) for horizon, track in series.tracks.items()},
        pending=[(key, list(tickets.values())) for key, tickets in series.pending.items()],
        early=list(series.early.items()),
        blanks=list(series.blanks),
        recent=_listed(series.recent),
        older=_listed(series.older),
        memory=series.memory,
        expired_actuals=series.expired_actuals,
        outlook=_save_outlook(series.outlook) if series.outlook else None,
    )


def _listed(actuals: dict[Key, Known | float]) -> list[tuple[Key, Known]]:
    return [(key, spelt_out(known)) for key, known in actuals.items()]


def _load_series(saved: _SavedSeries, settings: Settings) -> Series:
    require_counts(saved.memory, saved.expired_actuals)
    series = Series()
    series.tracks = {horizon: _load_track(track, settings) for horizon, track in saved.tracks.items()}
    series.pending = OrderedDict(
        (key, {t.answer.horizon: t for t in tickets}) for key, tickets in saved.pending
    )
    series.early, series.blanks = OrderedDict(saved.early), dict.fromkeys(saved.blanks)
    series.recent, series.older = dict(saved.recent), dict(saved.older)
    series.memory, series.expired_actuals = saved.memory, saved.expired_actuals
    series.waiting = len(series.early) + sum(map(len, series.pending.values()))
    require(all(series.pending.values()), "a pending entry is empty")
    tickets = [ticket for by_horizon in series.pending.values() for ticket in by_horizon.values()]
    if saved.outlook:
        series.outlook = _load_outlook(saved.outlook, settings)
        tickets += [ticket for step in saved.outlook.ahead for ticket in step]
        for track in series.tracks.values():
            track.model = series.outlook.model
    for ticket in tickets:
        series.tracks[ticket.answer.horizon].calibrator._check_receipt(ticket.interval)
        require(0 < ticket.answer.level < 1, "a level is out of range")
    require(all(h in series.pending[key] for key, h in series.blanks), "a blank has no forecast")
    actuals = [*series.early.values(), *(known[0] for _, known in saved.recent + saved.older)]
    require(not any(abs(actual) > LARGEST for actual in actuals), "an actual is out of range")
    return series


def _save_outlook(outlook: RollingForecast) -> _SavedRolling:
    inner = outlook.model.inner
    try:
        model = inner.to_bytes() if type(inner) is DefaultForecaster else pickle.dumps(inner)
    except Exception as error:
        raise StateError(f"the model cannot be saved, because it cannot be pickled: {error}") from error
    memory, ahead = outlook.model.memory, list(outlook.ahead)
    return _SavedRolling(model, memory, outlook.clock, ahead, outlook.steps, outlook.clears_in)


def _load_outlook(saved: _SavedRolling, settings: Settings) -> RollingForecast:
    """`settings` are the user's own, so saved state alone can never cause unpickling."""
    if settings.model is None or settings.model in WITHOUT_PICKLE:
        inner = DefaultForecaster._from_bytes(saved.model)
    else:
        try:
            inner = pickle.loads(saved.model)
        except Exception as error:
            raise StateError(f"its model cannot be unpickled: {type(error).__name__}: {error}") from error
    numbers = [*saved.memory.values, *saved.clock.gaps, saved.clock.instant or 0]
    require(all(abs(each) <= LARGEST for each in numbers), "a value is out of range")
    require_counts(saved.steps, saved.clears_in)
    outlook = RollingForecast(Model(inner, saved.memory))
    outlook.clock, outlook.ahead = saved.clock, deque(saved.ahead)
    outlook.steps, outlook.clears_in = saved.steps, saved.clears_in
    return outlook


def _save_track(track: Track) -> _SavedTrack:
    alerts = (track.alerts.alarm.to_bytes(), track.alerts.vigil) if track.alerts else None
    return _SavedTrack(track.calibrator.to_bytes(), track.tally, list(track.held or ()), alerts)


def _load_track(saved: _SavedTrack, settings: Settings) -> Track:
    track = Track(METHODS[settings.method]._from_bytes(saved.calibrator))
    track.tally, track.held = _checked(saved.tally), deque(saved.held) if saved.held else None
    if saved.alerts:
        alarm, vigil = saved.alerts
        require(
            all(0 <= value < 1e307 for value in msgspec.structs.astuple(vigil)), "an alert is out of range"
        )
        track.alerts = Alerts(DriftAlarm._from_bytes(alarm), vigil)
    for held in saved.held:
        track.calibrator._check_receipt(held.interval)
        require(
            abs(held.outcome.actual) <= LARGEST and 0 < held.outcome.level < 1, "an outcome is out of range"
        )
    return track


def _checked(tally: Tally) -> Tally:
    require_counts(*msgspec.structs.astuple(tally)[:-2])
    return tally
