"""What the alerts on a track's outcomes share. A spell is the outcomes since evidence began to gather."""

from __future__ import annotations

from ...._kernels.jit import inlined, kernel
from .layout import Record, tell

WARM_UP = 16  # outcomes before any of these alerts is considered
LARGEST = 1e290  # sizes are cut to this, so that their sums stay finite
LEARNING_CLIP = 10.0  # times the usual size: one bad reading must not move it


@kernel
def tell_spell(shared: Record, spell: Record, state: int, usual: float) -> None:
    tell(shared, spell.cause, state, spell.since, spell.length, spell.total / max(spell.length, 1.0), usual)


@inlined
def extend(spell: Record, begins: bool, time: float, size: float) -> None:
    if begins:
        spell.since, spell.total, spell.length = time, 0.0, 0.0
    spell.total += size
    spell.length += 1
