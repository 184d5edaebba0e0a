"""The times of values that have not come yet."""

from __future__ import annotations

from datetime import UTC, datetime, timedelta

import msgspec

from ..._checks import seconds
from .._events import Label

_DAY = 86_400.0
MONTH = 30.4375 * _DAY
_GAPS = 5


class Clock(msgspec.Struct):
    """Steps on from the latest time by the median of the last few gaps."""

    time: Label = None
    instant: float | None = None
    gaps: list[float] = []

    def tick(self, time: Label, instant: float | None) -> None:
        if instant is not None and self.instant is not None and instant > self.instant:
            self.gaps = [*self.gaps[1 - _GAPS :], instant - self.instant]
        self.time, self.instant = time, instant

    def ahead(self, count: int) -> list[tuple[Label, float | None]]:
        """Each time, written like the latest one, and its instant. None where that cannot be told."""
        if self.instant is None or not self.gaps:
            return [(None, None)] * count
        gap, steps = sorted(self.gaps)[(len(self.gaps) - 1) // 2], range(1, count + 1)
        try:
            if isinstance(self.time, str):
                return _dates(self.time, self.instant, gap, steps)
            unit = self.time / self.instant if self.time and self.instant else 1.0  # such as milliseconds
            times = [
                (self.time or 0) + step * (round(gap * unit) if type(self.time) is int else gap * unit)
                for step in steps
            ]
            return [
                (time if abs(time) < 2**63 else None, self.instant + step * gap)
                for step, time in zip(steps, times, strict=True)
            ]
        except (ValueError, OverflowError, OSError):
            return [(None, None)] * count


def whole_months(span: float) -> int:
    """How many calendar months a span of seconds is, or 0 if it is no whole number of them."""
    months = round(span / MONTH)
    return months if abs(span - months * MONTH) < 3 * _DAY else 0


def _dates(label: str, instant: float, gap: float, steps: range) -> list[tuple[Label, float | None]]:
    try:
        last = datetime.fromisoformat(label)
    except ValueError:
        last = datetime.fromtimestamp(instant, UTC).replace(tzinfo=None)
    if (months := whole_months(gap)) and gap != 28 * _DAY:
        moments = [_months_after(last, months * step) for step in steps]
    else:
        moments = [last + timedelta(seconds=gap * step) for step in steps]
    labels = [moment.isoformat(" " if label[10:11] == " " else "T") for moment in moments]
    if len(label) <= 10 and gap % _DAY == 0:
        labels = [each[: 7 if len(label) == 7 else 10] for each in labels]
    elif label.endswith("Z"):
        labels = [each.replace("+00:00", "Z") for each in labels]
    return list(zip(labels, map(seconds, moments), strict=True))


def _months_after(moment: datetime, months: int) -> datetime:
    year, month = divmod(12 * moment.year + moment.month + months, 12)
    month_end = moment.replace(year=year, month=month + 1, day=1) - timedelta(days=1)
    at_month_end = (moment + timedelta(days=1)).day == 1
    return month_end if at_month_end else month_end.replace(day=min(moment.day, month_end.day))
