"""One fault raises several alerts, at each horizon and maybe in many series. This makes one thing of them."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from math import inf
from typing import NamedTuple

from streamcp.engine import Alert

from .times import instant_of

# By cause, or by kind for an alert that names none. An earlier one explains those after it.
TITLES = {
    "series-stopped": "Series silent",
    "unmatched": "Actuals meet no forecast",
    "model": "Model failing",
    "forecasts-stopped": "Forecasts stopped",
    "actuals-unmatched": "Actuals meet no forecast",
    "actuals-blank": "Actuals blank",
    "actuals-stopped": "Actuals stopped",
    "actuals-stuck": "Actuals stuck",
    "forecasts-stuck": "Forecasts stuck",
    "errors-large": "Errors far above usual",
    "misses": "Too many misses",
    "coverage": "Too many misses",
    "widths-large": "Intervals far wider than usual",
    "errors-grown": "Errors have grown",
    "errors-shrunk": "Errors have shrunk",
    "errors-changed": "Errors have changed",
    "drift": "Errors have changed",
}
_RANKS = {cause: rank for rank, cause in enumerate(TITLES)}


class Noted(NamedTuple):
    alert: Alert
    at: float  # by the clock

    @property
    def title(self) -> str:
        return TITLES.get(self.alert.cause or self.alert.kind, self.alert.kind.capitalize())

    @property
    def known_rank(self) -> int | None:
        """None for a cause from a later release."""
        return _RANKS.get(self.alert.cause or self.alert.kind)

    @property
    def rank(self) -> tuple[int, int]:
        return len(_RANKS) if self.known_rank is None else self.known_rank, self.alert.horizon or 0

    @property
    def began(self) -> float | None:
        return instant_of(self.alert.time if self.alert.since is None else self.alert.since)

    @property
    def is_grave(self) -> bool:
        """Drift alone is a change, and need not be a fault."""
        return self.alert.kind != "drift"


def foremost(alerts: Iterable[Noted]) -> Noted:
    return min(alerts, key=lambda each: each.rank)


@dataclass(slots=True)
class Incident:
    """A stretch in which a series had any alert up."""

    cause: Noted  # the foremost of them
    end: Noted | None = None  # what cleared that


def grouped(incidents: Iterable[Incident]) -> list[list[Incident]]:
    """Those with one title that had begun by the time that the first of them was raised. Newest first."""
    groups: list[list[Incident]] = []
    latest: dict[str, list[Incident]] = {}
    for each in sorted(incidents, key=lambda each: _or(each.cause.began, -inf)):
        group = latest.get(each.cause.title)
        if group and _or(each.cause.began, -inf) <= _or(instant_of(group[0].cause.alert.time), -inf):
            group.append(each)
        else:
            groups.append([each])
            latest[each.cause.title] = groups[-1]
    return sorted(groups, key=lambda group: -max(each.end.at if each.end else 0 for each in group))


def _or(instant: float | None, otherwise: float) -> float:
    return otherwise if instant is None else instant
