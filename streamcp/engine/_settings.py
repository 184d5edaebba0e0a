"""The engine's settings."""

from __future__ import annotations

from collections.abc import Mapping
from datetime import timedelta
from typing import Any

import msgspec

from .. import _checks as checks
from .._calibration.calibrator import Calibrator
from .._methods import METHODS
from .._state.saving import StateError
from ._events import Event
from ._forecast import catalogue

_COMMON = ("alpha", "score", "floor", "ceiling")
_LEAST_SECONDS = 3600
LIMITS = ("max_series", "max_pending", "max_pending_total")


class Settings(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """Each field is a flag of the command. None leaves the choice to the method."""

    method: str = "adaptive"
    alpha: float | tuple[float, ...] = 0.1
    score: str = "absolute"
    floor: float | None = None
    ceiling: float | None = None
    window: int | None = None
    decay: float | None = None
    half_life: float | str | None = None
    period: float | str | None = None
    recenter: bool | None = None
    bandwidth: float | None = None
    resample: bool | None = None
    seed: int | None = None
    model: str | None = None
    horizon: int | None = None
    max_series: int = 100_000
    max_pending: int = 50_000
    max_pending_total: int = 2_000_000

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> Settings:
        """Checked settings from a user's keywords. Raises ValueError."""
        plain = {k: v.total_seconds() if isinstance(v, timedelta) else v for k, v in given.items()}
        try:
            settings = msgspec.convert(plain, cls)
        except msgspec.ValidationError as error:
            raise ValueError(f"a setting is wrong: {error}") from None
        settings.check()
        if settings.model:
            catalogue.build(settings.model)
        return settings

    def check(self) -> None:
        """Raise ValueError unless an engine can run on these."""
        if self.method not in METHODS:
            raise ValueError(f"method must be one of {', '.join(METHODS)}, not {self.method!r:.60}")
        for name in LIMITS:
            checks.count(flag(name), getattr(self, name), 10**12)
        for name in {name for method in METHODS.values() for name in method._own_settings}:
            users = [key for key, method in METHODS.items() if name in method._own_settings]
            if getattr(self, name, None) is not None and self.method not in users:
                raise ValueError(f"{flag(name)} is for --method {' or '.join(users)}, not {self.method}")
        if self.horizon is not None:
            checks.count("--horizon", self.horizon, checks.MAX_HORIZONS)
        self.calibrator()

    def calibrator(self) -> Calibrator:
        method: Any = METHODS[self.method]
        given = {name: getattr(self, name, None) for name in (*_COMMON, *method._own_settings)}
        if "seed" in given:
            given["seed"] = self.seed or 0  # the same input must give the same output
        made: Calibrator = method(**{name: value for name, value in given.items() if value is not None})
        return made

    def time_of(self, event: Event) -> float | None:
        """The calibrator's `t`. With dated events, a bare period such as 24 counts forecasts, not seconds."""
        bare = isinstance(self.period, int | float) and self.period < _LEAST_SECONDS
        dated = bare and event.instant is not None and (type(event.time) is str or event.instant > 1e8)
        return None if dated else event.instant

    def require_same_as(self, saved: Settings) -> None:
        """Limits may change between runs. What decides the intervals may not."""
        ours, theirs = self._decisive(), saved._decisive()
        names = ["method"] if self.method != saved.method else [n for n in ours if ours[n] != theirs[n]]
        if names:
            were, are = (" ".join(_shown(name, side[name]) for name in names) for side in (theirs, ours))
            raise StateError(f"the state was made with {were}, and this run has {are}")

    def _decisive(self) -> dict[str, Any]:
        own = {name: value for name, value in msgspec.structs.asdict(self).items() if name not in LIMITS}
        return own | self.calibrator()._settings() | {"horizon": self.horizon or 1}


def flag(name: str) -> str:
    return "--no-recenter" if name == "recenter" else "--" + name.replace("_", "-")


def _shown(name: str, value: object) -> str:
    if value is None or value is (name == "recenter"):
        return f"no {flag(name)}"
    if isinstance(value, bool):
        return flag(name)
    return f"{flag(name)} {','.join(map(str, value)) if isinstance(value, tuple) else value}"
