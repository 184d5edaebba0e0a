"""The warning that labels cannot be matched for certain."""

from __future__ import annotations

import warnings
from math import inf
from typing import NamedTuple


class Doubt(NamedTuple):
    enough: int  # doubtful labels, before a warning is worth giving
    relief: float  # how many of them one sure match makes up for
    assumed: str


_WRAP = "If an earlier step changes the features, wrap the whole pipeline"

LATE_OR_PROMPT = Doubt(
    100,
    inf,
    "each label has the features both of the latest prediction and of earlier ones. Labels are taken to be "
    "late; if they are prompt, the intervals are too wide",
)
LOST_OR_LATE = Doubt(
    1,
    inf,
    "a run of predictions with recurring features has had no labels. Those are taken to be lost; if they are "
    "late, coverage may fall short",
)
UNPREDICTED_OR_LATE = Doubt(
    20,
    0.002,
    "some predictions with recurring features get no label, and some labels find no prediction. Those are "
    "scored against fresh ones; if they are only late, the intervals may be too wide or too narrow",
)
IRREGULAR = Doubt(
    30,
    0.1,
    "features recur, and labels come with gaps or out of order. Each is given the oldest likely prediction, "
    "so the intervals may be too wide or too narrow",
)
MATCHED_BY_ORDER = Doubt(
    100,
    0.25,
    f"late labels lack the features of their predictions, and are matched by their order alone. {_WRAP}",
)
UNMATCHED = Doubt(
    200,
    0.1,
    "labels match no prediction, so fresh ones are scored; if the labels are late, coverage may fall short. "
    f"{_WRAP}",
)


class Doubts:
    """Warns once of each doubt that lasts."""

    def __init__(self) -> None:
        self._counts: dict[Doubt, float] = {}
        self._said: set[Doubt] = set()

    def note(self, doubt: Doubt) -> None:
        if doubt in self._said:
            return
        self._counts[doubt] = self._counts.get(doubt, 0) + 1
        if self._counts[doubt] >= doubt.enough:
            self._said.add(doubt)
            advice = "To be sure, give each example an id= in both predict_one and learn_one."
            warnings.warn(f"{doubt.assumed}. {advice}", stacklevel=5)  # the caller of learn_one

    def note_sure_match(self) -> None:
        if self._counts:
            self._counts = {each: n - each.relief for each, n in self._counts.items() if n > each.relief}
