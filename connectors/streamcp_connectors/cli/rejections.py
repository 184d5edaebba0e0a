"""Telling of bad rows. Many that went wrong alike make one message."""

from __future__ import annotations

from collections import Counter

from streamcp.engine import Rejected

from ..errors import Failure
from .terminal import say

_EACH_UP_TO = 5  # rows of one cause
_MOST_CAUSES = 100


class Rejections:
    def __init__(self, strict: bool, at_once: bool) -> None:
        """`at_once` is for a pipe, which may never end."""
        self._strict, self._at_once = strict, at_once
        self._counts, self._first = Counter[str](), dict[str, list[Rejected]]()

    def take(self, rejected: Rejected) -> None:
        if self._strict:
            raise Failure(_told(rejected))
        cause = rejected.cause if len(self._counts) < _MOST_CAUSES or rejected.cause in self._counts else ""
        self._counts[cause] += 1
        if (count := self._counts[cause]) <= _EACH_UP_TO:
            self._first.setdefault(cause, []).append(rejected)
        if self._at_once and count <= _EACH_UP_TO:
            say(_told(rejected))
        elif self._at_once and str(count).rstrip("0") == "1":
            say(f"{_told(rejected)}. That makes {count:,} rows like it.")

    def conclude(self) -> None:
        for cause, first in self._first.items():
            if (count := self._counts[cause]) > _EACH_UP_TO:
                which = "like it" if cause else "with other causes"
                say(f"{_told(first[0])}. In all, {count:,} rows {which}; a .jsonl output lists them.")
            elif not self._at_once:
                say(*map(_told, first))


def _told(rejected: Rejected) -> str:
    return f"{rejected.where}: {rejected.reason}"
