"""Opening saved state of any kind."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from .._bag.score_bag import ScoreBag
from .._calibration.alarm import DriftAlarm
from .._full.full import FullCP
from .._full.refit import Algorithm
from .._methods import METHODS
from .._methods.wcp import WCP
from ..engine import Engine
from ..engine._saved import KINDS as ENGINE_KINDS
from .saving import Saveable, StateError, unseal

_CLASSES: tuple[type[Saveable], ...] = (ScoreBag, DriftAlarm, WCP, FullCP, *METHODS.values())
_BY_KIND = {each._kind: each for each in _CLASSES}


def from_bytes(
    blob: bytes, *, ratio: Callable[[Any], float] | None = None, algorithm: Algorithm | None = None
) -> Any:
    """The object whose `to_bytes()` gave `blob`. Functions that it was given must be given again.

    Raises `StateError` where the state is damaged or comes from a later release. It runs no pickle.
    """
    kind, _ = unseal(blob)
    if kind in ENGINE_KINDS:
        return Engine.from_bytes(blob)
    if kind not in _BY_KIND:
        raise StateError(f"the state holds a {kind!r:.40}, which from_bytes does not open")
    if kind == "WCP" and ratio is None:
        raise StateError("a WCP's function is not saved: use from_bytes(blob, ratio=f)")
    functions: dict[str, Any] = {"ratio": ratio, "algorithm": algorithm}
    taken = {"WCP": ["ratio"], "FullCP": list(functions)}.get(kind, [])
    return _BY_KIND[kind]._from_bytes(blob, {name: functions[name] for name in taken if functions[name]})
