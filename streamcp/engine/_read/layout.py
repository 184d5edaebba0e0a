"""Which of a table's columns play which role, where their usual names do not tell it all."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from math import isnan
from typing import Any

from .._events import Refused
from . import limits
from .dates import serial_as_iso
from .fields import Fields
from .levels import bound_columns, is_bound, quantile_columns
from .names import FORECASTS, Names, find, plain
from .times import is_date

VALUES = FORECASTS | {"actual"}
_SERIAL_DATES = (20_000, 60_000)  # the years 1954 to 2064
_DATA = re.compile(r"\s*[+-]?[.,]?\d").match
_DATE_IN_DIGITS = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])([0-3]\d)?(\.0)?").fullmatch
_NIXTLA_BACKTEST = {"unique_id", "ds", "cutoff", "y"}  # and every other column is a model's
_DATE = re.compile(r"\d{4}-\d\d").match
# What forecasting libraries call their models' columns.
_MODEL = re.compile(
    r"predictions|forecasts|(auto_?)?(ets|s?arimax?|theta|ces|tbats|mfles|mstl|holt_?winters|prophet|n_?beatsx?"
    r"|n_?hits|lstm|deep_?ar|tft|patch_?tst|time_?gpt|chronos|times_?fm|adida|imapa|tsb)\d*|croston\w*"
    r"|\w*(naive|regressor|regression|window_?average|historic_?average|with_?drift|optimized_?theta)\d*"
    r"|\w*exponential_?smoothing\w*|ses(opt)?"
).fullmatch


def guess_roles(columns: list[str], names: Names, known: Collection[str] = ()) -> dict[str, Any]:
    """From the names alone. `known` are columns that have held forecasts before."""
    roles = names.assign(columns)
    roles.pop("quantiles", None)  # in a table each level has a column
    spare = spare_columns(columns, roles, names)
    if not (roles.keys() & FORECASTS or "forecast" in names.chosen):
        with_bounds = (
            {name for name in spare if f"{name}-lo-" in "".join(spare)} if any(map(is_bound, spare)) else ()
        )
        models = [name for name in spare if name in known or name in with_bounds or _MODEL(plain(name))]
        if models:
            roles["forecast"] = models[0] if len(models) == 1 else tuple(models)
        elif _has_quantiles(spare, bool(roles)):
            roles["quantiles"] = ""
    is_lone = len(spare) == 1 and not _DATA(spare[0]) and "issued" not in roles
    if "time" in roles and is_lone and not (roles.keys() & VALUES or "actual" in names.chosen):
        roles["actual"] = spare[0]  # times, and one column of values
    return roles


def _has_quantiles(columns: list[str], allow_bare: bool) -> bool:
    try:
        return bool(quantile_columns(columns, allow_bare))
    except ValueError:
        return True  # which of them is wrong is said later


def spare_columns(columns: list[str], roles: dict[str, Any], names: Names) -> list[str]:
    used = {*(name for each in roles.values() for name in several(each))}
    used.update(find(name, columns) for name in names.features)
    return [name for name in columns if name and name not in used]


def several(names: Any) -> tuple[Any, ...]:
    return names if type(names) is tuple else (names,)


class Layout:
    """Raises ValueError where the columns cannot be used."""

    def __init__(
        self,
        columns: list[str],
        sample: Sequence[Sequence[Any]],
        names: Names,
        fields: Fields,
        known: Mapping[str, bool],
        wants_quantiles: bool,
        actuals_apart: bool,
    ) -> None:
        """`sample` has the first rows. They tell whether a column that was not asked for fits its role."""
        self.columns, self._names, self._fields = columns, names, fields
        self._sample = [row for row in sample if len(row) >= len(columns)]
        self._require_chosen()
        self.roles = roles = guess_roles(columns, names, known)
        if "time" not in roles.keys() | names.chosen.keys() and self._has_dated_index():
            roles["time"] = ""
        is_unfit = "issued" in roles and "issued" not in names.chosen and not self._issued_fits()
        self._unfit_issued = roles.pop("issued") if is_unfit else None
        self._is_named_for_model = "forecast" in roles.keys() - names.assign(columns).keys() and not known
        is_open = not (roles.keys() & FORECASTS or "forecast" in names.chosen)
        if (is_open and ("issued" in roles or actuals_apart)) or (
            self._is_named_for_model and _NIXTLA_BACKTEST.issubset(columns)
        ):
            spare = list(filter(self._holds_numbers, spare_columns(columns, roles, names)))
            if models := [name for name in columns if name in (*spare, *several(roles.get("forecast")))]:
                roles["forecast"] = models[0] if len(models) == 1 else tuple(models)
        self.forecasts: tuple[str, ...] = several(roles.get("forecast", ()))
        self.quantiles = self._quantiles(wants_quantiles, known)  # for each forecast, its columns by level
        if used := [name for each in self.quantiles for name in each.values()]:
            roles["quantiles"] = tuple(used)
        self._require_sound()

    def doubts(self) -> Iterator[str]:
        """What a user should check."""
        name, spare = self.roles.get("time"), spare_columns(self.columns, self.roles, self._names)
        if name is not None and not self._fields.times.serial:
            read = Fields(learns=True).times.read
            times = [each[0] for each in self._cells(name, read) if each and each[0] is not None]
            if times and not any(isinstance(time, str) for time in times):
                yield from self._doubts_of_numbers(name, times)
        if "quantiles" not in self._names.chosen and (
            any(map(is_bound, spare)) or _has_quantiles(spare, False)
        ):
            yield "The table has quantiles too. To calibrate them, pass --quantiles with one of the levels."
        elif self._is_named_for_model and (others := list(filter(self._holds_numbers, spare))):
            yield f"Not taken as models: {', '.join(others):.200}. To compare them, name all with --forecast."
        if self._unfit_issued is not None:
            yield (
                f"The column {self._unfit_issued!r} is not used, since it holds no times before those of "
                "the forecasts. --lead says when they were made."
            )

    def _doubts_of_numbers(self, name: str, times: list[float]) -> Iterator[str]:
        start = f"The column {name!r} holds numbers such as {times[0]}, which are taken as they are."
        if "date" in plain(name) and all(_SERIAL_DATES[0] <= time <= _SERIAL_DATES[1] for time in times):
            date = serial_as_iso(times[0])
            yield f"{start} If they are a spreadsheet's dates ({date}), pass --serial-dates."
        elif all(_DATE_IN_DIGITS(str(time)) for time in times):
            yield f"{start} If they are dates, write them with dashes, or steps are miscounted."

    def _quantiles(self, wanted: bool, had_them: Mapping[str, bool]) -> list[dict[str, str]]:
        """Beside a forecast that has always been read without them, only when asked."""
        spare, models = spare_columns(self.columns, self.roles, self._names), self.forecasts
        if self._names.chosen.get("quantiles") == "":
            self.roles.pop("quantiles", None)
            return [{} for _ in models or [None]]
        if "quantiles" in self.roles:
            return [quantile_columns(spare, True)]
        is_usual = "forecast" in self._names.assign(self.columns)
        if not (wanted or any(had_them.get(model, not is_usual) for model in models)):
            return [{} for _ in models or [None]]
        own = quantile_columns(spare, True) if len(models) == 1 else {}
        return [bound_columns(spare, model) or own for model in models] or [{}]

    def _cells(self, name: str, read: Callable[[Any], Any]) -> list[Any]:
        """None for one that cannot be read."""
        index, found = self.columns.index(name), list[Any]()
        for row in self._sample:
            found.append(None)
            with suppress(Refused):
                found[-1] = read(row[index])
        return found

    def _has_dated_index(self) -> bool:
        """Whether the first column has no name and holds dates, as pandas writes an index."""
        return bool(not self.columns[0] and self._sample and _DATE(str(self._sample[0][0])))

    def _holds_numbers(self, name: str) -> bool:
        numbers = self._cells(name, lambda cell: Fields().numbers.read(name, str(cell).replace(",", ".")))
        return not is_bound(name) and 2 * numbers.count(None) <= len(numbers) and not _is_whole_index(numbers)

    def _issued_fits(self) -> bool:
        """Whether a column called `issued` or `cutoff` holds times like those of the table, and earlier."""
        if "time" not in self.roles or self._names.chosen.get("horizon") == "":
            return False
        times = Fields(
            date_order=self._fields.times.order.value, serial_dates=self._fields.times.serial
        ).times
        times.order.surveying = True
        pairs = zip(*(self._cells(self.roles[role], times.read) for role in ("issued", "time")), strict=True)
        fits = [
            issued is not None
            and is_date(*issued) == is_date(*time)
            and (issued[1] < time[1] or plain(self.roles["issued"]) == "cutoff")
            for issued, time in pairs
            if time and time[1] is not None and issued != (None, None)
        ]
        return 2 * sum(fits) > len(fits) or not fits

    def _require_chosen(self) -> None:
        if len(self.columns) > limits.COLUMNS:
            raise ValueError(f"there are more than {limits.COLUMNS:,} columns")
        wanted = [
            (role, name) for role in self._names.chosen for name in self._names.wanted(role, self.columns)
        ]
        for role, name in [*wanted, *(("features", name) for name in self._names.features)]:
            if find(name, self.columns) is None:
                raise ValueError(f"there is no column {name!r} (--{role.replace('_', '-')}); {self._shown()}")

    def _require_sound(self) -> None:
        if not self.roles.keys() & VALUES:
            if any(map(_DATA, self.columns)):
                raise ValueError(f"it needs a header, such as time,forecast,actual; {self._shown()}")
            raise ValueError(f"name the columns to use with --forecast and --actual; {self._shown()}")
        for role, names in self.roles.items():
            for name in filter(None, several(names)):
                exact = role == "quantiles" or name in self._names.wanted(role, self.columns)
                if sum(each == name if exact else plain(each) == plain(name) for each in self.columns) > 1:
                    raise ValueError(f"there are two columns named {name!r:.60}; rename one")

    def _shown(self) -> str:
        return f"its columns are {', '.join(map(repr, self.columns[:20])):.400}"


def _is_whole_index(numbers: list[float | None]) -> bool:
    """Whether they count the rows from 0, as the column that `reset_index` leaves does."""
    return len(numbers) > 2 and all(
        each is not None and not isnan(each) and each == row for row, each in enumerate(numbers)
    )
