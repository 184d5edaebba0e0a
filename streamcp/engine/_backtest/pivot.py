"""A hub's rows, one for each quantile, gathered into one for each forecast and then spread out again."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from math import inf, nan
from typing import Any

import numpy as np

from ..._kernels.jit import Integers
from .._events import Output, Refused
from .._read.columns import BAD, Codes, Column, label_of, listed, numbers_in
from .._read.fields import series_name
from .._read.layout import several
from .._read.levels import level_of
from .._read.names import plain
from .._read.parser import Parser
from .._read.table import Table
from .part import Part
from .store import Store

_CARRIED = ("time", "issued", "horizon", "actual", "floor", "ceiling", "pool")


class Pivot:
    """The quantiles stay in memory, since those of one forecast may be anywhere in the table."""

    def __init__(self, table: Table, in_memory: bool) -> None:
        assert table._hub
        self._table, self._hub, self._store = table, table._hub, Store(in_memory)
        self._series: tuple[str, ...] = several(table.roles.get("series", ()))
        self._carried = [role for role in _CARRIED if role in table.roles]
        self._levels = Codes(level_of)
        self._forecasts: dict[tuple[Any, ...], int] = {}  # by the cells of their series and carried columns
        self._quantiles: list[dict[int, float]] = []  # of each forecast, by the level's code
        self._chunks: list[Any] = []
        self._least_horizon, self._left_alone = inf, 0

    def add(self, columns: Sequence[Column], note: Any, broken: Mapping[int, Refused]) -> dict[int, Refused]:
        table, hub, refused = self._table, self._hub, dict(broken)

        def column(name: str) -> Column:
            return columns[table.columns.index(name)]

        cells, levels = column(table.roles["forecast"]), listed(column(hub.level))
        values, codes = numbers_in(cells, table._fields.numbers), self._levels.of(levels)
        is_wanted = np.ones(len(values), bool)
        if hub.kind:
            is_wanted &= [str(each).strip().lower() == "quantile" for each in listed(column(hub.kind))]
        if "horizon" in table.roles:
            horizons = numbers_in(column(table.roles["horizon"]), table._fields.numbers)
            is_wanted &= horizons >= 0  # others are of the past, or of no one time, as a season's peak is
            self._least_horizon = min(self._least_horizon, horizons[is_wanted].min(initial=inf))
        is_wanted[list(broken)] = True
        self._left_alone += int((~is_wanted).sum())
        is_wanted[list(broken)] = False
        names = [*self._series, *(table.roles[role] for role in self._carried)]
        keys = list(zip(*(map(label_of, listed(column(name))) for name in names), strict=True))
        places = np.full(len(values), -1)
        for row in np.flatnonzero(is_wanted).tolist():
            try:
                code = codes[row] if codes[row] >= 0 else self._levels.number(level_of(levels[row]))
                if values[row] == BAD:
                    table._fields.numbers.read(table.roles["forecast"], label_of(cells[row]))
                places[row] = self._put(keys[row], int(code), float(values[row]))
            except Refused as error:
                refused[row] = error
        self._chunks.append(self._store.put((note, places, codes, refused)))
        return dict(refused)

    def _put(self, key: tuple[Any, ...], code: int, value: float) -> int:
        place = self._forecasts.setdefault(key, len(self._forecasts))
        if place == len(self._quantiles):
            self._quantiles.append({})
        if code in self._quantiles[place]:
            raise Refused(f"the quantile at level {self._levels.meanings[code]} is given twice")
        self._quantiles[place][code] = value
        return place

    def wide(self) -> tuple[Table, list[Column]]:
        """A row for each forecast. Each model's forecasts of each target are a pool of their own."""
        table, count, keys = self._table, len(self._series), list(self._forecasts)
        cells: dict[str, Any] = {
            role: [key[count + at] for key in keys] for at, role in enumerate(self._carried)
        }
        apart = [name for name in self._series if name in self._hub.models or plain(name) == "target"]
        if apart and "pool" not in cells:
            cells["pool"] = [self._name(key, apart) for key in keys]
        if "horizon" in cells:  # the one that a hub calls 0 is the first that is not yet known
            is_from_zero = self._hub.starts_at_zero or self._least_horizon == 0
            horizons = numbers_in(cells["horizon"], table._fields.numbers)
            cells["horizon"] = np.where(horizons == BAD, -1, horizons + is_from_zero)
        cells["series"] = [self._name(key, self._series) for key in keys]
        parser = Parser({role: role for role in cells}, **table._parser._notation)
        parser._fields = table._fields  # with the notation that has been settled
        for code, level in enumerate(self._levels.meanings):
            cells[f"q{level:.12f}"] = np.array([each.get(code, nan) for each in self._quantiles])
        return Table(list(cells), parser), list(cells.values())

    def names_among_actuals(self, shared: Sequence[str]) -> dict[str, str]:
        """By series. Raises ValueError if the actuals do not tell two things that are forecast apart."""
        shared = [name for name in self._series if plain(name) in map(plain, shared)]
        what = [name for name in self._series if name not in self._hub.models]
        names, things = dict[str, str](), dict[str, str]()
        for key in dict.fromkeys(key[: len(self._series)] for key in self._forecasts):
            name = names[self._name(key, self._series)] = self._name(key, shared)
            if things.setdefault(name, thing := self._name(key, what)) != thing:
                raise ValueError(
                    f"the actuals could be those of {things[name]!r:.60} or of {thing!r:.60}. Give them the "
                    f"column {' and '.join(each for each in what if each not in shared)} too"
                )
        return names

    def _name(self, key: tuple[Any, ...], columns: Sequence[str]) -> str:
        return series_name([key[self._series.index(name)] for name in columns]) if columns else ""

    def spread(self, part: Part | None, columns: list[str]) -> Iterator[Part]:
        """From the answers to the wide rows. A forecast's events go with its first row."""
        at: Integers = np.array([columns.index(f"q{each}") if part else 0 for each in self._levels.meanings])
        for number, handle in enumerate(self._chunks, 1):
            note, places, codes, refused = self._store.get(handle)
            values, outputs = np.full((len(places), 1), nan), dict[int, list[Output]]()
            if part and len(rows := np.flatnonzero(places >= 0)):
                values[rows, 0] = part.values[places[rows], at[codes[rows]]]
                for row, place in zip(rows.tolist(), places[rows].tolist(), strict=True):
                    if place in part.outputs:
                        outputs[row] = part.outputs.pop(place)
                    if place in part.refused:
                        refused[row] = part.refused[place]
            yield Part(note, values, outputs, dict(sorted(refused.items())), number == len(self._chunks))

    def notice(self, has_actuals: bool) -> str:
        said = [
            f"These are a hub's quantiles, and the calibrated ones replace {self._table.roles['forecast']!r}."
        ]
        if self._left_alone:
            said.append(
                f"{self._left_alone:,} rows are no quantiles of a time to come, and stay as they are."
            )
        if not (has_actuals or "actual" in self._carried):
            said.append("Nothing is learnt from them without --actuals.")
        return " ".join(said)

    def close(self) -> None:
        self._store.close()

    @property
    def is_empty(self) -> bool:
        return not self._forecasts
