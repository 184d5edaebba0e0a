"""Which column or field plays which part."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

# Each role's usual names, best first.
USUAL = {
    "series": ("series", "unique_id", "series_id", "item_id"),
    "time": ("time", "ds", "timestamp", "datetime", "date_time", "date", "month"),
    "forecast": ("forecast", "yhat", "y_hat", "y_pred", "prediction", "predicted", "pred"),
    "forecast_lower": ("forecast_lower",),
    "forecast_upper": ("forecast_upper",),
    "actual": ("actual", "y", "y_true", "value", "observed", "actuals", "target"),
    "horizon": ("horizon",),
    "id": ("id",),
    "scale": ("scale",),
    "issued": ("issued", "cutoff"),
    "quantiles": ("quantiles",),
    # These are read only when they are named: a column called `floor` may be one of a building.
    "pool": (),
    "floor": (),
    "ceiling": (),
}
FORECASTS = frozenset({"forecast", "forecast_lower", "quantiles"})
Choices: TypeAlias = Mapping[str, str | Sequence[str]]
_SEVERAL = ("series", "forecast")
_SHARED = ("pool", "floor", "ceiling")  # their columns may play another role too
_SEPARATORS = re.compile(r"[\s_-]+")


def plain(name: str) -> str:
    return _SEPARATORS.sub("_", name.strip().casefold())


@dataclass(frozen=True)
class Names:
    """The user's choices. An empty name turns a role off."""

    chosen: Choices = field(default_factory=dict)
    features: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if unknown := self.chosen.keys() - USUAL.keys():
            raise ValueError(f"{min(unknown)!r} is not one of the fields: {', '.join(USUAL)}")

    def wanted(self, role: str, available: list[str]) -> list[str]:
        """The names chosen for a role. Commas part several, unless a column has the whole for its name."""
        names = self.chosen.get(role, "")
        if not isinstance(names, str):
            return list(names)
        parts = [names] if role not in _SEVERAL or find(names, available) else names.split(",")
        return [part for part in parts if part]

    def assign(self, available: Iterable[str]) -> dict[str, Any]:
        """For each role that one of these names plays, that name. Where several play it, a tuple."""
        available, roles, taken = list(available), dict[str, Any](), set[str | None]()
        for role in self.chosen:
            names = [find(name, available) for name in self.wanted(role, available)]
            if any(names):
                roles[role] = names[0] if len(names) == 1 else tuple(names)
                taken.update(() if role in _SHARED else names)
        features = [name for name in self.features if plain(name) not in USUAL["forecast"]]  # it can be both
        taken.update(find(name, available) for name in features)
        free = {plain(name): name for name in reversed(available) if name not in taken}
        if "year" in free:
            free.pop("month", None)  # it is then only a part of the time
        for role, usual in USUAL.items():
            if role not in self.chosen and (found := next((free[n] for n in usual if n in free), None)):
                roles[role] = found
        return roles


def find(name: str, available: list[str]) -> str | None:
    if name in available:
        return name
    return next((each for each in available if plain(each) == plain(name)), None)
