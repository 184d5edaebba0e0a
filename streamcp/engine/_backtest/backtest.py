"""The public face of a backtest."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing
from itertools import groupby
from math import nan
from operator import itemgetter
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._kernels.jit import Floats
from .._events import Event, Output, Refused
from .._join import calendar
from .._read.columns import Column
from .._read.layout import several
from .._read.table import Table
from .._write.frames import kept_names
from .._write.results import Results
from . import assumptions, merging
from . import rows as row
from .actuals import keys_of
from .apart import Apart
from .batch import Batch, in_canonical_order
from .intake import Intake
from .merging import Run
from .part import Part
from .pivot import Pivot
from .placing import Placing
from .rows import Rows
from .store import Store

if TYPE_CHECKING:
    from .._core import Engine


class Backtest:
    """Rows in any order, answered in the order of the clock. `add` every chunk, and then `run`.

    Parameters
    ----------
    table
        How the chunks' columns are read. Without it they are lists of events.
    outputs
        Whether the rows' events are wanted rather than their values. They take several times as long.
    observer
        It is given those events in the order of the clock.
    in_memory
        If false, rows wait in temporary files, and memory does not grow with their number.
    as_given
        Keep the order of the rows, as a pipe would.
    """

    def __init__(
        self,
        engine: Engine,
        table: Table | None = None,
        *,
        outputs: bool = False,
        observer: Callable[[list[Output]], None] | None = None,
        in_memory: bool = True,
        as_given: bool = False,
    ) -> None:
        self._router = engine._router
        self._outputs, self._observer, self._as_given = outputs, observer, as_given
        self._in_memory, self._store = in_memory, Store(in_memory)
        self._chunks: list[tuple[Any, Any]] = []  # the handles of its rows, and of all else
        self._apart, self._lone = Apart(self._router), list[Any]()
        self._series_of_actuals: tuple[str, ...] = ()
        self._zones: set[bool] = set()
        self._evicted: list[Output] = []
        self._pivot = Pivot(table, in_memory) if table and table.replaced else None
        self._replaced = table and table.replaced
        self._begin(None if self._pivot else table)

    def _begin(self, table: Table | None) -> None:
        router, self._table = self._router, table
        self._intake = Intake(
            table, router.clock, lambda name, pool: router.series_named(name, pool).place, self._zones
        )
        self._placing = Placing(router, table is None or "horizon" in table.roles)
        self._results = Results(router, table)
        self._blank = np.full((self._intake.models, self._results.width), nan)
        self._repeats = assumptions.Repeats(table)
        self._revisits = assumptions.Revisits(router)
        if table:
            router.note_columns(
                dict(zip(table._forecasts, map(bool, table._quantiles), strict=False)), table._models
            )

    @property
    def columns(self) -> dict[str, type]:
        """Those that a table gains, each a float, an int or a bool. A hub's has only `Table.replaced`."""
        return {self._replaced: float} if self._replaced else self._results.columns(bool(self._apart))

    def names_of(self, given: Sequence[str]) -> list[str]:
        """What a table's own columns are called beside those."""
        return kept_names(given, self.columns)

    def add_actuals(
        self, table: Table, columns: Sequence[Column], broken: Mapping[int, Refused] | None = None
    ) -> dict[int, Refused]:
        """A chunk of a table of actuals alone, before any forecasts. Returns its bad rows."""
        if not table.roles.keys() >= {"time", "actual"}:
            raise ValueError(
                f"the actuals need a time and a value; their columns are {', '.join(table.columns):.400}"
            )
        self._series_of_actuals = several(table.roles.get("series", ()))
        intake = Intake(table, self._router.clock, self._apart.actuals.code_of, self._zones)
        rows, refused = intake.of_columns(columns, broken or {})
        self._apart.actuals.add(*rows.matrix[:, [row.SERIES, calendar.TIME, calendar.ACTUAL]].T)
        return refused

    def add(
        self, chunk: Sequence[Any], note: Any = None, broken: Mapping[int, Refused] | None = None
    ) -> dict[int, Refused]:
        """The next chunk: the cells of each column, or without a table a list of `Event` and `Refused`.

        `broken` are rows that the caller has found to be bad. Returns all that cannot be read, which the
        chunk's part lists again.
        """
        return (self._pivot.add if self._pivot else self._add)(chunk, note, broken or {})

    def _add(self, chunk: Sequence[Any], note: Any, broken: Mapping[int, Refused]) -> dict[int, Refused]:
        count = max(map(len, chunk)) if self._table else len(chunk)
        rows, refused = (
            self._intake.of_columns(chunk, broken) if self._table else self._intake.of_events(chunk)
        )
        if self._apart:
            self._apart.fill(rows)
        self._observe(rows)
        self._chunks.append((self._store.put(rows), self._store.put((note, count, refused))))
        return dict(refused)

    def run(self, progress: Callable[[int], None] = lambda rows: None) -> Iterator[Part]:
        """A part for each chunk, in their order. `progress` is told how many more rows are done."""
        return self._run_pivoted(self._pivot, progress) if self._pivot else self._run(progress)

    def _run_pivoted(self, pivot: Pivot, progress: Callable[[int], None]) -> Iterator[Part]:
        with closing(pivot), closing(self):
            part = None
            if not pivot.is_empty:
                if self._apart:
                    self._apart.names = pivot.names_among_actuals(self._series_of_actuals)
                table, columns = pivot.wide()
                self._begin(table)
                self._add(columns, None, {})
                [part] = self._run(lambda rows: None)
            for each in pivot.spread(part, list(self._results.columns(bool(self._apart)))):
                progress(len(each.values))
                yield each

    def _run(self, progress: Callable[[int], None]) -> Iterator[Part]:
        router, runs = self._router, list[Run]()
        try:
            earlier = self._actuals_of_earlier()
            self._placing.conclude()
            placing = self._placing
            # A log of events in which nothing says when forecasts were made has only its order to go by.
            is_log = (
                not (self._table or placing.has_clock)
                and placing.has_lone_actuals
                and placing.has_lone_forecasts
            )
            as_given = self._as_given or placing.has_untimed_actuals or is_log
            batch = Batch(router, self._results, self._intake.levels, self._outputs or bool(self._observer))
            batch.awaited = self._awaited()
            for index, (handle, rest) in enumerate(self._chunks):
                self._chunks[index] = None, rest
                runs.append(self._sorted(self._store.get(handle), as_given))
            extra = [self._sorted(earlier, False)] if earlier else []
            for segment in [range(len(runs))] if extra else merging.segments(runs) if runs else ():
                answers = Store(self._in_memory or len(segment) == 1)
                try:
                    self._work([*extra, *runs[segment.start : segment.stop]], batch, answers, progress)
                    if segment.stop == len(runs):
                        self._bound_series()
                    for index in segment:
                        yield self._part(index, runs[index], answers, index == segment[-1])
                finally:
                    answers.close()
        finally:
            self.close()

    def close(self) -> None:
        """Give up whatever has not been run."""
        self._store.close()
        self._router.drop_unused()

    def answer(self, events: Sequence[Event]) -> tuple[Floats, list[Output]]:
        """The values and outputs of one row that cannot wait, as on a pipe. Raises `Refused`."""
        if self._pivot:
            raise ValueError("a hub's rows cannot be answered one at a time")
        values, outputs = self._blank.copy(), list[Output]()
        for index, event in enumerate(events):
            try:
                outputs += (own := self._router.process(event))
            except Refused as error:
                error.series = event.series or None
                raise
            if not self._outputs:
                self._results.fill(values[index], event, own)
        self._repeats.observe(first := events[0])
        is_whole = first.has_forecast and first.actual is not None and first.instant is not None
        self._placing.assumed += is_whole and first.issued is None and not self._router.clock.lead
        if self._observer:
            self._observer(outputs)
        return self._results.shown(values, False)[0], outputs

    def notices(self) -> list[str]:
        """What was assumed, and what looks wrong. They are complete once the rows have been answered."""
        said = [assumptions.of_clock(self._router.settings, self._placing, len(self._zones) > 1)]
        said += self._repeats.warning(), self._revisits.warning(), *self._apart.notices()
        if self._pivot:
            said.append(self._pivot.notice(bool(self._apart)))
        elif self._table:
            said += self._table._doubts
        return list(filter(None, said))

    def _observe(self, rows: Rows) -> None:
        self._placing.observe(rows)
        matrix = rows.matrix
        is_lone = np.isnan(matrix[:, calendar.ACTUAL]) | ~rows.has(row.FORECAST) | rows.has(row.DETAIL)
        if not self._router.settings.model and self._router.stages.takes_tables:
            lone = matrix[is_lone & ~np.isnan(matrix[:, calendar.TIME])]
            self._lone.append(keys_of(lone[:, row.SERIES], lone[:, calendar.TIME]))

    def _actuals_of_earlier(self) -> Rows | None:
        """Rows for those of the separate actuals that concern the forecasts of earlier tables."""
        if not (self._apart and (events := self._apart.for_earlier_forecasts())):
            return None
        rows = Intake(None, self._router.clock, self._intake._place_of, set()).of_events(events)[0]
        padding = np.full((len(rows.matrix), len(self._intake.levels)), nan)
        self._observe(rows := rows._replace(matrix=np.hstack((rows.matrix, padding))))
        return rows

    def _awaited(self) -> Any:
        router, keys = self._router, np.concatenate([np.zeros(0, complex), *self._lone])
        for place in np.unique(keys.real).astype(int).tolist() if router.history else ():
            router.waiting_of(router.roster.at(place))
        waiting = [
            complex(series.place, key)
            for series in router.roster.by_name.values()
            if series.waiting
            for key in (*series.waiting.pending, *series.waiting.early)
            if not isinstance(key, str)
        ]
        return np.unique(np.concatenate((keys, waiting)))

    def _sorted(self, rows: Rows, in_arrival_order: bool) -> Run:
        self._placing.place(rows, in_arrival_order)
        self._revisits.observe(rows)
        needs_labels = (
            self._outputs
            or self._observer
            or any(map(len, self._lone))
            or not self._lone
            or self._router.waiting
        )
        rows = rows if needs_labels else rows._replace(labels=None)
        keys = rows.matrix[:, row.KEY]
        return Run(
            rows if (keys[1:] >= keys[:-1]).all() else rows.at(np.argsort(keys, kind="stable")), self._store
        )

    def _work(self, runs: list[Run], batch: Batch, store: Store, progress: Callable[[int], None]) -> None:
        for pieces in merging.batches(runs):
            rows = row.joined([piece for _, piece in pieces])
            order, repeats = in_canonical_order(rows, self._router)
            self._repeats.count(len(order), repeats)
            self._router.history.is_closed = True
            try:
                values, outputs, refused = batch.work(rows.at(order))
            finally:
                self._router.history.is_closed = False
            for each in outputs.values() if self._observer else ():
                self._observer(each)  # type: ignore[misc]
            place_of, start = np.empty_like(order), 0
            place_of[order] = np.arange(len(order))
            for run, group in groupby(pieces, itemgetter(0)):
                own = np.concatenate([piece.matrix[:, row.ROW] for _, piece in group]).astype(np.int64)
                places, start = place_of[start : start + len(own)], start + len(own)
                kept = [_by_row(each, places, own) for each in (outputs if self._outputs else {}, refused)]
                run.answers = store.put((run.answers, own, values.take(places, 0), *kept))
            progress(len(order) // self._intake.models)

    def _bound_series(self) -> None:
        """Only at the end, since by the clock every series of a backtest is soon needed again."""
        self._router.drop_unused()
        self._router.bound_series(self._evicted)
        if self._evicted and self._observer:
            self._observer(self._evicted)

    def _part(self, index: int, run: Run, store: Store, is_checkpoint: bool) -> Part:
        note, count, refused = self._store.get(self._chunks[index][1])
        models, by_model = self._intake.models, dict[int, list[Output]]()
        values = np.full((count * models, self._results.width), nan)
        while run.answers is not None:
            run.answers, rows, some, more_outputs, more_refused = store.get(run.answers)
            values[rows] = some
            by_model.update(more_outputs)
            refused.update((place // models, error) for place, error in more_refused.items())
        outputs: dict[int, list[Output]] = {}
        for place in sorted(by_model):
            outputs.setdefault(place // models, []).extend(by_model[place])
        if self._outputs and index == len(self._chunks) - 1 and self._evicted:
            outputs.setdefault(count - 1, []).extend(self._evicted)
        values = self._results.shown(values, bool(self._apart))
        return Part(note, values, outputs, dict(sorted(refused.items())), is_checkpoint)


def _by_row(by_place: dict[int, Any], places: Any, rows: Any) -> dict[int, Any]:
    if not by_place:
        return {}
    return {
        own: by_place[place]
        for place, own in zip(places.tolist(), rows.tolist(), strict=True)
        if place in by_place
    }
