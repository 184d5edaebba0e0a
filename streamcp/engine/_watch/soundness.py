"""Checks on the watch's saved records, before a kernel sees them."""

from __future__ import annotations

import struct
from collections.abc import Iterator
from functools import cache
from math import inf

import numpy as np

from ..._state.saving import require
from .kernels import layout
from .kernels.layout import Records

_TIMES = {
    "since",
    "alerted_since",
    "first_time",
    "time",
    "issued",
    "grown_at",
    "shrunk_at",
}  # any float, and NaN for none
_SIGNED = {"actual", "forecast", "heard_at"}
_CAUSES = {
    "silence": (layout.SERIES_STOPPED,),
    "no_outcome": (layout.ACTUALS_STOPPED, layout.ACTUALS_BLANK, layout.ACTUALS_UNMATCHED),
    "no_forecast": (layout.FORECASTS_STOPPED,),
    "same_actual": (layout.ACTUALS_STUCK,),
    "same_forecast": (layout.FORECASTS_STUCK,),
    "large_errors": (layout.ERRORS_LARGE,),
    "large_widths": (layout.WIDTHS_LARGE,),
    "drift": (layout.ERRORS_GROWN, layout.ERRORS_SHRUNK, layout.ERRORS_CHANGED),
    "misses": (layout.MISSES,),
}


def checked(data: bytes, record: np.dtype[np.void]) -> Records:
    reader, sizes, signed, causes = _rules(record)
    for values in reader.iter_unpack(data):
        require(
            all(0 <= values[index] < inf for index in sizes)
            and all(-inf < values[index] < inf for index in signed)
            and all(values[index] in allowed for index, allowed in causes),
            "an alert is out of range",
        )
    return np.frombuffer(data, record)


@cache
def _rules(
    record: np.dtype[np.void],
) -> tuple[struct.Struct, list[int], list[int], list[tuple[int, tuple[int, ...]]]]:
    """How to read a record, and which of its values must be sizes, finite, or one of some causes."""
    fields = list(enumerate(_flat(record, "")))
    return (
        struct.Struct("<" + "".join(code for _, (_, _, code) in fields)),
        [index for index, (_, name, code) in fields if code in "fd" and name not in _TIMES | _SIGNED],
        [index for index, (_, name, _) in fields if name in _SIGNED],
        [(index, (0, *_CAUSES[owner])) for index, (owner, name, _) in fields if name == "cause"],
    )


def _flat(record: np.dtype[np.void], owner: str) -> Iterator[tuple[str, str, str]]:
    for name in record.names or ():
        if record[name].names:
            yield from _flat(record[name], name)
        else:
            yield owner, name, record[name].char
