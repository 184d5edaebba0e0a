"""Predictions that await their labels."""

from __future__ import annotations

import warnings
from collections import OrderedDict
from collections.abc import Hashable
from typing import Any, Generic, TypeVar

import msgspec
import numpy as np

from .. import _checks as checks

T = TypeVar("T")
_UNMATCHED_TO_WARN = 200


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


class Ledger(Generic[T]):
    """Equal features are matched oldest first. Beyond `limit` predictions, the oldest expires."""

    def __init__(self, limit: int) -> None:
        self.limit = checks.count("max_pending", limit)
        self.size = self.expired = 0
        self._entries: OrderedDict[Hashable, list[T]] = OrderedDict()
        self._latest: Hashable = None
        self._views = 0
        self._lead = self._unmatched = 0

    def repeated(self, key: Hashable, view: int) -> T | None:
        """The prediction that this call only looks at again, if it does.

        That is so for a pending id, and where the last call asked for another `view` of the same features:
        a point and then an interval, say. Views are bits.
        """
        if (key == self._latest and not view & self._views) or type(key) is tuple:
            self._views |= view
            return self._entries[key][-1] if key in self._entries else None
        return None

    def add(self, key: Hashable, entry: T, view: int) -> None:
        self._entries.setdefault(key, []).append(entry)
        self._latest, self._views = key, view
        self.size += 1
        self._lead += 1
        if self.size > self.limit:
            self._remove(next(iter(self._entries)))
            self.expired += 1

    def revise(self, key: Hashable, entry: T) -> None:
        self._entries[key][-1] = entry

    def peek(self, key: Hashable) -> T | None:
        return self._entries[key][0] if key in self._entries else None

    def settle(self, key: Hashable) -> None:
        """The label has been learnt."""
        self._latest, late = None, self._lead > 1
        self._lead = max(self._lead - 1, 0)
        if key in self._entries:
            self._remove(key)
            self._unmatched = 0
        elif late:
            self._unmatched += 1
            if self._unmatched == _UNMATCHED_TO_WARN:
                warnings.warn(
                    "late labels match no prediction, so fresh ones are scored, and coverage may fall "
                    "short. If an earlier step changes the features, wrap the whole pipeline or pass id=.",
                    stacklevel=3,
                )

    def _remove(self, key: Hashable) -> None:
        entries = self._entries[key]
        del entries[0]
        self.size -= 1
        if not entries:
            del self._entries[key]
