"""A drift detector with a stated rate of false alarms."""

from __future__ import annotations

from math import inf
from typing import Any, Self

import msgspec
import numpy as np

from .. import _checks as checks
from .._kernels import chance, martingale
from .._kernels.martingale import NEEDS_ROOM, NOTHING, SCORES, SIZE, THRESHOLD, WINDOW
from .._state.locking import Lockable, locked
from .._state.saving import pack, require, unpack


class DriftAlarm(Lockable):
    """Bets against the scores being alike, and sounds when it has won too much. Then it starts afresh.

    On independent scores from one distribution, ties included, the expected number of scores between
    alarms is at least `threshold`. Scores that depend on each other do sound it.

    Parameters
    ----------
    seed
        For the random numbers that break ties.
    threshold
        The least mean time between false alarms.
    window
        How many past scores are kept to compare with. An update is O(window).

    Examples
    --------
    >>> alarm = DriftAlarm(seed=0)
    >>> errors = np.abs(np.random.default_rng(0).normal(size=1100)) * np.repeat([1, 3], [1000, 100])
    >>> for step, error in enumerate(errors):
    ...     alarm.update(error)
    ...     if alarm.drift_detected:
    ...         print(1000 < step < 1030)
    True

    References
    ----------
    Vovk (2021), "Testing randomness online".
    """

    __slots__ = ("_array", "_verdict")
    _kind = "DriftAlarm"

    def __init__(self, seed: int | None = None, *, threshold: float = 100_000, window: int = 500) -> None:
        if not 1 < checks.finite("threshold", threshold) < 1e100:
            raise ValueError(f"threshold must be above 1 and below 1e100, not {threshold}")
        self._array = np.zeros(SCORES)
        self._array[[chance.SEED, THRESHOLD, WINDOW]] = (
            checks.seed(seed),
            threshold,
            checks.count("window", window),
        )
        self._verdict = NOTHING

    @property
    def drift_detected(self) -> bool:
        """Whether the last update sounded the alarm."""
        return self._verdict != NOTHING

    @locked
    def update(self, score: float) -> None:
        if not (type(score) is float and -inf < score < inf):
            score = checks.finite("score", score)
        while (verdict := martingale.observe.call(self._array, score)) == NEEDS_ROOM:
            size = int(self._array[SIZE])
            self._array = np.append(
                self._array, np.zeros(min(max(size, 16), int(self._array[WINDOW]) - size))
            )
        self._verdict = verdict

    def _save(self) -> object:
        return pack(self._array[: SCORES + int(self._array[SIZE])]), self._verdict

    @classmethod
    def _load(cls, body: msgspec.Raw, **functions: Any) -> Self:
        values, verdict = msgspec.msgpack.decode(body, type=tuple[bytes, int])
        array = unpack(values, "alarm")
        require(
            len(array) >= SCORES and len(array) - SCORES == array[SIZE] <= array[WINDOW], "its size is wrong"
        )
        require(
            (array[:SCORES] >= 0).all() and array[: chance.DRAWN + 1].max() <= 2**53,
            "a count is out of range",
        )
        alarm = cls(0, threshold=array[THRESHOLD], window=array[WINDOW])
        alarm._array, alarm._verdict = array, verdict
        return alarm
