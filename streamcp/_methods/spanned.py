"""What the methods with a `period` or a `half_life` have in common."""

from __future__ import annotations

from numbers import Real
from typing import Any, ClassVar

import msgspec

from .. import _checks as checks
from .._calibration import time_units
from .._calibration.batch import Batch
from .._calibration.calibrator import Calibrator
from .._calibration.time_units import Seconds
from .._kernels.jit import Floats


class SavedSpan(msgspec.Struct):
    is_duration: bool


class SpannedCalibrator(Calibrator):
    """It has a span of time for a setting, and checks that `t` fits it."""

    __slots__ = ("_has_doubted", "_span")
    _span_name: ClassVar[str]

    def _set_span(self, span: checks.Duration | None) -> None:
        self._span = None if span is None else time_units.span(self._span_name, span)
        self._has_doubted, self._prepares = False, self._span_is_duration

    @property
    def _span_is_duration(self) -> bool:
        return isinstance(self._span, Seconds)

    def _prepare(self, x: object, time: float, t: object) -> tuple[float, bytes]:
        self._check_time(time, t)
        return 1.0, b""

    def _check_time(self, time: float, t: object) -> None:
        if not isinstance(self._span, Seconds):
            return
        time_units.require_time(self._span_name, self._span, time)
        if not self._has_doubted and isinstance(t, Real):
            self._has_doubted = True
            if doubt := time_units.doubt_about(self._span_name, self._span, time):
                checks.warn(doubt)

    def _replay(self, batch: Batch, bounds: Floats) -> None:
        if batch.rows:
            SpannedCalibrator._check_time(self, batch.times[0], batch.first_t)
        super()._replay(batch, bounds)

    def _settings(self) -> dict[str, Any]:
        return super()._settings() | {self._span_name: self._span}

    def _save_extra(self) -> object:
        return SavedSpan(self._span_is_duration)

    def _load_extra(self, extra: msgspec.Raw) -> None:
        saved = msgspec.msgpack.decode(extra, type=SavedSpan | None)  # format 1 has none
        if saved and saved.is_duration and self._span:
            self._set_span(Seconds(self._span))
