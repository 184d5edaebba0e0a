"""The service's output records, read back as events."""

from __future__ import annotations

from contextlib import suppress
from math import inf, nan
from typing import Any, get_args

import msgspec

from streamcp.engine import Answer, Outcome, Output, Parser, Rejected

from . import topics

_LARGEST_EVENT = 20_000  # bytes
_TYPES = {each.__struct_config__.tag for each in get_args(Output)}
_NULLS = {"lower": -inf, "upper": inf, "p_value": nan}


def outputs_in(record: Any) -> list[Output]:
    """A type from a later release is passed over. Anything else that is not ours counts as rejected."""
    with suppress(ValueError, OverflowError):
        fields = Parser.decode(record.value or b"")
        if type(kind := fields.get("type")) is str and kind not in _TYPES:
            return []
        fields.pop("bands", None)
        fields |= {name: value for name, value in _NULLS.items() if fields.get(name, 0) is None}
        for name in ("quantiles", "input_quantiles"):
            if isinstance(fields.get(name), dict):
                fields[name] = {level: _quantile(level, value) for level, value in fields[name].items()}
        output: Output = msgspec.convert(fields, Output)
        fits = len(msgspec.msgpack.encode(output)) < _LARGEST_EVENT
        if fits and (not isinstance(output, Answer | Outcome) or 0 < output.level < 1):
            return [output]
    return [Rejected.of(topics.place_of(record), "it is not an event that streamcp writes", record.value)]


def _quantile(level: str, value: object) -> object:
    if not 0 < float(level) < 1:
        raise ValueError(level)
    return value if value is not None else -inf if float(level) < 0.5 else inf
