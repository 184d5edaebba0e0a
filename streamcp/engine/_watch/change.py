"""A change in an alert, and the event that tells of it."""

from __future__ import annotations

from contextlib import suppress
from datetime import UTC, datetime, timedelta
from math import isfinite
from typing import NamedTuple

from .._events import Alert, Label
from .causes import CAUSES
from .kernels import layout
from .kernels.spells import LARGEST

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_EPOCH_UNITS = ((1e17, 10**9), (1e14, 10**6), (1e11, 10**3))  # as times are read
_UNBOUNDED = LARGEST / 1e9  # a mean width above this has an infinite one in it


class Change(NamedTuple):
    row: int  # the step after which it happened
    series: int
    horizon: int | None
    dated: bool
    cause: int
    state: int
    since: float
    steps: int
    value: float
    usual: float
    turn: float  # orders the series that fall silent together

    @classmethod
    def of(cls, columns: list[float]) -> Change:
        row, series, horizon, dated, cause, state, since, steps, value, usual, turn = columns
        whole = int(row), int(series), int(horizon) or None, bool(dated), int(cause), int(state)
        return cls(*whole, since, round(steps), value, usual, turn)

    @property
    def kind(self) -> str:
        return CAUSES[self.cause].kind

    @property
    def raised(self) -> bool:
        return self.state == layout.RAISED

    def alert(self, name: str, time_label: Label) -> Alert:
        """`since` is written as `time_label` is: in the same time zone, or the same unit."""
        cause = CAUSES[self.cause]
        since, since_in_words = _moment(self.since, self.dated, time_label)
        known = self.cause != layout.ERRORS_CHANGED
        unbounded = self.cause == layout.WIDTHS_LARGE and self.value >= _UNBOUNDED
        value = self.value if known and not unbounded else None
        usual = self.usual if known and isfinite(self.usual) else None
        ratio = value / usual if value is not None and usual and isfinite(value / usual) else None
        words = (cause.raised, cause.recovered, cause.accepted)[self.state]
        if self.raised and unbounded:
            words = "intervals unbounded{since}"
        message = words.format(
            since=since_in_words and f" since {since_in_words}",
            steps=f"{self.steps:,}",
            value=f"{self.value:.10g}",
            ratio="many" if ratio is None else f"{ratio:,.0f}" if 10 <= ratio < 1e9 else f"{ratio:.2g}",
            usual_steps=f"{usual or 0:,.0f}",
            misses=f"{self.value * self.steps:,.0f}",
        )
        return Alert(
            name,
            time_label,
            self.horizon,
            cause.kind,
            "raised" if self.raised else "cleared",
            message,
            cause=cause.name,
            since=since,
            steps=self.steps,
            value=value,
            usual=usual,
            ratio=ratio,
            check=cause.check if self.raised else None,
            new_normal=self.state == layout.NEW_NORMAL,
        )


def _moment(instant: float, dated: bool, like: Label) -> tuple[Label, str]:
    """An instant as a label, and in words."""
    if not isfinite(instant):
        return None, ""
    size = abs(like) if isinstance(like, int | float) else 0
    number = instant * next((unit for least, unit in _EPOCH_UNITS if size >= least), 1)
    label = int(number) if abs(number) < 2**63 and number.is_integer() else number
    if dated:
        with suppress(OverflowError):
            moment = _in_zone_of(like, _EPOCH + timedelta(seconds=instant))
            return label if isinstance(like, int | float) else _iso(moment, like), _in_words(moment)
    return label, f"time {label}"


def _in_zone_of(like: Label, moment: datetime) -> datetime:
    with suppress(ValueError):
        if isinstance(like, str) and (zone := datetime.fromisoformat(like).tzinfo):
            return moment.astimezone(zone)
    return moment.replace(tzinfo=None)


def _iso(moment: datetime, like: Label) -> str:
    has_hour = isinstance(like, str) and ":" in like
    return moment.isoformat() if has_hour else moment.isoformat().removesuffix("T00:00:00")


def _in_words(moment: datetime) -> str:
    hour = f" {moment:%H:%M:%S}".removesuffix(":00").removesuffix(" 00:00")
    return f"{moment.day} {moment:%B} {moment.year}{hour}"
