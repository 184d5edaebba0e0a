"""The engine's settings."""

from __future__ import annotations

from collections.abc import Mapping
from datetime import timedelta
from typing import Any
from zoneinfo import ZoneInfo

import msgspec
import numpy as np
from msgspec.structs import replace

from .. import _checks as checks
from .._calibration.calibrator import Calibrator
from .._methods import METHODS
from .._state.saving import StateError
from ._forecast import catalogue
from ._read.levels import by_level

_COMMON = ("alpha", "score", "floor", "ceiling")
_LIMITS = ("max_series", "max_pending", "max_pending_total")
# These describe the input or the output, and leave what has been learnt as it is.
_MAY_CHANGE = (*_LIMITS, "lead", "lag", "corrections", "quantiles", "whole_numbers")
_POOLS = ("all", "none")
MAX_SERIES = 100_000


class Settings(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """Each field is a flag of the command. None leaves the choice to the method, or to the saved state."""

    method: str = "adaptive"
    alpha: float | tuple[float, ...] = 0.1
    score: str = "absolute"
    floor: float | str | None = None  # a number, or the name of a field
    ceiling: float | str | None = None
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
    max_series: int = MAX_SERIES
    max_pending: int = 50_000
    max_pending_total: int = 2_000_000
    lead: float | str | None = None
    lag: float | str | None = None
    timezone: str | None = None
    corrections: bool = False
    pool: str | None = None  # "all", "none", or the name of a field
    quantiles: tuple[float, ...] | None = None
    whole_numbers: bool = False

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> Settings:
        """Checked settings from a user's keywords. Raises ValueError."""
        try:
            plain = {name: _plain(value) for name, value in given.items()}
            if isinstance(plain.get("quantiles"), float):
                plain["quantiles"] = [plain["quantiles"]]
            settings = msgspec.convert(plain, cls)
        except msgspec.ValidationError as error:
            raise ValueError(f"a setting is wrong: {error}") from None
        settings._check()
        if settings.model:
            catalogue.build(settings.model)
        return settings

    @property
    def levels(self) -> tuple[float, ...]:
        """1 - alpha, for each alpha."""
        return self._calibrator()._options.levels

    @property
    def fields(self) -> dict[str, str]:
        """Those that these settings name, by their roles, for a `Parser`."""
        named = {
            "floor": self.floor,
            "ceiling": self.ceiling,
            "pool": None if self.pool in _POOLS else self.pool,
        }
        return {role: name for role, name in named.items() if isinstance(name, str)}

    def require_same_as(self, saved: Settings) -> None:
        """Raise `StateError` unless state that was made with `saved` can go on with these."""
        ours, theirs = self._after(saved)._decisive(), saved._after(saved)._decisive()
        names = ["method"] if self.method != saved.method else [n for n in ours if ours[n] != theirs[n]]
        if names:
            were, are = (" ".join(_shown(name, side[name]) for name in names) for side in (theirs, ours))
            raise StateError(f"the state was made with {were}, and this run has {are}")

    def _after(self, saved: Settings) -> Settings:
        """With what was left open taken from saved state. A model that needs pickle must be named again."""
        model = saved.model if self.model is None and saved.model in catalogue.WITHOUT_PICKLE else self.model
        return replace(self, model=model, pool=self.pool or (saved.pool if saved.pool in _POOLS else None))

    def _completed(self) -> Settings:
        """For new state."""
        levels = self.quantiles and tuple(map(float, by_level((level, None) for level in self.quantiles)))
        return replace(
            self, pool=self.pool or ("all" if self.method == "adaptive" else "none"), quantiles=levels or None
        )

    def _check(self) -> None:
        """Raise ValueError unless an engine can run on these."""
        if self.method not in METHODS:
            raise ValueError(f"method must be one of {', '.join(METHODS)}, not {self.method!r:.60}")
        for name in _LIMITS:
            checks.count(flag(name), getattr(self, name), 10**12)
        for name in {name for method in METHODS.values() for name in method._own_settings}:
            users = [key for key, method in METHODS.items() if name in method._own_settings]
            if getattr(self, name, None) is not None and self.method not in users:
                raise ValueError(f"{flag(name)} is for --method {' or '.join(users)}, not {self.method}")
        if self.horizon is not None:
            checks.count("--horizon", self.horizon, checks.MAX_HORIZONS)
        self._span("lead"), self._span("lag"), self._zone(), self._calibrator(), self._completed()

    def _calibrator(self) -> Calibrator:
        method: Any = METHODS[self.method]
        given = {name: getattr(self, name, None) for name in (*_COMMON, *method._own_settings)}
        given |= dict.fromkeys(self.fields.keys() & given.keys())
        if "seed" in given:
            given["seed"] = self.seed or 0  # the same input must give the same output
        made: Calibrator = method(**{name: value for name, value in given.items() if value is not None})
        return made

    def _span(self, name: str) -> float:
        """The lead or the lag, in the unit of the instants. 0 where there is none."""
        value = getattr(self, name)
        is_none = value is None or (name == "lag" and str(value).rstrip("smhdw") in ("0", "0.0", "0.000000"))
        return 0.0 if is_none else checks.duration(flag(name), value)

    def _zone(self) -> ZoneInfo | None:
        try:
            return ZoneInfo(self.timezone) if self.timezone else None
        except (KeyError, ValueError, OSError):
            raise ValueError(
                f"--timezone must be a name such as Europe/Paris, not {self.timezone!r:.60}"
            ) from None

    def _decisive(self) -> dict[str, Any]:
        own = {name: value for name, value in msgspec.structs.asdict(self).items() if name not in _MAY_CHANGE}
        return own | self._calibrator()._settings() | {"horizon": self.horizon or 1}


def _plain(value: Any) -> Any:
    if isinstance(value, timedelta | np.timedelta64):  # as text, which keeps its unit
        return (
            f"{value.total_seconds() if isinstance(value, timedelta) else value / np.timedelta64(1, 's'):f}s"
        )
    if isinstance(value, ZoneInfo):
        return value.key
    return value.tolist() if isinstance(value, np.generic | np.ndarray) else value


def flag(name: str) -> str:
    return "--no-recenter" if name == "recenter" else "--" + name.replace("_", "-")


def _shown(name: str, value: object) -> str:
    if value is None or value is (name == "recenter"):
        return f"no {flag(name)}"
    if isinstance(value, bool):
        return flag(name)
    return f"{flag(name)} {','.join(map(str, value)) if isinstance(value, tuple) else value}"
