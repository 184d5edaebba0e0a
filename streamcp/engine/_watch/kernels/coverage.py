"""`coverage`: more actuals fall outside their intervals than chance allows."""

from __future__ import annotations

from math import sqrt

from ...._kernels.jit import inlined
from .layout import MISSES, RAISED, RECOVERED, Record
from .spells import extend, tell_spell

MISS_EVIDENCE = 9.21  # the logarithm of 10,000


@inlined
def watch_coverage(shared: Record, track: Record, time: float, covered: bool, excused: bool) -> None:
    """A CUSUM of the log likelihood ratio for twice the share of misses. One `excused` weighs as a hit."""
    hit = covered or excused
    if hit and not (track.miss_evidence or track.misses.cause):
        return
    spell = track.misses
    extend(spell, not (track.miss_evidence or spell.cause), time, 0.0 if covered else 1.0)
    # Forecasts further ahead overlap and miss in runs, so each counts for less.
    weight = (shared.hit_weight if hit else shared.miss_weight) / sqrt(max(shared.horizon, 1.0))
    evidence = track.miss_evidence + weight
    track.miss_evidence = min(max(evidence, 0.0), MISS_EVIDENCE)
    if evidence >= MISS_EVIDENCE and not spell.cause:
        spell.cause = MISSES
        tell_spell(shared, spell, RAISED, shared.alpha)
    elif evidence <= 0 and spell.cause:
        tell_spell(shared, spell, RECOVERED, shared.alpha)
        spell.cause = 0
