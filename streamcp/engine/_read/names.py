"""Which column or field plays which part."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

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
}
_KEYS = re.compile(r'"([^"]{1,100})"\s*:').findall
_OTHERS = {"series", "time", "actual", "x", "id"}
_SEPARATORS = re.compile(r"[\s_-]+")


def plain(name: str) -> str:
    return _SEPARATORS.sub("_", name.strip().casefold())


@dataclass(frozen=True)
class Names:
    """The user's choices. An empty name turns a role off."""

    chosen: Mapping[str, str] = field(default_factory=dict)
    features: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if unknown := self.chosen.keys() - USUAL.keys():
            raise ValueError(f"{min(unknown)!r} is not one of the fields: {', '.join(USUAL)}")

    def assign(self, available: Iterable[str]) -> dict[str, str]:
        """For each role that one of these names plays, that name."""
        available = list(available)
        roles = {
            role: found for role, name in self.chosen.items() if name and (found := find(name, available))
        }
        features = [name for name in self.features if plain(name) not in USUAL["forecast"]]  # it can be both
        taken = {*roles.values(), *(find(name, available) for name in features)}
        free = {plain(name): name for name in reversed(available) if name not in taken}
        if "year" in free:
            free.pop("month", None)  # it is then only a part of the time
        for role, usual in USUAL.items():
            if role not in self.chosen and (found := next((free[n] for n in usual if n in free), None)):
                roles[role] = found
        return roles

    def mentions_forecast(self, text: str) -> bool:
        """Whether JSON text has a key that could be a forecast's."""
        return any(
            self.assign([key]).keys() & {"forecast", "forecast_lower"} for key in set(_KEYS(text)) - _OTHERS
        )


def find(name: str, available: list[str]) -> str | None:
    if name in available:
        return name
    return next((each for each in available if plain(each) == plain(name)), None)
