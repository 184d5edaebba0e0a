"""The settings that every calibrator has."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from math import ceil, inf, log
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from .. import _checks as checks
from .._kernels.bag import TOLERANCE

Alpha: TypeAlias = float | Sequence[float]
Score: TypeAlias = Literal["absolute", "signed", "upper", "lower"]
SCORES = ("absolute", "signed", "upper", "lower")  # in the order of the kernels' codes
MAX_LEVELS = 32


class Options(NamedTuple):
    alpha: float | tuple[float, ...]
    alphas: tuple[float, ...]
    levels: tuple[float, ...]
    score: str
    floor: float | None
    ceiling: float | None

    @property
    def smallest_tail(self) -> float:
        return min(self.alphas) / (2 if self.score == "signed" else 1)

    def limits(self) -> tuple[float, float]:
        return -inf if self.floor is None else self.floor, inf if self.ceiling is None else self.ceiling


def checked(alpha: Any, score: str, floor: float | None, ceiling: float | None) -> Options:
    several = isinstance(alpha, list | tuple) or (isinstance(alpha, np.ndarray) and alpha.ndim > 0)
    alphas = tuple(checks.probability("alpha", each) for each in (alpha if several else [alpha]))
    if not 0 < len(set(alphas)) == len(alphas) <= MAX_LEVELS:
        raise ValueError(f"alpha must be one value, or up to {MAX_LEVELS} different ones, not {alpha!r:.60}")
    if score not in SCORES:
        raise ValueError(f"score must be one of {', '.join(SCORES)}, not {score!r:.60}")
    floor = None if floor in (None, -inf) else checks.finite("floor", floor)
    ceiling = None if ceiling in (None, inf) else checks.finite("ceiling", ceiling)
    if floor is not None and ceiling is not None and floor > ceiling:
        raise ValueError(f"floor ({floor}) is above ceiling ({ceiling})")
    return _shared(alphas if several else alphas[0], alphas, score, floor, ceiling)


@lru_cache(maxsize=64)
def _shared(
    alpha: float | tuple[float, ...],
    alphas: tuple[float, ...],
    score: str,
    floor: float | None,
    ceiling: float | None,
) -> Options:
    """Thousands of series share one object."""
    return Options(alpha, alphas, tuple(checks.decimal(1 - each) for each in alphas), score, floor, ceiling)


def require_enough_weight(tail: float, decay: float, window: int) -> None:
    """Refuse settings under which even a full bag could never outweigh the test point."""
    if not 0 < decay <= 1:
        raise ValueError(f"decay must be above 0 and at most 1, not {decay}")
    needed = 1 / (max(tail, 1e-18) * (1 + TOLERANCE))
    problem = f"can never give a finite interval with {tail:g} in a tail"
    if decay < 1 and 1 / (1 - decay) <= needed * (1 + 1e-9):
        window_too = "" if window >= 7 * needed else f" with window={ceil(7 * needed)}"
        raise ValueError(f"decay={decay} {problem}; use decay={1 - tail / 10:.12g}{window_too}")
    smallest = ceil(needed if decay == 1 else log(1 - needed * (1 - decay)) / log(decay)) - 1
    if window < smallest:
        raise ValueError(f"window={window} {problem}; use window={smallest} or more")
