"""The two alerts of a track. Each is raised once, and later cleared."""

from __future__ import annotations

from functools import lru_cache
from math import log, sqrt

import msgspec

from ..._calibration.alarm import DriftAlarm
from ..._kernels.martingale import GROWN
from .._events import Alert, Outcome, Output

_WARM_UP = 16  # outcomes before any alert is considered
_EVIDENCE = log(10_000)
_QUIET = 250  # outcomes without an alarm that clear a drift alert
_MOST_BACK_OFF, _BLOCKS_TO_RELAX = 64, 500


class Evidence(msgspec.Struct, gc=False):
    """Errors in real series depend on each other, which sounds the alarm. So it is given the means of
    blocks of errors, and each alarm makes the blocks longer.
    """

    back_off: int = 1
    blocks: int = 0
    block_size: int = 0
    block_sum: float = 0.0
    drift_clears_in: int = 0
    evidence: float = 0.0  # the CUSUM of the log likelihood ratio for too many misses
    run: int = 0  # outcomes since the evidence was last 0
    run_misses: int = 0
    undercovering: bool = False


@lru_cache(maxsize=1024)
def _evidence_steps(level: float, horizon: int) -> tuple[float, float]:
    """For a miss and for a hit. Forecasts further ahead overlap and miss in runs, so each counts for less."""
    alpha = max(1 - level, 1e-15)
    worse = min(2 * alpha, (1 + alpha) / 2)
    return log(worse / alpha) / sqrt(horizon), log(max(1 - worse, 1e-300) / level) / sqrt(horizon)


class Alerts:
    __slots__ = ("alarm", "vigil")

    def __init__(self, alarm: DriftAlarm | None = None, vigil: Evidence | None = None) -> None:
        self.alarm, self.vigil = alarm or DriftAlarm(seed=0), vigil or Evidence()

    @classmethod
    def after(cls, outcomes: int) -> Alerts | None:
        return cls() if outcomes >= _WARM_UP else None

    @property
    def raised(self) -> list[str]:
        return ["coverage"] * self.vigil.undercovering + ["drift"] * bool(self.vigil.drift_clears_in)

    def observe(self, outcome: Outcome, error: float, out: list[Output]) -> None:
        vigil = self.vigil
        if vigil.evidence or not outcome.covered:
            self._weigh_coverage(outcome, out)
        if vigil.drift_clears_in:
            vigil.drift_clears_in -= 1
            if not vigil.drift_clears_in:
                out.append(_alert(outcome, "drift", "cleared", f"no further change in {_QUIET} outcomes"))
        vigil.block_size += 1
        vigil.block_sum += min(error, 1e300)
        if vigil.block_size >= vigil.back_off * outcome.horizon:
            self._end_block(outcome, out)

    def _end_block(self, outcome: Outcome, out: list[Output]) -> None:
        vigil = self.vigil
        self.alarm.update(vigil.block_sum / vigil.block_size)
        vigil.block_size, vigil.block_sum, vigil.blocks = 0, 0.0, vigil.blocks + 1
        if verdict := self.alarm._verdict:
            if not vigil.drift_clears_in:
                message = f"errors have {'grown' if verdict == GROWN else 'shrunk'} beyond chance"
                out.append(_alert(outcome, "drift", "raised", message))
            vigil.drift_clears_in, vigil.blocks = _QUIET, 0
            vigil.back_off = min(4 * vigil.back_off, _MOST_BACK_OFF)
        elif vigil.back_off > 1 and vigil.blocks >= _BLOCKS_TO_RELAX:
            self.alarm, vigil.back_off, vigil.blocks = DriftAlarm(seed=0), max(vigil.back_off // 4, 1), 0

    def _weigh_coverage(self, outcome: Outcome, out: list[Output]) -> None:
        vigil = self.vigil
        vigil.evidence += _evidence_steps(outcome.level, outcome.horizon)[outcome.covered]
        vigil.run, vigil.run_misses = vigil.run + 1, vigil.run_misses + (not outcome.covered)
        if vigil.evidence >= _EVIDENCE:
            if not vigil.undercovering:
                message = f"{vigil.run_misses} of the last {vigil.run} actuals fell outside their intervals"
                out.append(_alert(outcome, "coverage", "raised", message))
            vigil.evidence, vigil.undercovering = _EVIDENCE, True
        elif vigil.evidence <= 0:
            if vigil.undercovering:
                out.append(_alert(outcome, "coverage", "cleared", "misses are back within chance"))
            vigil.evidence, vigil.run, vigil.run_misses, vigil.undercovering = 0.0, 0, 0, False


def _alert(outcome: Outcome, kind: str, state: str, message: str) -> Alert:
    return Alert(outcome.series, outcome.time, outcome.horizon, kind, state, message)
