"""The levels of quantiles, in events and in the names of columns."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import Any

from .._events import Refused
from . import limits
from .values import native

_SHARE = re.compile(r"(q|quantile)?[ _-]?(\d*\.\d+)", re.IGNORECASE).fullmatch
_PERCENT = re.compile(r"p[ _-]?(\d+(?:\.\d+)?)|q[ _-]?(\d+)|(\d+(?:\.\d+)?) ?%", re.IGNORECASE).fullmatch
_BOUND = re.compile(r"(.+)-(lo|hi)-(\d+(?:\.\d+)?)").fullmatch  # as Nixtla's libraries name them
_LEAST_LEVEL = 1e-6


def level_of(value: Any) -> float:
    try:
        level = round(float(native(value)), 12)
    except (TypeError, ValueError, OverflowError):
        level = 0.0
    if not _LEAST_LEVEL <= level <= 1 - _LEAST_LEVEL:
        raise Refused(f"a quantile's level must be between 0 and 1, such as 0.9, not {value!r:.60}")
    return level


def by_level(named: Iterable[tuple[Any, Any]]) -> dict[str, Any]:
    """From pairs of a level and anything: those things by their levels as text, lowest first."""
    found: dict[float, Any] = {}
    for name, thing in named:
        if (level := level_of(name)) in found:
            raise Refused(f"the quantile at level {level} is given twice")
        found[level] = thing
    if len(found) > limits.LEVELS:
        raise Refused(f"there are more than {limits.LEVELS} quantiles")
    return {str(level): found[level] for level in sorted(found)}


def quantile_columns(columns: list[str], allow_bare: bool) -> dict[str, str]:
    """By level. Names such as p1 and q2 count only in a set that lies on both sides of the median."""
    shares = {name: float(m[2]) for name in columns if (m := _SHARE(name)) and (m[1] or allow_bare)}
    percents = {
        name: float(m[1] or m[2] or m[3]) / 100
        for name in columns
        if name not in shares and (m := _PERCENT(name))
    }
    every = shares | percents
    if percents and min(every.values()) <= 0.5 <= max(every.values()) and len(every) > 1:
        return _checked(every)
    return _checked(shares) if any(level < 1 for level in shares.values()) else {}


def bound_columns(columns: list[str], model: str) -> dict[str, str]:
    """By level, the ends of a model's intervals."""
    matches = [match for name in columns if (match := _BOUND(name)) and match[1] == model]
    return _checked({m[0]: 0.5 + float(m[3]) / (200 if m[2] == "hi" else -200) for m in matches})


def is_bound(column: str) -> bool:
    return bool(_BOUND(column))


def _checked(levels: dict[str, float]) -> dict[str, str]:
    seen: list[tuple[float, str]] = []
    for name, level in levels.items():
        seen.append((level, name))
        try:
            by_level(seen)
        except Refused as error:
            raise ValueError(f"column {name!r:.60}: {error}") from None
    return by_level(seen)
