"""A row's own floor and ceiling, and bounds that are whole numbers."""

from __future__ import annotations

import numpy as np

from ..._kernels import steps as step
from ..._kernels.jit import Floats, entry
from ..._kernels.vectors import at, pointer_to


@entry("none(f8[:, ::1], b1)")
def apply(steps: Floats, whole_numbers: bool) -> None:
    """Bounds move inwards to whole numbers, and so hold the same counts. If that is none, the nearest."""
    for index in range(len(steps)):
        row = at(pointer_to(steps), index * steps.shape[1])
        for place in range(step.BOUNDS, steps.shape[1] if int(row[step.ACTION]) & step.ISSUE else 0, 2):
            lower = min(max(row[place], row[step.FLOOR]), row[step.CEILING])
            upper = min(max(row[place + 1], row[step.FLOOR]), row[step.CEILING])
            if whole_numbers:
                nearest = np.rint(min(max(row[step.LOW] / 2 + row[step.HIGH] / 2, lower), upper))
                lower, upper = (
                    (np.ceil(lower) + 0.0, np.floor(upper)) if np.ceil(lower) <= upper else (nearest, nearest)
                )
            row[place], row[place + 1] = lower, upper
