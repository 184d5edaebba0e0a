"""A separate table of actuals meets the forecasts: those of this backtest, and those of earlier ones."""

from __future__ import annotations

from collections.abc import Iterator
from math import inf, isnan

import numpy as np

from .._events import Event
from .._join import calendar
from .._join.waiting import Ticket
from .._read.times import read_time
from .._roster import Series
from .._router import Router
from . import rows as row
from .actuals import Actuals
from .rows import Rows

_CHECK = "Check that both name their series and times alike."
_FIRST_STANDS = "the first stand, unless you pass --corrections"


class Apart:
    def __init__(self, router: Router) -> None:
        self._router, self.actuals = router, Actuals()
        self.names: dict[str, str] = {}  # of the series that the actuals name otherwise
        self._forecast: set[str] = set()  # the series, as the actuals would name them
        self._earliest, self._has_met, self._revised = inf, False, 0

    def __bool__(self) -> bool:
        return bool(self.actuals)

    def fill(self, rows: Rows) -> None:
        self.actuals.settle(self._router.settings.corrections)
        matrix, times = rows.matrix, rows.matrix[:, calendar.TIME]
        places, which = np.unique(matrix[:, row.SERIES].astype(np.int64), return_inverse=True)
        names = [self._name(self._router.roster.at(place)) for place in places.tolist()]
        found = self.actuals.at(names, which, times)
        is_filled = np.isnan(matrix[:, calendar.ACTUAL]) & ~np.isnan(found)
        matrix[is_filled, calendar.ACTUAL] = found[is_filled]
        matrix[is_filled, row.HAS] = matrix[is_filled, row.HAS].astype(int) | row.ACTUAL
        self._forecast.update(names)
        self._earliest = np.fmin.reduce(times, initial=self._earliest)
        self._has_met |= not np.isnan(found).all()

    def for_earlier_forecasts(self) -> list[Event]:
        """The actuals that those wait for, and the ones that correct what they were given."""
        self.actuals.settle(self._router.settings.corrections)
        events = [
            Event(series.name, ticket.answer.time, read_time(ticket.answer.time)[1], actual=actual)
            for series in self._router.roster.by_name.values()
            if series.tracks
            for ticket, actual in self._news_for(series)
        ]
        self._has_met |= bool(events)
        return events

    def notices(self) -> Iterator[str]:
        absent = sorted(name for name in self._forecast if name not in self.actuals)
        is_all_absent = absent and len(absent) == len(self._forecast)
        if not self._has_met and (is_all_absent or self._earliest <= self.actuals.latest):
            yield f"No forecast has an actual in the separate table. {_CHECK}"
        elif absent:
            more = f", nor {len(absent) - 1:,} more" * (len(absent) > 1)
            yield f"The separate table of actuals has no series {absent[0]!r:.60}{more}. {_CHECK}"
        if self._revised:
            or_else = "they are too old to correct" if self._router.settings.corrections else _FIRST_STANDS
            yield f"{self._revised:,} of the actuals differ from those that were given before; {or_else}."

    def _news_for(self, series: Series) -> Iterator[tuple[Ticket, float]]:
        waiting = self._router.waiting_of(series)
        keys = {*waiting.pending, *waiting.settled, *waiting.older, *waiting.unpacked()}
        times = sorted(key for key in keys if type(key) is float)
        found = self.actuals.at([self._name(series)], np.zeros(len(times), np.int64), np.array(times))
        for time, actual in zip(times, found.tolist(), strict=True):
            if isnan(actual):
                continue
            if time in waiting.pending:
                yield next(iter(waiting.pending[time].values())), actual
            elif time in waiting.settled and self._router.settings.corrections:
                ticket, first = next(iter(waiting.settled[time].values()))
                if actual != first:
                    yield ticket, actual
            elif (known := waiting.known(time)) and not isnan(known[0]):
                self._revised += actual != known[0]

    def _name(self, series: Series) -> str:
        return self.names.get(series.name, self._router.name_and_model(series.name)[0])
