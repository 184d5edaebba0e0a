"""The columns of a forecast hub's table, which has a row for each quantile."""

from __future__ import annotations

from typing import Any, NamedTuple

from .names import Names, find, plain

_TIMES = ("target_end_date", "target_date")
_ISSUED = ("reference_date", "origin_date", "forecast_date", "issued")
_ACTUALS = ("observation", "oracle_value", "actual", "observed")
_MODELS = ("model_id", "model", "team", "team_abbr", "model_abbr")
_NOT_SERIES = ("date", "time", "unnamed:_0", "")


class HubColumns(NamedTuple):
    level: str
    kind: str | None  # rows of any kind but "quantile" are left as they are
    names: Names  # the value stands as the forecast
    models: list[str]  # the columns of the series that say who forecast, and not what
    starts_at_zero: bool  # whether its horizons do, by the hubs' convention


def hub_columns(columns: list[str], names: Names) -> HubColumns | None:
    """None for any other table. Raises ValueError for a hub's that cannot be used."""
    chosen, value, time = names.chosen, find("value", columns), _first(_TIMES, columns)
    level = find("output_type_id", columns) or (time and find("quantile", columns))
    if not (level and value) or chosen.get("quantiles") == "" or chosen.get("forecast", value) != value:
        return None
    kind, issued = _first(("output_type", "type"), columns), _first(_ISSUED, columns)
    horizon, actual = find("horizon", columns), _first(_ACTUALS, columns)
    own = {
        role: name
        for role, name in chosen.items()
        if role != "actual" or (name != value and find(str(name), columns))  # else it is the actuals' column
    }
    roles: dict[str, Any] = {
        "time": time or names.assign(columns).get("time"),
        "horizon": horizon or "",
        "issued": "" if horizon else issued or "",
        "actual": actual or "",
        "forecast": value,
        "id": "",
        "scale": "",
    } | own
    if not roles["time"]:
        raise ValueError("it has a hub's quantiles, but no target_end_date. Name that column with --time")
    taken = [level, kind, issued, horizon, *(name for role, name in roles.items() if role != "pool")]
    rest = [name for name in columns if name not in taken and plain(name) not in _NOT_SERIES]
    all_named = Names({"series": rest} | roles)
    models = [name for name in all_named.wanted("series", columns) if plain(name) in _MODELS]
    return HubColumns(level, kind, all_named, models, plain(issued or "") == "reference_date")


def roles_of_actuals(columns: list[str], series: tuple[str, ...]) -> dict[str, Any]:
    """A hub's actuals name a series by some of the forecasts' columns, such as the location alone."""
    if find("output_type", columns):
        raise ValueError("the actuals are given for each output_type. Keep those for quantiles, and drop it")
    roles = {"time": _first((*_TIMES, "date"), columns), "actual": _first(_ACTUALS, columns)}
    shared = [name for name in series if find(name, columns)]
    return {role: name for role, name in roles.items() if name} | {"series": shared}


def _first(names: tuple[str, ...], columns: list[str]) -> str | None:
    return next(filter(None, (find(name, columns) for name in names)), None)
