"""The rows of a table as events."""

from __future__ import annotations

import re
from collections.abc import Sequence
from contextlib import suppress
from math import isnan
from typing import TYPE_CHECKING, Any

from .._events import Event, Refused
from .choice import Ambiguous
from .fields import text_of
from .hub import hub_columns, roles_of_actuals
from .json_events import features_of
from .layout import Layout, several, spare_columns
from .names import FORECASTS, Names, find
from .numbers import is_blank
from .parser import Parser

if TYPE_CHECKING:
    from .._core import Engine

_TOTALS = ("total", "totals", "grand total", "sum", "average", "mean")
_CLOCK = re.compile(r"\d\d?:\d\d").match


class Table:
    """How the columns of one table are read. Raises ValueError where they cannot be used.

    Parameters
    ----------
    columns
        Their names.
    parser
        It holds the user's choices of columns and notation.
    sample
        The first rows, which tell whether a column that nobody named fits a role.
    engine
        The one that the rows are for. It knows the models of earlier tables.
    delimiter
        Of a table that was text. Where it is a semicolon, 1.234 is as likely to be a thousand.
    actuals_apart
        Whether the actuals come in a second table.

    Attributes
    ----------
    roles
        The name of the column that plays each role, or a tuple of names.
    unused
        The other columns.
    replaced
        For a forecast hub's table, the column of values. The answers go there, where they are not blank.
    """

    def __init__(
        self,
        columns: Sequence[str],
        parser: Parser | None = None,
        sample: Sequence[Sequence[Any]] = (),
        engine: Engine | None = None,
        *,
        delimiter: str = ",",
        actuals_apart: bool = False,
    ) -> None:
        parser, self.columns = parser or Parser(), list(columns)
        self._parser, self._fields, self._names = parser, parser._fields, parser._names
        own, index = parser.roles(self.columns), self.columns.index
        self._hub = hub = hub_columns(self.columns, self._names)
        if hub:
            self._names = hub.names
        elif (
            actuals_apart and not ("actual" in own and own.keys() & FORECASTS) and not find("y", self.columns)
        ):
            self._names = Names({**parser.fields, "actual": ""}, parser.features)
        if delimiter == ";":
            self._fields.numbers.usual = None
        known, compared = (engine._router.forecast_columns, engine._router.models) if engine else ({}, [])
        wants_quantiles = bool(engine and engine.settings.quantiles)
        layout = Layout(
            self.columns, sample, self._names, self._fields, known, wants_quantiles, actuals_apart
        )
        self.roles: dict[str, Any] = layout.roles
        self.replaced: str | None = self.roles["forecast"] if hub else None
        self._forecasts, self._has_forecasts = layout.forecasts, bool(self.roles.keys() & FORECASTS)
        # Each model has series of its own, whose names end in the model's. Actuals alone go to them all.
        self._models = list(self._forecasts) if compared or len(self._forecasts) > 1 else []
        self._models = self._models if self._has_forecasts else list(compared)
        self._indices: dict[str, Any] = {
            role: tuple(map(index, name)) if type(name) is tuple else index(name)
            for role, name in self.roles.items()
            if role not in ("forecast", "quantiles")
        }
        self._roles_by_model = [self._indices | {"forecast": index(name)} for name in self._forecasts]
        self._roles_by_model = self._roles_by_model or [self._indices] * max(len(self._models), 1)
        self._quantiles = [{level: index(name) for level, name in each.items()} for each in layout.quantiles]
        self._quantiles += [{}] * (len(self._roles_by_model) - len(self._quantiles))
        self._levels = sorted({level for each in self._quantiles for level in each}, key=float)
        self._features = {name: index(find(name, self.columns) or name) for name in self._names.features}
        date = find("date", self.columns)
        is_date_apart = date and self.roles.get("time", date) != date and date != self.roles.get("issued")
        self._date = index(date) if date and is_date_apart else None
        self.unused = spare_columns(self.columns, self.roles | {"date": is_date_apart and date}, self._names)
        read: list[dict[str, Any]] = [*self._roles_by_model, *self._quantiles, self._features]
        places = [each for roles in read for each in roles.values()]
        self._used = {place for each in [*places, self._date] for place in several(each)} - {None}
        names = (place for role in ("series", "pool", "id") for place in several(self._indices.get(role)))
        self._notated = self._used.difference(names)
        self._doubts = list(layout.doubts())
        if hub:
            self._used |= {index(name) for name in (hub.level, hub.kind) if name}
            self.unused = []

    def parser_of_actuals(self, columns: Sequence[str]) -> Parser:
        """For a second table, which has these columns. Its series are named as this one's are."""
        chosen: dict[str, Any] = {role: self.roles[role] for role in ("series", "time") if role in self.roles}
        chosen = {
            role: names
            for role, names in chosen.items()
            if all(find(name, list(columns)) for name in several(names))
        }
        if self._hub:
            chosen = roles_of_actuals(list(columns), several(self.roles.get("series", ())))
        elif "series" in self.roles.keys() - chosen.keys() - self._parser.roles(columns).keys():
            raise ValueError(
                f"the actuals have no column {' and '.join(several(self.roles['series']))} for the series"
            )
        named = self._parser.fields.get("actual")
        chosen |= {"actual": named} if named and find(str(named), list(columns)) else {}
        chosen |= dict.fromkeys((*FORECASTS, "forecast_upper", "issued", "horizon", "id", "scale"), "")
        chosen |= {} if "series" in self.roles else {"series": ""}
        return Parser(chosen, learns=True, **self._parser._notation)

    def wanted_model(self) -> str | None:
        """The built-in model for a table with no forecasts. Raises ValueError if it seems to have some."""
        if self._has_forecasts:
            return None
        if "issued" in self.roles and "forecast" not in self._names.chosen:
            raise ValueError(
                f"the column {self.roles['issued']!r} marks a backtest, but none holds its forecasts. "
                "Name it with --forecast, or pass --model auto to have the actuals forecast"
            )
        return "linear" if self._features else "auto"

    def events(self, cells: Sequence[Any]) -> list[Event]:
        """One for each model. A bad row raises `Refused`."""
        cells = [cell.strip() if type(cell) is str else cell for cell in cells]
        if self._date is not None:
            cells[self._indices["time"]] = self._with_date(cells[self._date], cells[self._indices["time"]])
        return [self._event(cells, model) for model in range(len(self._roles_by_model))]

    def tidied(self, cells: list[str]) -> list[str]:
        """With the forecasts and the actual written as the bounds beside them are."""
        numbers, cells = self._fields.numbers, cells.copy()
        for name in (*self._forecasts, *several(self.roles.get("actual", ()))):
            if "," in cells[index := self.columns.index(name)] or numbers.decimal.value == ",":
                with suppress(Refused):
                    value = numbers.read(name, cells[index].strip())
                    cells[index] = cells[index] if isnan(value) else repr(value).removesuffix(".0")
        return cells

    def _event(self, cells: list[Any], model: int) -> Event:
        roles = self._roles_by_model[model]
        try:
            event = self._fields.event(cells, roles)
        except Refused as error:
            index = roles.get(error.role or "")
            raise _naming(error, self.columns[index] if type(index) is int else "") from None
        if event.time is None and "time" in roles and str(cells[0]).casefold() in _TOTALS:
            raise Refused("it is a row of totals")
        if columns := self._quantiles[model]:
            for index in columns.values():
                self._fields.numbers.read(self.columns[index], cells[index])  # to name a bad cell's column
            event.quantiles = self._fields.quantiles(
                (level, cells[columns[level]] if level in columns else None) for level in self._levels
            )
        if self._features:
            event.x = features_of(
                {name: self._feature(name, cells[index]) for name, index in self._features.items()}
            )
        if self._models:
            event.series, event.pool = (
                of_model(each or "", self._models[model]) for each in (event.series, event.pool)
            )
        return event

    def _with_date(self, date: Any, time: Any) -> Any:
        if str(time).isdigit() and len(str(time)) <= 6 and "time" not in self._names.chosen:
            raise ValueError(
                f"it has a date and a time, but {time!r} is no clock time such as 14:30. "
                "Name the one that tells the rows apart with --time, or make them one column"
            )
        return f"{str(date).removesuffix('T00:00:00')} {time}" if _CLOCK(str(time)) else time

    def _feature(self, name: str, cell: Any) -> Any:
        if type(cell) is not str:
            return cell
        try:
            return None if is_blank(cell) else self._fields.numbers.read(name, cell)
        except Ambiguous:
            raise
        except Refused:
            return text_of(name, cell)


def of_model(name: str, model: str) -> str:
    return f"{name}/{model}" if name else model


def _naming(error: Refused, column: str) -> Refused:
    if column and column != error.role:
        error.args = (f"{error} (column {column!r:.60})",)
    return error
