"""What goes into the engine and what comes out. Outputs encode to the public JSON as they stand."""

from __future__ import annotations

import re
from typing import Any, ClassVar, TypeAlias

import msgspec

from .._calibration.interval import Band
from .._checks import LARGEST
from ._read.limits import HORIZON

Label: TypeAlias = str | int | float | None  # a time or an id, as the user wrote it
Key: TypeAlias = str | float  # an id, or else an instant
Quantiles: TypeAlias = dict[str, float]  # by their levels as text, lowest first
_VALUES = re.compile(r"""(?<!column )(?<!\w)('.*?('|$)|".*?("|$))(?!\w)|-?\d[\d.,e+-]*""")
_RAW_SHOWN = 1000  # how much of a rejected input is quoted


def writable(text: str) -> str:
    """The text without the lone surrogates that stand for undecodable bytes."""
    return text.encode(errors="replace").decode()


class Refused(ValueError):
    """An input that cannot be used. It has changed nothing."""

    series: str | None = None  # where the input got as far as naming one
    role: str | None = None  # of the field at fault, where one is


class Event(msgspec.Struct):
    """A forecast, an actual or both, as `Parser` makes it. An actual is None if absent, and NaN if blank.

    `time` is written out again as it stands, and `instant` is the same as a number.
    """

    series: str = ""
    time: Label = None
    instant: float | None = None
    forecast: float | tuple[float, float] | None = None
    actual: float | None = None
    horizon: int | None = None
    id: Label = None
    scale: float | None = None
    x: dict[str, Any] | None = None
    issued: Label = None
    pool: str | None = None
    floor: float | None = None
    ceiling: float | None = None
    quantiles: Quantiles | None = None

    @property
    def has_forecast(self) -> bool:
        return self.forecast is not None or self.quantiles is not None

    @property
    def is_in_range(self) -> bool:
        """Whether `Parser` would let its numbers through. For an event that was stored and read back."""
        edges = self.forecast if isinstance(self.forecast, tuple) else (self.forecast,)
        values = *edges, self.actual, self.scale, self.floor, self.ceiling, *(self.quantiles or {}).values()
        return (
            not any(abs(each or 0) > LARGEST for each in values)
            and (self.horizon is None or 0 < self.horizon <= HORIZON)
            and abs(self.instant or 0) < 2**63
        )

    @property
    def key(self) -> Key | None:
        """What joins a forecast to its actual."""
        return self.instant if self.id is None else str(self.id)


class _Output(msgspec.Struct, tag_field="type", omit_defaults=True, gc=False):
    pass


class Answer(_Output, tag="interval"):
    """A forecast with its interval."""

    series: str
    time: Label
    horizon: int
    forecast: float
    lower: float
    upper: float
    level: float
    id: Label = None
    bands: tuple[Band, ...] | None = None
    borrowed: bool = False
    quantiles: Quantiles | None = None
    input_quantiles: Quantiles | None = None


class Outcome(_Output, tag="outcome"):
    """An interval with its actual."""

    series: str
    time: Label
    horizon: int
    forecast: float
    lower: float
    upper: float
    level: float
    actual: float
    covered: bool
    p_value: float
    id: Label = None
    bands: tuple[Band, ...] | None = None
    borrowed: bool = False
    quantiles: Quantiles | None = None
    input_quantiles: Quantiles | None = None
    replaces: float | None = None  # the actual of an earlier outcome, which this one corrects


class Closed(_Output, tag="closed"):
    """An interval that has no outcome, for the reason "missing" or "expired"."""

    series: str
    time: Label
    horizon: int
    reason: str
    id: Label = None


ALERT_KINDS = ("coverage", "drift", "unmatched", "model", "evicted", "overdue", "silent", "stuck", "degraded")


class Alert(_Output, tag="alert"):
    KINDS: ClassVar[tuple[str, ...]] = ALERT_KINDS

    series: str
    time: Label
    horizon: int | None
    kind: str
    state: str
    message: str
    cause: str | None = None  # narrower than the kind, such as "actuals-blank"
    since: Label = None  # when the fault began, which is before it could be told
    steps: int | None = None  # how long it has lasted
    value: float | None = None  # what was seen, and then what is usual, and the first over the second
    usual: float | None = None
    ratio: float | None = None
    check: str | None = None  # what a person might look at
    new_normal: bool = False  # it cleared because it has lasted, and not because it is over


class Rejected(_Output, tag="rejected"):
    """A record that could not be used."""

    where: str
    reason: str
    raw: str | None
    series: str | None = None
    topic: str | None = None
    partition: int | None = None
    offset: int | None = None

    @property
    def cause(self) -> str:
        """The reason without the values in it, so that it is the same for rows that went wrong alike."""
        return _VALUES.sub("", self.reason)

    @classmethod
    def of(cls, where: str, reason: object, raw: str | bytes | None, series: str | None = None) -> Rejected:
        """With the start of `raw`, and with all text made fit to be written out."""
        if raw is not None:
            raw = raw[:_RAW_SHOWN]
            raw = raw.decode(errors="replace") if isinstance(raw, bytes) else writable(raw)
        return cls(writable(where), writable(str(reason)), raw, series)


Output: TypeAlias = Answer | Outcome | Closed | Alert | Rejected


def as_dict(output: Output) -> dict[str, Any]:
    """As its JSON reads."""
    fields: dict[str, Any] = msgspec.json.decode(msgspec.json.encode(output))
    return fields


def outcome_of(answer: Answer, actual: float, p_value: float) -> Outcome:
    lower, upper = answer.lower, answer.upper
    return Outcome(
        answer.series,
        answer.time,
        answer.horizon,
        answer.forecast,
        lower,
        upper,
        answer.level,
        actual,
        lower <= actual <= upper,
        p_value,
        answer.id,
        answer.bands,
        answer.borrowed,
        answer.quantiles,
        answer.input_quantiles,
    )


def closing(answer: Answer, reason: str) -> Closed:
    return Closed(answer.series, answer.time, answer.horizon, reason, answer.id)
