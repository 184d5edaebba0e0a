"""JSON objects as events."""

from __future__ import annotations

import json
from collections.abc import Mapping
from functools import lru_cache
from math import nan
from typing import Annotated, Any

import msgspec
import numpy as np

from ..._checks import LARGEST
from .._events import Event, Refused
from . import limits
from .fields import Fields, series_name, text_of
from .names import Names
from .times import LEAST_EPOCH
from .values import PLAIN, native

_Value = Annotated[float, msgspec.Meta(ge=-LARGEST, le=LARGEST)]


class _Usual(msgspec.Struct, forbid_unknown_fields=True, gc=False):
    """Most events are like this, and are decoded and checked in one step."""

    series: str = ""
    time: str | int | float | None = None
    forecast: _Value | None = None
    actual: _Value | msgspec.UnsetType | None = msgspec.UNSET
    horizon: Annotated[int, msgspec.Meta(ge=1, le=limits.HORIZON)] | None = None


_decode_usual = msgspec.json.Decoder(_Usual).decode
_decode = msgspec.json.Decoder().decode
_MOST_KEYS_CACHED = 64


def decode_object(raw: str | bytes) -> dict[str, Any]:
    """A JSON object, within the limits on size and depth."""
    if len(raw) > limits.LINE_LENGTH:
        raise Refused(f"it is too large: over {limits.LINE_LENGTH:,} characters")
    try:
        try:
            value = _decode(raw)
        except ValueError:
            value = json.loads(raw)  # takes NaN, which Python's own writer produces, and a BOM
    except RecursionError:
        raise Refused(f"it is nested more than {limits.NESTING} deep") from None
    except ValueError as error:
        cause = (
            f"{error.msg} at character {error.pos + 1}" if isinstance(error, json.JSONDecodeError) else error
        )
        raise Refused(f"it is not valid JSON: {cause}") from None
    if type(value) is not dict:
        raise Refused("it is not a JSON object")
    if len(raw) > 2 * limits.NESTING and (dict in (kinds := set(map(type, value.values()))) or list in kinds):
        _check_nesting(value)
    return value


def _check_nesting(value: Any) -> None:
    level = [value]
    for _ in range(limits.NESTING):
        members = (member for each in level for member in (each.values() if type(each) is dict else each))
        if not (level := [member for member in members if type(member) in (dict, list)]):
            return
    raise Refused(f"it is nested more than {limits.NESTING} deep")


class JsonEvents:
    def __init__(self, names: Names, fields: Fields) -> None:
        self._names = names
        self._fields = fields
        self._has_usual_names = not (names.chosen or names.features)
        self._roles_of = lru_cache(maxsize=64)(names.assign)

    def parse(self, raw: str | bytes) -> Event:
        if self._has_usual_names and len(raw) < limits.NAME_LENGTH:
            try:
                usual = _decode_usual(raw)
                time, instant = self._fields.times.read(usual.time)
            except ValueError:
                pass
            else:
                actual = (
                    None if usual.actual is msgspec.UNSET else nan if usual.actual is None else usual.actual
                )
                return Event(series_name(usual.series), time, instant, usual.forecast, actual, usual.horizon)
        return self.event(decode_object(raw))

    def event(self, record: Mapping[str, Any]) -> Event:
        roles = (
            self._roles_of(tuple(record)) if len(record) <= _MOST_KEYS_CACHED else self._names.assign(record)
        )
        if "issued" in roles and not self._is_issued(record, roles):
            roles = {role: name for role, name in roles.items() if role != "issued"}
        if "quantiles" in roles and self._are_other_quantiles(record, roles):
            roles = {role: name for role, name in roles.items() if role != "quantiles"}
        if type(roles.get("forecast")) is tuple:
            raise Refused("only a table can hold several forecasts")
        event = self._fields.event(record, roles)
        x = record.get("x")
        if self._names.features:
            known = {**record, **x} if type(x) is dict else record
            x = {name: known.get(name) for name in self._names.features}
        if x is not None:
            event.x = features_of(x)
        return event

    def _is_issued(self, record: Mapping[str, Any], roles: dict[str, Any]) -> bool:
        """Beside a date, a plain number called `cutoff` or `issued` means something else."""
        value, time = record[roles["issued"]], record.get(roles.get("time", ""))
        is_number = isinstance(value, int | float) and value <= LEAST_EPOCH and not self._fields.times.serial
        is_other = type(value) is bool or (
            is_number and (time is None or (type(time) is str and not time.isdigit()))
        )
        if type(value) is str and type(time) is str:  # or it is a word, or a moment of the very day
            is_other = not any(map(str.isdigit, value)) or (len(time) == 10 and value.startswith(time))
        return "issued" in self._names.chosen or not is_other

    def _are_other_quantiles(self, record: Mapping[str, Any], roles: dict[str, Any]) -> bool:
        """Beside a forecast, what has no levels is some other field of that name."""
        has_levels = isinstance(record[roles["quantiles"]], Mapping)
        return not (has_levels or "quantiles" in self._names.chosen) and "forecast" in roles


def features_of(x: Any) -> dict[str, Any]:
    if type(x) in (list, tuple, np.ndarray):
        x = {str(index): value for index, value in enumerate(x)}
    if type(x) is not dict:
        raise Refused(f"x must be an object or an array, not {x!r:.60}")
    if len(x) > limits.FEATURES:
        raise Refused(f"x has more than {limits.FEATURES:,} features")
    features = {name: value if type(value) in PLAIN else native(value) for name, value in x.items()}
    for name, value in features.items():
        text_of("a feature's name", name)
        if type(value) is str:
            text_of(f"feature {name!r:.60}", value)
        elif value is not None and (not isinstance(value, int | float) or abs(value) > LARGEST):
            raise Refused(f"feature {name!r:.60} must be a finite number, text, true, false or null")
        elif type(value) is int and abs(value) >= 2**63:
            features[name] = float(value)
    return features
