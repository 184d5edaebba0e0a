"""Times as the engine reads and joins them."""

from __future__ import annotations

from functools import lru_cache
from typing import TypeAlias

from streamcp.engine import Parser, Refused

Label: TypeAlias = str | int | float | None  # a time or an id, as the user wrote it
Key: TypeAlias = str | float | None

read_time = Parser().time
_EPOCH_SECONDS = (1e8, 1e11)  # numbers in this range are taken for dates


@lru_cache(maxsize=4096)  # many series share their times
def instant_of(time: Label) -> float | None:
    try:
        return read_time(time)[1]
    except Refused:
        return None


def key_of(time: Label, identifier: Label = None) -> Key:
    return instant_of(time) if identifier is None else str(identifier)


def is_date(time: Label) -> bool:
    return isinstance(time, str) or _EPOCH_SECONDS[0] < (instant_of(time) or 0) < _EPOCH_SECONDS[1]
