"""One batch of rows through the stages.

Stretches of plain rows go through compiled code together. A row that must be joined to another, or that has
more than floats can hold, goes the way of a single event.
"""

from __future__ import annotations

from math import isnan, nan
from typing import NamedTuple

import numpy as np

from ..._kernels import steps as step
from ..._kernels.jit import Floats, Integers
from .._events import Output, Refused, outcome_of
from .._join import calendar
from .._join.history import narrow
from .._read import limits
from .._roster import TRACK_KEY
from .._router import Router
from .._write.results import Results
from . import rows as row
from .actuals import found_in, keys_of
from .rows import Rows


class Answers(NamedTuple):
    values: Floats
    outputs: dict[int, list[Output]]
    refused: dict[int, Refused]


def in_canonical_order(rows: Rows, router: Router) -> tuple[Integers, int]:
    """By key. Where ties could matter they go by what the rows hold, and not by where they stood.

    Also returns how many rows tie with another of their track.
    """
    matrix = rows.matrix
    keys, series = matrix[:, row.KEY], matrix[:, row.SERIES].astype(np.int64)
    order = np.argsort(keys, kind="stable")
    ranks = np.cumsum(np.diff(keys[order], prepend=nan) != 0)
    tracks = (series * TRACK_KEY + matrix[:, calendar.HORIZON].astype(np.int64))[order]
    tied = np.sort(tracks * (len(order) + 1) + ranks)
    if repeats := int((tied[1:] == tied[:-1]).sum()):
        actuals = np.where(rows.has(row.FORECAST), matrix[:, calendar.ACTUAL], 0)  # of two, the first stands
        forecasts = np.where(np.isnan(actuals), 0, matrix[:, row.LOW])  # and a revised forecast replaces
        keeps_order = router.settings.corrections or router.settings.model
        order = order if keeps_order else np.lexsort((actuals, forecasts, matrix[:, calendar.TIME], keys))
    return order, repeats


def _distinct_tracks(series: Integers, horizons: Integers) -> tuple[Integers, Integers]:
    """Their keys, and which each row has. Counting is quicker than sorting, where the pairs are few."""
    width = int(horizons.max(initial=0)) + 1
    if series.max(initial=0) * width > 8 * len(series):
        return np.unique(series * TRACK_KEY + horizons, return_inverse=True)
    is_used = np.bincount(pairs := series * width + horizons) > 0
    used = np.flatnonzero(is_used)
    return used // width * TRACK_KEY + used % width, (np.cumsum(is_used) - 1)[pairs]


class Batch:
    def __init__(self, router: Router, results: Results, levels: list[str], with_outputs: bool) -> None:
        self._router, self._stages, self._roster = router, router.stages, router.roster
        self._results, self._levels, self._with_outputs = results, levels, with_outputs
        self.awaited = np.zeros(0, np.complex128)  # the series and times at which something waits, in order
        self._with_blanks = {
            each.place for each in self._roster.by_name.values() if each.waiting and each.waiting.blanks
        }

    def work(self, rows: Rows) -> Answers:
        """The rows are in order."""
        matrix, count = rows.matrix, len(rows.matrix)
        self._rows, self._answers = rows, Answers(np.full((count, self._results.width), nan), {}, {})
        self._series = series = matrix[:, row.SERIES].astype(np.int64)
        is_whole, tracks = ~np.isnan(matrix[:, calendar.ACTUAL]), self._tracks_of(rows)
        is_routed = tracks < 0
        if len(self.awaited):
            is_routed |= is_whole & found_in(self.awaited, keys_of(series, matrix[:, calendar.TIME]))[1]
        self._tracks, self._is_whole, start = tracks, is_whole, 0
        special = np.flatnonzero(is_routed | ~is_whole)
        columns = special, is_routed[special], series[special], matrix[special, calendar.TIME]
        for index, routed, place, time in zip(*(each.tolist() for each in columns), strict=True):
            waiting = self._roster.at(place).waiting
            if routed or (waiting and waiting.known(time)):
                self._run(start, index)
                self._route(index)
                start = index + 1
        self._run(start, count)
        return self._answers

    def _tracks_of(self, rows: Rows) -> Integers:
        """-1 for a row that compiled code cannot take."""
        matrix, roster, tracks = rows.matrix, self._roster, np.full(len(rows.matrix), -1)
        if not self._stages.takes_tables or self._router.settings.model:
            return tracks
        horizons = matrix[:, calendar.HORIZON].astype(np.int64)
        is_plain = rows.has(row.FORECAST, without=row.DETAIL) & (horizons <= limits.HORIZON)
        is_plain &= ~(np.isnan(matrix[:, calendar.TIME]) & np.isnan(matrix[:, calendar.ACTUAL]))
        distinct, places = _distinct_tracks(self._series[is_plain], horizons[is_plain])
        found = np.fromiter(map(roster.track_places.get, distinct.tolist(), [-1] * len(distinct)), np.int64)
        for index, key in zip(np.flatnonzero(found < 0).tolist(), distinct[found < 0].tolist(), strict=True):
            place, horizon = divmod(key, TRACK_KEY)
            series = roster.at(place)
            found[index] = roster.track(series, horizon) if series.has_room else -1
        tracks[is_plain] = found[places]
        if roster.owing:
            tracks[np.isin(self._series, list(roster.owing))] = -1
        return tracks

    def _route(self, index: int) -> None:
        series = self._roster.at(self._series[index])
        event, moment = self._rows.event(index, series.name, self._levels)
        try:
            outputs = self._router.take(series, event, moment, in_backtest=True)
        except Refused as error:
            error.series, self._answers.refused[index] = series.name or None, error
            return
        self._results.fill(self._answers.values[index], event, outputs)
        if self._with_outputs:
            self._answers.outputs[index] = outputs
        if series.waiting and series.waiting.blanks:
            self._with_blanks.add(series.place)

    def _run(self, start: int, end: int) -> None:
        if start == end:
            return
        stretch = slice(start, end)
        rows, series, tracks = self._rows.at(stretch), self._series[stretch], self._tracks[stretch]
        is_whole, lone = self._is_whole[stretch], np.flatnonzero(~self._is_whole[stretch])
        steps, heard = np.empty((end - start, self._stages.width)), np.empty((end - start, 4))
        count = row.as_steps.call(
            rows.matrix, tracks, self._roster.pool_places, self._router.clock.lag, steps, heard
        )
        by_track = np.argsort(narrow(tracks), kind="stable")
        quantiles = self._stages.prepare(steps, self._levels, rows.matrix[:, row.QUANTILES :])
        changes = self._stages.run(steps, by_track, quantiles, 1 + len(lone))
        self._results.fill_all(self._answers.values[start:end], steps, quantiles)
        self._roster.heard[series] = self._roster.events + 1 + np.arange(end - start)
        self._roster.events += end - start
        self._router.history.add(heard[:count])
        self._with_blanks.update(series[lone[rows.at(lone).has(row.ACTUAL)]].tolist())
        needs_python = ~is_whole | self._with_outputs
        if self._with_blanks:
            needs_python |= np.isin(series, list(self._with_blanks))
        chosen = np.flatnonzero(needs_python)
        for index, place, whole in zip(
            chosen.tolist(), series[chosen].tolist(), is_whole[chosen].tolist(), strict=True
        ):
            own, out = self._roster.at(place), list[Output]()
            if self._with_outputs or not whole:
                figures = steps[index].data
                answer = self._stages.answer(own.name, rows.label(index), None, figures, quantiles, index)
                out.append(answer)
                if whole:
                    out.append(outcome_of(answer, figures[step.ACTUAL], figures[step.P_VALUE]))
                else:
                    ticket = self._stages.ticket(answer, figures, quantiles, index)
                    self._router.await_actual(
                        own, figures[step.TIME], ticket, bool(int(figures[step.ACTION]) & step.HEAR), out
                    )
            if whole and own.waiting and own.waiting.blanks and not isnan(steps[index, step.TIME]):
                self._router.close_blanks(own, own.waiting, float(steps[index, step.TIME]), out)
            if self._with_outputs:
                self._answers.outputs[start + index] = out
        self._with_blanks = {
            place
            for place in self._with_blanks
            if (waiting := self._roster.at(place).waiting) and waiting.blanks
        }
        for change in changes if self._with_outputs else ():
            out = self._answers.outputs[start + change.row]
            out.append(self._stages.alert(change, getattr(out[0], "time", None)))
