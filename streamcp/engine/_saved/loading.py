"""From what was saved to an engine's working state. Nothing in it is trusted."""

from __future__ import annotations

import pickle
from collections import OrderedDict, deque
from math import isnan

import msgspec
import numpy as np

from ..._calibration.calibrator import Calibrator
from ..._checks import LARGEST, MAX_HORIZONS
from ..._kernels import steps as step
from ..._kernels.jit import Floats
from ..._methods import METHODS
from ..._state.saving import StateError, require, require_counts, unpack
from .._calibrate.pool_kernels import AGES
from .._calibrate.tracks import as_interval
from .._forecast.catalogue import WITHOUT_PICKLE
from .._forecast.forecaster import DefaultForecaster
from .._forecast.model import Model
from .._forecast.rolling import RollingForecast
from .._join import calendar
from .._join.waiting import Ticket, Waiting, spelt_out
from .._read import limits
from .._roster import Series
from .._router import Router
from .._settings import Settings
from .._stages import FIGURES
from .._watch.tally import Tally
from . import shapes


def loaded(saved: shapes.Engine, settings: Settings) -> Router:
    """`settings` are the user's own, so saved state alone can never cause unpickling."""
    router, totals = Router(settings), saved.totals
    stages, pattern, by_pool = router.stages, settings._calibrator(), dict[int, list[Series]]()
    if saved.watch:
        stages.watch.load_shared(saved.watch)
    for name, each in saved.series.items():
        router.roster.events += 1
        _load_series(router, series := stages.add(name, each.pool), each, pattern)
        by_pool.setdefault(int(router.roster.pool_places[series.place]), []).append(series)
    for place, members in by_pool.items():
        name, own = members[0].pool, {series.place: saved.series[series.name] for series in members}
        if stages.pools and name in saved.pools:
            stages.pools.load(place, saved.pools[name])
            stages.pools.load_members(place, {at: each.member for at, each in own.items() if each.member})
        if name in saved.quantile_pools:
            offsets = {
                (at, horizon): track.offsets
                for at, each in own.items()
                for horizon, track in each.tracks.items()
                if track.offsets
            }
            stages.quantiles.load_pool(place, saved.quantile_pools[name], offsets)
    require_counts(totals.evicted_series, totals.evicted_actuals)
    router.evicted_series, router.evicted_actuals = totals.evicted_series, totals.evicted_actuals
    router.evicted = _checked(totals.evicted)
    router.models = saved.models
    router.forecast_columns = saved.forecast_columns
    if saved.usual_calendar:
        router.clock.usual[:] = _calendar(saved.usual_calendar)
    stages.quantiles.add_shares(totals.shares)
    return router


def _load_series(router: Router, series: Series, saved: shapes.Series, pattern: Calibrator) -> None:
    stages = router.stages
    require(
        len(saved.tracks) <= MAX_HORIZONS and all(0 < each <= limits.HORIZON for each in saved.tracks),
        "a horizon is out of range",
    )
    calibrators = {}
    for horizon, track in saved.tracks.items():
        place, own = router.roster.track(series, horizon), track.own
        calibrator = METHODS[router.settings.method]._from_bytes(own.calibrator) if own.calibrator else None
        require(
            not calibrator or calibrator._settings() == pattern._settings(), "a calibrator has other settings"
        )
        require(0 <= own.forecasts < 2**62 and (calibrator or not own.lessons), "a track is out of range")
        calibrators[horizon] = calibrator or pattern
        for lesson in own.lessons:
            calibrators[horizon]._check_receipt(as_interval(lesson.receipt, stages.levels))
            require(abs(lesson.actual) <= LARGEST, "an actual is out of range")
        stages.tracks.load(place, own, calibrator)
        stages.tallies[place] = msgspec.structs.astuple(_checked(track.tally))
    for ticket in saved.tickets():
        require(ticket.answer.horizon in calibrators, "a forecast has no track")
        _check_ticket(router, series, ticket, calibrators[ticket.answer.horizon])
    series.waiting = _waiting(saved.waiting)
    router.waiting += series.waiting.count
    if saved.calendar:
        router.clock.calendars[series.place] = _calendar(saved.calendar)
    if saved.watch:
        stages.watch.load(series.place, series.tracks, saved.watch)
    if saved.rolling:
        series.rolling = _rolling(saved.rolling, router.settings)
    if saved.owed:
        router.roster.owing[series.place] = list(saved.owed)


def _calendar(saved: bytes) -> Floats:
    row = unpack(saved, "calendar", calendar.SIZE)
    is_sound = (
        0 <= row[calendar.SEEN] <= calendar.KEPT
        and 0 <= row[calendar.WEEKDAYS] < 2**7
        and min(row[[calendar.STEP, calendar.MONTHS]]) >= 0
    )
    require(is_sound and np.abs(row).max() < 2**63, "a calendar is out of range")
    return row


def _check_ticket(router: Router, series: Series, ticket: Ticket, calibrator: Calibrator) -> None:
    require(0 < ticket.answer.level < 1 and ticket.answer.series == series.name, "a forecast is out of range")
    require(len(ticket.figures) == FIGURES.stop - FIGURES.start, "a forecast has the wrong size")
    row = np.r_[np.zeros(step.TIME), np.frombuffer(ticket.figures)]
    ages = row[[step.AGE, step.POOL_AGE]]
    sizes = row[[step.LOW, step.HIGH, step.SCALE, step.FACTOR, step.NUMBER]]
    require(np.isin(ages, range(AGES)).all() and np.isfinite(sizes).all(), "a forecast is out of range")
    require(
        min(row[[step.SCALE, step.FACTOR]]) >= 0 and not abs(row[step.TIME]) >= 2**63,
        "a forecast is out of range",
    )
    if ticket.quantiles:
        router.stages.quantiles.reopened(ticket.quantiles)
    if not (ticket.quantiles and ticket.quantiles.was_given and not ticket.receipt):
        calibrator._check_receipt(as_interval(ticket.receipt, router.stages.levels))


def _waiting(saved: shapes.Waiting) -> Waiting:
    require_counts(saved.memory, saved.expired_actuals)
    waiting = Waiting()
    waiting.pending = OrderedDict(
        (key, {t.answer.horizon: t for t in tickets}) for key, tickets in saved.pending
    )
    waiting.settled = {key: {pair[0].answer.horizon: pair for pair in pairs} for key, pairs in saved.settled}
    waiting.early, waiting.blanks = OrderedDict(saved.early), dict.fromkeys(saved.blanks)
    waiting.recent, waiting.older = dict(saved.recent), dict(saved.older)
    waiting.memory, waiting.expired_actuals = saved.memory, saved.expired_actuals
    waiting.count = len(waiting.early) + sum(map(len, waiting.pending.values()))
    require(all(waiting.pending.values()), "a pending entry is empty")
    require(not any(type(key) is float and isnan(key) for key in waiting.pending), "a time is out of range")
    require(
        all(horizon in waiting.pending[key] for key, horizon in waiting.blanks), "a blank has no forecast"
    )
    actuals = [*waiting.early.values(), *(spelt_out(known)[0] for _, known in saved.recent + saved.older)]
    require(not any(abs(actual) > LARGEST for actual in actuals), "an actual is out of range")
    waiting.compact()
    return waiting


def _rolling(saved: shapes.Rolling, settings: Settings) -> RollingForecast:
    if settings.model is None or settings.model in WITHOUT_PICKLE:
        inner = DefaultForecaster._from_bytes(saved.model)
    else:
        try:
            inner = pickle.loads(saved.model)
        except Exception as error:
            raise StateError(f"its model cannot be unpickled: {type(error).__name__}: {error}") from error
    require(all(abs(each) <= LARGEST for each in saved.memory.values), "a value is out of range")
    require_counts(saved.steps, saved.clears_in)
    rolling = RollingForecast(Model(inner, saved.memory))
    rolling.ahead, rolling.steps, rolling.clears_in = deque(saved.ahead), saved.steps, saved.clears_in
    return rolling


def _checked(tally: Tally) -> Tally:
    require_counts(*(each for each in msgspec.structs.astuple(tally) if type(each) is int))
    return tally
