"""Calibrate and watch: the compiled stages, in their order, for a table of steps or for one step."""

from __future__ import annotations

import struct
from collections.abc import Sequence
from math import inf, isnan, nan
from typing import Any

import numpy as np
from msgspec.structs import astuple, replace

from .._calibration.interval import Band
from .._kernels import steps as step
from .._kernels.jit import Floats, Integers
from .._kernels.steps import HEAR, ISSUE, OF_QUANTILES, ROLLING, SETTLE, with_room
from ._calibrate import limits
from ._calibrate.plain_tracks import PlainTracks
from ._calibrate.pools import Pools
from ._calibrate.quantiles import Calibrated, QuantileSets
from ._calibrate.tracks import CompiledTracks
from ._events import Alert, Answer, Event, Label, Outcome, Output, closing, outcome_of
from ._join.clock import Clock, Moment
from ._join.waiting import Ticket
from ._roster import Roster, Series
from ._settings import Settings
from ._watch import tally
from ._watch.change import Change
from ._watch.tally import Tally
from ._watch.watch import Watch

# A ticket keeps its step's columns from TIME to its first bounds, so their order is part of the saved format.
FIGURES = slice(8 * step.TIME, 8 * (step.BOUNDS + 2))
_HEAD, _INPUT = struct.Struct(f"{step.TIME}d"), struct.Struct(f"{step.CEILING + 1}d")
_RESULTS = slice(_INPUT.size, 8 * step.BOUNDS)
_UNANSWERED = np.r_[nan, nan, nan, np.zeros(step.BOUNDS - step.OWN_SCORES)].tobytes()
_FIRST_ROW = np.zeros(1, np.int64)


class Stages:
    def __init__(self, settings: Settings) -> None:
        self.levels, self.clock = settings.levels, Clock(settings)
        self.roster = Roster(self._reserve, settings.pool != "none")
        self.takes_tables = not (settings._calibrator()._uses_features or settings.corrections)
        self.tracks = CompiledTracks(settings) if self.takes_tables else PlainTracks(settings)
        self.pools = None if settings.pool == "none" else Pools(settings)
        self.quantiles = QuantileSets(settings, self.roster)
        self.tallies = np.zeros((0, tally.FIGURES))
        self.watch = Watch(self.levels[0])
        self.width = step.BOUNDS + 2 * len(self.levels)
        self._gives_quantiles, self._whole_numbers = bool(settings.quantiles), settings.whole_numbers
        self._wants_lower, self._wants_upper = settings.score != "upper", settings.score != "lower"
        self._one = np.zeros((1, self.width))
        self._row, self._bytes = self._one[0].data, self._one[0].data.cast("B")

    def run(
        self,
        steps: Floats,
        by_track: Integers,
        quantiles: Calibrated | None,
        receipts: int = 1,
        x: Any = None,
    ) -> Sequence[Change]:
        """Tracks are independent, so they go one at a time, each while its state is in the cache."""
        self.tracks.run(steps, by_track, receipts, x)
        tally.number.call(self.tallies, steps)
        if self.pools:
            self.pools.run(steps)
        if quantiles:
            self.quantiles.run(steps, quantiles)
        limits.apply.call(steps, self._whole_numbers)
        tally.count.call(self.tallies, steps, 1 - self.levels[0], self._wants_lower, self._wants_upper)
        return self.watch.run(steps, len(steps))

    def prepare(self, steps: Floats, levels: Sequence[str], given: Floats | None) -> Calibrated | None:
        """For steps that issue: their quantiles, if they have or are to get any."""
        return self.quantiles.prepare(steps, levels, given) if levels or self._gives_quantiles else None

    def issue(self, series: Series, event: Event, moment: Moment, actual: float, out: list[Output]) -> Ticket:
        """Answer a forecast. With an actual, judge it too, and hold the lesson until it is due."""
        forecast = nan if event.forecast is None else event.forecast
        horizon = int(moment.horizon)
        given = event.quantiles
        low, high = (min(forecast), max(forecast)) if isinstance(forecast, tuple) else (forecast, forecast)
        if given:
            self.quantiles.set_for(list(given))  # which may refuse, before anything has changed
        action = ISSUE | (0 if isnan(actual) else SETTLE) | (0 if event.actual is None else HEAR)
        track, pool = self.roster.track(series, horizon), self.roster.pool_places.item(series.place)
        scale = 1.0 if event.scale is None else event.scale
        floor = -inf if event.floor is None else event.floor
        ceiling = inf if event.ceiling is None else event.ceiling
        _INPUT.pack_into(
            self._bytes, 0,
            action, series.place, track, pool, horizon, 0,
            moment.time, moment.issued, moment.time + self.clock.lag, moment.dated, moment.known_by,
            low, high, scale, actual, floor, ceiling,
        )  # fmt: skip
        self._bytes[_RESULTS] = _UNANSWERED
        if given:
            quantiles = self.prepare(self._one, list(given), np.array([list(given.values())]))
        else:
            quantiles = self.prepare(self._one, (), None)
        changes = self.run(self._one, _FIRST_ROW, quantiles, 1, event.x)
        out.append(answer := self.answer(series.name, event.time, event.id, self._row, quantiles, 0))
        if action & SETTLE:
            out.append(outcome_of(answer, actual, self._row[step.P_VALUE]))
        if changes:
            out += (self.alert(each, answer.time) for each in changes)
        return self.ticket(answer, self._row, quantiles, 0)

    def settle(
        self,
        series: Series,
        ticket: Ticket,
        actual: float,
        out: list[Output],
        *,
        heard: bool,
        held: bool = False,
        at: Moment | None = None,
    ) -> Outcome | None:
        """`heard` is for the first ticket that an event's actual settles. A lesson that is `held` waits.

        `at` is the actual's moment, where the forecast's time was a guess.
        """
        answer, row = ticket.answer, self._row
        if isnan(actual):
            self.close(series, ticket, "missing", out)
            return None
        track, issued = series.tracks[answer.horizon], ticket.quantiles
        if ticket.missing:
            self.tallies[track, tally.MISSING] -= 1
        action = (
            SETTLE
            | HEAR * heard
            | (ROLLING if at else 0)
            | (OF_QUANTILES if issued and issued.was_given else 0)
        )
        pool = self.roster.pool_places.item(series.place)
        _HEAD.pack_into(self._bytes, 0, action, series.place, track, pool, answer.horizon, 0)
        self._bytes[FIGURES] = ticket.figures
        if at:
            row[step.TIME], row[step.DATED] = at.time, float(at.dated)
        row[step.ACTUAL], row[step.DUE] = actual, row[step.TIME] + self.clock.lag if held else nan
        self.tracks.present(ticket.receipt)
        changes = self.run(self._one, _FIRST_ROW, self.quantiles.reopened(issued) if issued else None)
        out.append(outcome := outcome_of(answer, actual, row[step.P_VALUE]))
        if changes:
            out += (self.alert(each, answer.time) for each in changes)
        return outcome

    def hear(self, series: Series, event: Event, moment: Moment, out: list[Output]) -> None:
        """An actual that settles nothing."""
        self._one[0] = nan
        _HEAD.pack_into(self._bytes, 0, HEAR, series.place, -1, 0, 0, 0)
        row = self._row
        row[step.TIME], row[step.DATED], row[step.ACTUAL] = moment.time, float(moment.dated), moment.actual
        out += (self.alert(each, event.time) for each in self.watch.run(self._one, 1))

    def close(self, series: Series, ticket: Ticket, reason: str, out: list[Output]) -> None:
        if not ticket.missing:
            ticket.missing = reason == "missing"
            self.count(series, ticket, tally.MISSING if ticket.missing else tally.EXPIRED)
            out.append(closing(ticket.answer, reason))

    def correct(self, series: Series, ticket: Ticket, first: float, actual: float) -> Outcome:
        assert isinstance(self.tracks, PlainTracks)
        answer, track = ticket.answer, series.tracks[ticket.answer.horizon]
        figures = self.tally(track)
        for value, count in ((first, -1), (actual, 1)):
            figures.add(answer.lower, answer.upper, value, answer.level, count)
            figures._add_quantiles(answer.quantiles, answer.input_quantiles, value, count)
        self.tallies[track] = astuple(figures)
        p_value = self.tracks.correct(track, ticket.receipt, first, actual) if ticket.receipt else nan
        # The track's own then says little, so only its side of alpha is kept.
        if answer.borrowed or not ticket.receipt:
            p_value = 1.0 if answer.lower <= actual <= answer.upper else 1 - answer.level
        return replace(outcome_of(answer, actual, p_value), replaces=first)

    def count(self, series: Series, ticket: Ticket, figure: int) -> None:
        self.tallies[series.tracks[ticket.answer.horizon], figure] += 1

    def tally(self, track: int) -> Tally:
        return Tally._of(self.tallies[track].tolist())

    def answer(
        self, name: str, time: Label, id: Label, row: Any, quantiles: Calibrated | None, index: int
    ) -> Answer:
        """Of a step that has been through the stages. One with no time is known by its number."""
        low, high, levels, bands = row[step.LOW], row[step.HIGH], self.levels, None
        if len(levels) > 1:
            bands = tuple(map(Band, row[step.BOUNDS :: 2], row[step.BOUNDS + 1 :: 2], levels))
        return Answer(
            name,
            int(row[step.NUMBER]) if time is None else time,
            int(row[step.HORIZON]),
            low if low == high else low / 2 + high / 2,
            row[step.BOUNDS],
            row[step.BOUNDS + 1],
            levels[0],
            id,
            bands,
            row[step.BORROWED] > 0,
            *(quantiles.of(index, bool(int(row[step.ACTION]) & OF_QUANTILES)) if quantiles else ()),
        )

    def ticket(self, answer: Answer, row: Any, quantiles: Calibrated | None, index: int) -> Ticket:
        """`row` is a view of the step's floats."""
        was_given = bool(int(row[step.ACTION]) & OF_QUANTILES)
        receipt = b"" if was_given else self.tracks.receipt(int(row[step.RECEIPT]))
        issued = quantiles and self.quantiles.issued(quantiles, index, was_given)
        return Ticket(answer, receipt, row[step.TIME : step.BOUNDS + 2].tobytes(), False, None, issued)

    def alert(self, change: Change, time: Label) -> Alert:
        return change.alert(self.roster.at(change.series).name, time)

    def raised(self, series: Series) -> list[Alert]:
        changes = self.watch.raised(series.place, series.tracks)
        return [change.alert(series.name, self.clock.latest(series.place)) for change in changes]

    def add(self, name: str, pool: str) -> Series:
        series = self.roster.add(name, pool)
        if self.pools:
            self.pools.join(series.place, series.tag)
        return series

    def drop(self, series: Series) -> None:
        places = list(series.tracks.values())
        self.tracks.drop(places)
        self.watch.drop(series.place, series.tracks)
        self.tallies[places] = self.clock.calendars[series.place] = 0
        emptied = self.roster.remove(series)
        self.quantiles.leave(places, emptied)
        if self.pools:
            self.pools.leave(series.place, emptied)

    def _reserve(self, series: int, tracks: int, pools: int) -> None:
        self.clock.reserve(series)
        self.tracks.reserve(tracks)
        self.tallies = with_room(self.tallies, tracks)
        self.watch.reserve(series, tracks)
        if self.pools:
            self.pools.reserve(series, pools)
