"""Quantile forecasts against their actuals, as they came and as they were calibrated."""

from __future__ import annotations

from array import array
from collections.abc import Iterable
from functools import lru_cache
from math import isfinite
from typing import Any

import numpy as np

from streamcp.engine import Outcome

MOST_LEVELS = 200
_FAN = (0.025, 0.1, 0.25, 0.5, 0.75, 0.9, 0.975)  # the levels nearest to these are drawn
# Four sums for each level: first of the calibrated quantiles, and then of those that came in.
_COUNT, _UNDER, _UP_TO, _LOSS = range(4)
_INPUT, _BOUNDED, _WIDTH = 4, 8, 9
_EMPTY = array("d", [0.0] * _WIDTH)


class Levels:
    """The levels that have been seen, each with its place in every track's sums."""

    def __init__(self) -> None:
        self._places: dict[str, tuple[int, float]] = {}

    def add(self, sums: array[float], outcome: Outcome, actual: float, count: int) -> None:
        """A `count` of -1 takes an outcome back. An unbounded quantile has no loss, before or after."""
        inputs = outcome.input_quantiles or {}
        for name, quantile in (outcome.quantiles or {}).items():
            if not (known := self._places.get(name) or self._new(name)):
                continue
            at, level = known
            while len(sums) <= at:
                sums.extend(_EMPTY)
            sums[at + _BOUNDED] += count * (bounded := isfinite(quantile))
            for start, value in ((at, quantile), (at + _INPUT, inputs.get(name))):
                if value is not None:
                    sums[start + _COUNT] += count
                    sums[start + _UNDER] += count * (actual < value)
                    sums[start + _UP_TO] += count * (actual <= value)
                    if bounded:
                        sums[start + _LOSS] += count * (level - (actual < value)) * (actual - value)

    def figures(self, all_sums: Iterable[array[float]]) -> dict[str, Any] | None:
        """The mean pinball loss, and for each level the shares of actuals under it and up to it."""
        levels = [level for _, level in list(self._places.values())]
        total = np.zeros(len(levels) * _WIDTH)
        for sums in filter(None, all_sums):
            total[: len(sums)] += sums[: len(total)]
        rows = sorted(
            (level, row) for level, row in zip(levels, total.reshape(-1, _WIDTH).tolist(), strict=True)
        )
        if not (rows := [(level, row) for level, row in rows if row[_COUNT] > 0]):
            return None
        figures: dict[str, Any] = {"levels": [level for level, _ in rows]}
        for stage, at in (("after", 0), ("before", _INPUT)):
            figures[stage] = _stage([row for _, row in rows], at)
        return figures

    def _new(self, name: str) -> tuple[int, float] | None:
        if len(self._places) >= MOST_LEVELS:
            return None
        return self._places.setdefault(name, (len(self._places) * _WIDTH, float(name)))


def _stage(rows: list[list[float]], at: int) -> dict[str, Any] | None:
    counts = [row[at + _COUNT] for row in rows]
    if not any(counts):
        return None
    scored = sum(row[_BOUNDED] * row[at + _COUNT] / row[_COUNT] for row in rows)
    figures: dict[str, Any] = {"loss": sum(row[at + _LOSS] for row in rows) / scored if scored else None}
    for name, column in (("under", _UNDER), ("up_to", _UP_TO)):
        figures[name] = [row[at + column] / n if n else None for row, n in zip(rows, counts, strict=True)]
    return figures


def fan_of(quantiles: dict[str, float] | None) -> dict[str, float] | None:
    return {name: quantiles[name] for name in _drawn(tuple(quantiles))} if quantiles else None


@lru_cache(maxsize=64)
def _drawn(names: tuple[str, ...]) -> list[str]:
    if len(names) <= len(_FAN):
        return list(names)
    return sorted({min(names, key=lambda name: abs(float(name) - level)) for level in _FAN}, key=float)
