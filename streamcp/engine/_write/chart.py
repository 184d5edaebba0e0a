"""`streamcp.plot`."""

from __future__ import annotations

from collections.abc import Sequence
from html import escape
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._kernels.jit import Floats
from .._read.columns import Codes, listed, numbers_in, times_in
from .._read.fields import Fields, series_name
from .._read.frames import Frame
from .._read.layout import guess_roles, several
from .._read.levels import quantile_columns
from .._read.names import Names

_BLUE, _RED, _GREY = "31, 119, 180", "#d62728", "#333333"
_NAMES_SHOWN = 10


def plot(
    answers: Any,
    series: Any = None,
    *,
    horizon: int | None = None,
    model: str | None = None,
    **columns: str | Sequence[str],
) -> Any:
    """A plotly figure of one series in a table that `calibrate` returned: forecasts, intervals and actuals.

    Parameters
    ----------
    series
        Its name, or the tuple of its key columns' values. By default the first.
    horizon
        By default each time shows the forecast that was made nearest to it.
    model
        Which one, if the table has several. By default the first.
    columns
        As for `calibrate`, where they have unusual names. The series' columns are named with `by`.
    """
    from plotly import graph_objects

    frame, fields = Frame(answers), Fields(learns=True)
    models = [name[8:] for name in frame.names if name.startswith("p_value_")]
    model = model or (models[0] if models else None)
    suffix = f"_{model}" if models else ""
    if f"lower{suffix}" not in frame.names:
        raise ValueError(
            f"the table has no model {model!r}; it has {', '.join(models)}"
            if models
            else "the table has no intervals; give it to calibrate first"
        )
    chosen = {"series" if role == "by" else role: name for role, name in columns.items()} | (
        {"forecast": model} if model else {}
    )
    roles = _roles(frame, Names(chosen))

    def numbers(name: str | None) -> Floats:
        values = (
            numbers_in(frame.column(frame.names.index(name))[rows], fields.numbers)
            if name
            else np.full(len(rows), np.nan)
        )
        return np.where(np.isfinite(values), values, np.nan)

    name, rows = _rows_of(frame, roles, series)
    horizons = numbers(roles.get("horizon"))
    if horizon is not None:
        rows, horizons = rows[(keep := np.nan_to_num(horizons, nan=1) == horizon)], horizons[keep]
        if not len(rows):
            raise ValueError(f"the series {name!r} has no forecast at horizon {horizon}")
    x: NDArray[Any] = rows
    if "time" in roles:
        times = times_in(frame.column(frame.names.index(roles["time"]))[rows], fields.times)
        order = np.lexsort((horizons, times.instants))
        order = order[np.isfinite(times.instants[order])]
        order = order[np.diff(times.instants[order], prepend=np.nan) != 0]
        rows, x = rows[order], (times.instants + np.nan_to_num(times.offsets))[order]
        x = (x * 1000).astype("datetime64[ms]") if times.dated.any() else x
    figure = graph_objects.Figure(
        layout={"template": "plotly_white", "title": escape(name), "hovermode": "x unified"}
    )
    lower, upper, actual = numbers(f"lower{suffix}"), numbers(f"upper{suffix}"), numbers(roles.get("actual"))
    levels = quantile_columns(
        [
            each.removesuffix(suffix)
            for each in frame.names
            if each.startswith("q0.") and each.endswith(suffix)
        ],
        False,
    )
    fan = list(levels.values())
    for low, high in zip(fan[: len(fan) // 2], fan[::-1], strict=False):
        figure.add_scatter(
            **_band(x, numbers(low + suffix), numbers(high + suffix), 0.5 / len(fan)),
            name=f"{low} to {high}",
            showlegend=len(fan) < 8,
        )
    figure.add_scatter(**_band(x, lower, upper, 0.2), name="interval")
    for side, bound in (("upper", upper), ("lower", lower)):
        figure.add_scatter(
            x=x,
            y=bound,
            name=side,
            mode="lines",
            line={"width": 0.5, "color": f"rgb({_BLUE})"},
            showlegend=False,
        )
    point = several(roles.get("forecast") or (levels["0.5"] + suffix if "0.5" in levels else None))[0]
    figure.add_scatter(x=x, y=numbers(point), name="forecast", mode="lines", line={"color": f"rgb({_BLUE})"})
    figure.add_scatter(x=x, y=actual, name="actual", mode="markers", marker={"color": _GREY, "size": 4})
    missed = (actual < lower) | (actual > upper)
    figure.add_scatter(
        x=x[missed], y=actual[missed], name="missed", mode="markers", marker={"color": _RED, "symbol": "x"}
    )
    if hidden := int(np.isnan(upper - lower).sum()):
        remark = f"{hidden:,} of {len(rows):,} rows have no bounded interval to shade"
        figure.update_layout(title=f"{escape(name)} <sub>{remark}</sub>")
    return figure


def _roles(frame: Frame, names: Names) -> dict[str, Any]:
    for role in names.chosen:
        if missing := [name for name in names.wanted(role, frame.names) if name not in frame.names]:
            raise ValueError(
                f"there is no column {missing[0]!r}; the columns are {', '.join(frame.names):.400}"
            )
    given = frame.names[: frame.names.index("lower")] if "lower" in frame.names else frame.names
    roles = guess_roles(given, names) | names.assign(frame.names)
    spare = [
        name
        for place, name in enumerate(given)
        if name not in roles.values() and frame.column(place).dtype.kind == "f"
    ]
    if "forecast" not in roles and len(spare) == 1:
        roles["forecast"] = spare[0]
    return {"time": ""} | roles if frame.names[0] == "" else roles


def _rows_of(frame: Frame, roles: dict[str, Any], series: Any) -> tuple[str, NDArray[np.intp]]:
    if not frame.count:
        raise ValueError("the table has no rows")
    keys = [frame.names.index(name) for name in several(roles.get("series", ()))]
    if isinstance(series, list | tuple) and len(keys) != len(
        series
    ):  # find the columns that hold those values
        keys = []
        spare = [place for place in range(len(frame.names)) if frame.column(place).dtype.kind in "OUi"]
        for value in series:
            keys += [place for place in spare if place not in keys and value in listed(frame.column(place))][
                :1
            ]
    if not keys and series is not None:
        raise ValueError("the table has no column of series with a usual name; name it, or several, with by=")
    codes = Codes(series_name)
    found = codes.of(
        list(zip(*(listed(frame.column(key)) for key in keys), strict=True)) or [""] * frame.count
    )
    name = codes.meanings[0] if series is None else series_name(series)
    if name not in codes.meanings:
        first = ", ".join(map(repr, codes.meanings[:_NAMES_SHOWN]))
        raise ValueError(f"there is no series {name!r}; the first are {first}. Name their columns with by=")
    return name, np.flatnonzero(found == codes.number(name))


def _band(x: NDArray[Any], lower: Floats, upper: Floats, opacity: float) -> dict[str, Any]:
    """A shape for each stretch that is bounded."""
    edges = np.flatnonzero(np.diff(np.r_[0, ~np.isnan(upper - lower), 0])).reshape(-1, 2)
    xs = [
        x[:0],
        *(each for start, end in edges for each in (x[start:end], x[start:end][::-1], x[start : start + 1])),
    ]
    ys = [
        lower[:0],
        *(each for start, end in edges for each in (upper[start:end], lower[start:end][::-1], [np.nan])),
    ]
    style = {
        "fill": "toself",
        "fillcolor": f"rgba({_BLUE}, {opacity:.3f})",
        "mode": "lines",
        "line": {"width": 0},
        "hoverinfo": "skip",
    }
    return {"x": np.concatenate(xs), "y": np.concatenate(ys), **style}
