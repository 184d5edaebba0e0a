"""Predictions that await their labels."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Callable, Hashable
from copy import copy
from itertools import dropwhile, takewhile
from typing import Any, Generic

import msgspec
import numpy as np

from .. import _checks as checks
from . import _doubts as doubts
from ._arrivals import RECENT, Arrivals, Pending, T, place_of
from ._doubts import Doubt, Doubts
from ._likeness import ErrorAt, Likeness

_MOST_REMEMBERED = 1000  # of the predictions that are closed, and whose label may come after all
_PILED_UP = 100  # predictions; with fewer waiting, a label without one was surely never predicted
_LONG_RUN = 10  # lost labels in a row; fewer are common by chance, and would hardly matter if they were late


def _plain(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.generic | np.ndarray) else repr(value)


_encode = msgspec.msgpack.Encoder(enc_hook=_plain, order="deterministic").encode


def key_of(x: Any, id: Hashable | None) -> Hashable:
    """The id, or else the features' values in a form that survives copying, reordering and NaN."""
    if id is not None:
        return (id,)
    try:
        return _encode(x)
    except (TypeError, ValueError, OverflowError):
        return repr(sorted(map(repr, x.items())) if isinstance(x, dict) else x)


def _is_id(key: Hashable) -> bool:
    return type(key) is tuple


def _at_time(candidates: list[Pending[T]], t: Any) -> list[Pending[T]]:
    """Those that were made for the time `t`, or all if none was."""
    if t is None:
        return candidates
    # From the newest, since predictions whose labels were lost pile up at the other end.
    from_then = dropwhile(lambda each: each.t != t, reversed(candidates))
    return list(takewhile(lambda each: each.t == t, from_then))[::-1] or candidates


class Ledger(Generic[T]):
    """Finds a label's prediction: by its id; or by its features, then its time, then its place in the order.

    Beyond `limit` predictions, the oldest expires.
    """

    def __init__(self, limit: int) -> None:
        self.limit = checks.count("max_pending", limit)
        self.expired = 0
        self.pending: list[Pending[T]] = []  # oldest first
        self.arrivals = Arrivals()
        self._by_key: dict[Hashable, list[Pending[T]]] = {}
        self._views = 0  # of the latest prediction
        self._taken: Pending[T] | None = None  # by the last label
        self._matched_by_order: dict[Hashable, Pending[T]] = {}
        self._given_up: set[Hashable] = set()
        self._repeats_are_examples = False
        self._matched_by_key = 0  # rises with each such label, and falls with each of the others
        self._likeness = Likeness()
        self._doubts = Doubts()

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_entries" not in state:
            self.__dict__.update(state)
            return
        # Format 1 kept no order between keys.
        Ledger.__init__(self, state["limit"])
        self.expired = state["expired"]
        entries = ((key, issued) for key, all_issued in state["_entries"].items() for issued in all_issued)
        for place, (key, issued) in enumerate(entries, -state["size"]):
            self._file(Pending(issued, key, None, None, place, -1))

    @property
    def size(self) -> int:
        return len(self.pending) - len(self._repeats())

    def enter(
        self, key: Hashable, x: Any, t: Any, view: int, issue: Callable[[], T], is_same: Callable[[T], bool]
    ) -> T:
        """Note a call for a prediction, and return what was issued for it, now or by the call it repeats.

        `view` is a bit for what was asked: a point or an interval, say. Asking for another view of the last
        features is surely one example. Asking for the same may be a second, so it gets an entry of its own.
        """
        earlier = self._asked_before(key, t)
        if earlier and (_is_id(key) or not view & self._views):
            self._views |= view
            if not is_same(earlier.issued):
                earlier.issued = issue()
            return earlier.issued
        # Examples with equal features that come in a batch still differ in their step of the season.
        in_batches = self._repeats_are_examples and not self.arrivals.come_singly
        issued = earlier.issued if earlier and not in_batches and is_same(earlier.issued) else issue()
        self.add(key, issued, x, t, view)
        return issued

    def add(self, key: Hashable, issued: T, x: Any, t: Any, view: int) -> None:
        arrivals, self._views = self.arrivals, view
        arrivals.predictions += 1
        kept = None if _is_id(key) else copy(x)
        self._file(Pending(issued, key, kept, t, arrivals.predictions, arrivals.labels))
        if len(self.pending) > self.limit:
            self._remove(self.pending[0])
            self.expired += 1

    def take(self, key: Hashable, x: Any, t: Any, error_at: ErrorAt | None) -> T | None:
        """What was issued for a label, if anything. `error_at` is None for a missing label."""
        found: Pending[T] | None
        if key in self._by_key:
            found, doubt = self._by_features(self._by_key[key], t)
            self._settle(found)
            self._matched_by_key = min(self._matched_by_key + 1, RECENT)
        elif found := self._matched_by_order.pop(key, None):
            doubt, self._matched_by_key = None, RECENT
        else:
            self._matched_by_key = max(self._matched_by_key - 1, 0)
            found, doubt = self._by_order(key, x, t, error_at)
        self.arrivals.note_label()
        if doubt:
            self._doubts.note(doubt)
        elif found:
            self._doubts.note_sure_match()
        return found.issued if found else None

    def _asked_before(self, key: Hashable, t: Any) -> Pending[T] | None:
        if _is_id(key):
            return self._by_key[key][-1] if key in self._by_key else None
        latest = self.pending[-1] if self.arrivals.unlabelled_run else None
        return latest if latest and latest.key == key and latest.t == t else None

    def _by_features(self, candidates: list[Pending[T]], t: Any) -> tuple[Pending[T], Doubt | None]:
        arrivals = self.arrivals
        if len(candidates) > 1:
            candidates = _at_time(candidates, t)
        oldest, newest = candidates[0], candidates[-1]
        if oldest is newest or oldest.place < 0:
            return oldest, None
        in_order, usual = arrivals.next_in_order(candidates), arrivals.at_usual_delay(candidates)
        found, doubt = usual or in_order, None
        if found.labels_before != newest.labels_before and newest.place == arrivals.predictions:
            doubt = doubts.LATE_OR_PROMPT
        if usual:
            skipped = (usual.place - in_order.place) // (1 + len(self._repeats()))
            if in_order.place == arrivals.frontier + 1 and skipped >= _LONG_RUN:
                doubt = doubts.LOST_OR_LATE
            self._give_up([each for each in candidates if each.place < min(arrivals.frontier, usual.place)])
        elif arrivals.are_irregular and found.labels_before != newest.labels_before:
            doubt = doubts.IRREGULAR
        return found, doubt

    def _by_order(
        self, key: Hashable, x: Any, t: Any, error_at: ErrorAt | None
    ) -> tuple[Pending[T] | None, Doubt | None]:
        """For a label whose features are those of no prediction."""
        arrivals = self.arrivals
        unmatched = doubts.UNMATCHED if len(self.pending) >= _PILED_UP else None
        if key in self._given_up:
            return None, doubts.UNPREDICTED_OR_LATE
        if not self.pending or self.pending[-1].place <= arrivals.frontier:
            return None, unmatched
        candidates = _at_time(self.pending, t)
        is_prompt = arrivals.are_prompt and arrivals.unlabelled_run
        is_regular = arrivals.come_singly or candidates is not self.pending
        if _is_id(key) or not (is_prompt or (is_regular and not self._matched_by_key)):
            return None, unmatched
        expected = arrivals.at_usual_delay(candidates) or arrivals.next_in_order(candidates)
        latest = candidates[-1] if arrivals.unlabelled_run else expected
        if expected.x is None or latest.x is None:
            return None, unmatched
        found = self._likeness.choose(copy(x), expected, latest, error_at)
        is_fresh = found.labels_before == arrivals.labels
        # Over its first examples a scaler changes too fast for any likeness to show.
        is_early = 0 < arrivals.labels < RECENT and not self._matched_by_key
        if not (self._likeness.holds or (is_fresh and is_early)):
            arrivals.note_match(expected)
            return None, unmatched
        self._settle(found)
        if len(self._matched_by_order) < _MOST_REMEMBERED and not self._matched_by_key:
            self._matched_by_order[found.key] = found
        is_sure = is_fresh or (t is not None and found.t == t)
        return found, None if is_sure else doubts.MATCHED_BY_ORDER

    def _settle(self, found: Pending[T]) -> None:
        self._remove(found)
        spare = []
        if self._taken and self._taken.issued is not found.issued:
            spare = self._repeats()
        elif self._taken and not self.arrivals.unlabelled_run:
            self._repeats_are_examples = True
        for each in spare:
            self._remove(each)
        self.arrivals.note_match(found, len(spare))
        self._taken = found

    def _repeats(self) -> list[Pending[T]]:
        """Other calls that got the answer last labelled. Only the next label shows them to be spare."""
        if not (taken := self._taken):
            return []
        same_key = self._by_key.get(taken.key, [])
        repeats: list[Pending[T]] = []
        start = bisect_left(same_key, taken.place, key=place_of)
        for side in (range(start - 1, -1, -1), range(start, len(same_key))):
            entries = map(same_key.__getitem__, side)
            repeats += takewhile(lambda each: each.issued is taken.issued, entries)
        return repeats

    def _give_up(self, superseded: list[Pending[T]]) -> None:
        """Predictions whose labels are lost, and which would catch a label that was never predicted."""
        for each in superseded:
            self._remove(each)
            if not (self._taken and each.issued is self._taken.issued):
                self.expired += 1
                if len(self._given_up) < _MOST_REMEMBERED:
                    self._given_up.add(each.key)

    def _file(self, entry: Pending[T]) -> None:
        self.pending.append(entry)
        self._by_key.setdefault(entry.key, []).append(entry)

    def _remove(self, entry: Pending[T]) -> None:
        same_key = self._by_key[entry.key]
        for entries in (self.pending, same_key):
            del entries[bisect_left(entries, entry.place, key=place_of)]
        if not same_key:
            del self._by_key[entry.key]
