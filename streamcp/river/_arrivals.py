"""Which of several predictions with the same features a label is for, going by how labels have come."""

from __future__ import annotations

from bisect import bisect_left
from collections import Counter, deque
from collections.abc import Hashable
from dataclasses import dataclass
from operator import attrgetter
from typing import Any, Generic, TypeVar

T = TypeVar("T")

RECENT = 20  # labels: enough to show a habit, and few enough to follow a change of it
_DISORDER_KEPT = 0.99  # after each label, so that one straggler is forgotten within a few hundred
place_of = attrgetter("place")


@dataclass(slots=True, eq=False)
class Pending(Generic[T]):
    """A prediction that awaits its label."""

    issued: T
    key: Hashable
    x: Any
    t: Any
    place: int  # among all predictions, from 1; negative if that is not known
    labels_before: int


class Arrivals:
    """Labels are taken to come in the order of their predictions, less some that never come.

    A label's delay is the number of predictions between its own and itself.
    """

    def __init__(self) -> None:
        self.predictions = self.labels = 0
        self.frontier = 0  # the place of the latest prediction that has had its label
        self._disorder = 0.0  # how far behind the frontier labels have lately had to be matched
        self._delays: deque[int] = deque(maxlen=RECENT)
        self._predictions_at_label = 0
        self._in_turn = RECENT  # labels in a row that were each for the next prediction
        self._singly = RECENT  # labels since two last came in a row for predictions

    @property
    def unlabelled_run(self) -> int:
        """Predictions since the last label."""
        return self.predictions - self._predictions_at_label

    @property
    def come_singly(self) -> bool:
        """A delay can shrink only where labels come in a row. Till then, a backlog is labels lost."""
        return self._singly >= RECENT

    @property
    def are_prompt(self) -> bool:
        return 2 * self._delays.count(0) > len(self._delays)

    def at_usual_delay(self, candidates: list[Pending[T]]) -> Pending[T] | None:
        if not self.unlabelled_run or not self._delays:
            return None
        if self.are_prompt:
            place = self.predictions
        elif self.come_singly:
            place = self.predictions - Counter(self._delays).most_common(1)[0][0]
        else:
            return None
        index = bisect_left(candidates, place, key=place_of)
        return candidates[index] if index < len(candidates) and candidates[index].place == place else None

    def next_in_order(self, candidates: list[Pending[T]]) -> Pending[T]:
        """The oldest that later labels have not left behind, or else the newest."""
        index = bisect_left(candidates, self.frontier - int(self._disorder), key=place_of)
        return candidates[min(index, len(candidates) - 1)]

    @property
    def are_irregular(self) -> bool:
        """Whether a label has lately been for another prediction than the next."""
        return self._in_turn < RECENT

    def note_match(self, found: Pending[T], spare: int = 0) -> None:
        """`spare` is how many calls had only asked again for the last label's prediction."""
        if not self.unlabelled_run:
            self._singly = 0
        if found.place < 0:
            return
        self._delays.append(self.predictions - found.place)
        # The first matches rest on too little to leave any prediction behind.
        if len(self._delays) == RECENT:
            self._in_turn = self._in_turn + 1 if 0 < found.place - self.frontier <= 1 + spare else 0
            self._disorder = max(self._disorder * _DISORDER_KEPT, self.frontier - found.place)
            self.frontier = max(self.frontier, found.place)

    def note_label(self) -> None:
        self._singly += self.unlabelled_run > 0
        self._predictions_at_label = self.predictions
        self.labels += 1

    def note_prompt_labels(self, count: int) -> None:
        """So many predictions have each had their label at once."""
        self.predictions += count
        self.labels += count
        self._singly += count
        self._in_turn += count
        self._delays.extend([0] * min(count, RECENT))
        self._disorder *= _DISORDER_KEPT**count
        self.frontier = self._predictions_at_label = self.predictions
