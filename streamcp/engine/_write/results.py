"""The columns that a table gains."""

from __future__ import annotations

from math import nan
from typing import TYPE_CHECKING

import numpy as np

from ..._kernels import steps as step
from ..._kernels.jit import Floats
from .._events import Answer, Event, Outcome, Output

if TYPE_CHECKING:
    from .._calibrate.quantiles import Calibrated
    from .._read.table import Table
    from .._router import Router

# A row of results. Further levels, further horizons and quantiles follow.
_FORECAST, _LOWER, _UPPER, _COVERED, _P_VALUE, _HORIZON, _BORROWED, _ACTUAL, _BANDS = range(9)
_FURTHER = {"forecast": float, "lower": float, "upper": float, "covered": bool}


class Results:
    def __init__(self, router: Router, table: Table | None) -> None:
        settings, roles = router.settings, table.roles if table else {}
        self._router, self._models = router, table._models if table and len(table._models) > 1 else [""]
        self._further = range(2, (settings.horizon or 1) + 1 if settings.model else 2)
        self._levels = sorted(
            {*(table._levels if table else ()), *map(str, settings.quantiles or ())}, key=float
        )
        bands = [
            f"{side}_{level * 100:.6g}" for level in router.stages.levels[1:] for side in ("lower", "upper")
        ]
        more: dict[str, type] = dict.fromkeys(bands, float)
        more |= {f"{name}_h{horizon}": kind for horizon in self._further for name, kind in _FURTHER.items()}
        more |= {f"q{level}": float for level in self._levels}
        self._at_further, self.width = _BANDS + len(bands), _BANDS + len(more)
        self._at_quantiles = self.width - len(self._levels)
        may_have_several = "issued" in roles or settings.lead or router.roster.has_further_horizons
        has_neighbours = (
            not table or may_have_several or roles.keys() & {"series", "horizon"} or self._further
        )
        every = [
            ("forecast", float, _FORECAST, settings.model),
            ("lower", float, _LOWER, True),
            ("upper", float, _UPPER, True),
            ("covered", bool, _COVERED, True),
            ("p_value", float, _P_VALUE, True),
            *((name, kind, place, True) for place, (name, kind) in enumerate(more.items(), _BANDS)),
            ("borrowed", bool, _BORROWED, settings.pool != "none" and has_neighbours),
        ]
        self._each = {name: (kind, place) for name, kind, place, is_shown in every if is_shown}
        derives_horizon = table and may_have_several and "horizon" not in roles and not settings.model
        self._once: dict[str, tuple[type, int]] = (
            {"horizon": (int, _HORIZON)} if derives_horizon and table and table._has_forecasts else {}
        )
        self._places = [np.array([place for _, place in self._all(each).values()]) for each in (False, True)]

    def columns(self, with_actual: bool) -> dict[str, type]:
        return {name: kind for name, (kind, _) in self._all(with_actual).items()}

    def shown(self, values: Floats, with_actual: bool) -> Floats:
        """From a row for each model to a row for each of the table's."""
        return values.reshape(-1, len(self._models) * self.width).take(self._places[with_actual], 1)

    def _all(self, with_actual: bool) -> dict[str, tuple[type, int]]:
        each = {
            f"{name}_{model}" if model else name: (kind, place + index * self.width)
            for index, model in enumerate(self._models)
            for name, (kind, place) in self._each.items()
        }
        return each | self._once | ({"actual": (float, _ACTUAL)} if with_actual else {})

    def fill_all(self, values: Floats, steps: Floats, quantiles: Calibrated | None) -> None:
        columns = [
            step.LOW,
            step.BOUNDS,
            step.BOUNDS + 1,
            step.ACTUAL,
            step.P_VALUE,
            step.HORIZON,
            step.BORROWED,
            step.ACTUAL,
        ]
        values[:, : self._at_further] = steps.take([*columns, *range(step.BOUNDS + 2, steps.shape[1])], 1)
        actual = values[:, _ACTUAL]
        values[:, _COVERED] = np.where(
            np.isnan(actual), nan, (values[:, _LOWER] <= actual) & (actual <= values[:, _UPPER])
        )
        if quantiles:
            values[:, self._at_quantiles :] = quantiles.at(self._levels)

    def fill(self, values: Floats, event: Event, outputs: list[Output]) -> None:
        """A forecast's own interval or outcome. For an actual, its outcome at the nearest horizon."""
        outcomes = [each for each in outputs if type(each) is Outcome and each.series == event.series]
        own: Answer | Outcome | None = outcomes[0] if outcomes else None
        if self._router.is_value(event, outputs):
            by_horizon = {each.horizon: each for each in outcomes}
            own = by_horizon.get(1) if self._further else own
            for at, each in zip(
                range(self._at_further, self.width, len(_FURTHER)),
                map(by_horizon.get, self._further),
                strict=False,
            ):
                values[at : at + len(_FURTHER)] = (
                    (each.forecast, each.lower, each.upper, each.covered) if each else nan
                )
        elif (
            outputs
            and type(answer := outputs[0]) is Answer
            and not (own and (own.time, own.id, own.horizon) == (answer.time, answer.id, answer.horizon))
        ):
            own = answer
        if own is None:
            return
        covered, p_value, actual = (
            (own.covered, own.p_value, own.actual) if type(own) is Outcome else (nan,) * 3
        )
        bands = [bound for band in (own.bands or ())[1:] for bound in (band.lower, band.upper)]
        values[: _BANDS + len(bands)] = (
            own.forecast,
            own.lower,
            own.upper,
            covered,
            p_value,
            own.horizon,
            own.borrowed,
            actual,
            *bands,
        )
        if own.quantiles and self._levels:
            values[self._at_quantiles :] = [own.quantiles.get(level, nan) for level in self._levels]
