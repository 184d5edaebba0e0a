"""What a partition knows of its series, beside what its engine does."""

from __future__ import annotations

from collections.abc import Container

import msgspec
from msgspec.structs import astuple

from streamcp.engine import Outcome

from .keys import Hashes


class Notes(msgspec.Struct):
    """Each field is by series."""

    streaks: dict[str, int] = {}  # as `unmatched` counts them
    keys: dict[str, Hashes] = {}  # where the key is not the name, so that the state can follow the records
    owed: dict[str, list[Outcome]] = {}  # by format 1. They go out with the series' next event.

    def only(self, series: Container[str]) -> Notes:
        return Notes(*({name: each[name] for name in each if name in series} for each in astuple(self)))

    def add(self, other: Notes) -> None:
        for ours, theirs in zip(astuple(self), astuple(other), strict=True):
            ours.update(theirs)

    def drop(self, series: str) -> list[Outcome]:
        """Returns what it was owed."""
        self.streaks.pop(series, None)
        self.keys.pop(series, None)
        return self.owed.pop(series, [])
