"""What a backtest gives back."""

from __future__ import annotations

from typing import Any, NamedTuple

from ..._kernels.jit import Floats
from .._events import Output, Refused


class Part(NamedTuple):
    """The answers to one chunk."""

    note: Any  # as it was given
    values: Floats  # a column for each of `Backtest.columns`. True is 1, and a blank is NaN.
    outputs: dict[int, list[Output]]  # by row, if they were asked for
    refused: dict[int, Refused]  # by row
    is_checkpoint: bool  # whether the engine now holds the chunks up to this one, and no others
