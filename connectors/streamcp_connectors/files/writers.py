"""Answers as JSON Lines or CSV. A writer gathers bytes, and `drain` hands them over."""

from __future__ import annotations

import re
from math import inf, isnan
from typing import Protocol

import msgspec

from streamcp.engine._core import Engine
from streamcp.engine._events import Answer, Event, Outcome, Output, writable

_encoder = msgspec.json.Encoder()
_encode = _encoder.encode
_STARTS_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_NUMBER = re.compile(r"\s*+[+-]?(\d[\d.,' ]*+|[.,]\d++|inf|)(e[+-]?\d++)?\s*+", re.IGNORECASE)
_NEEDS_QUOTES = re.compile(r'[",\n\r]')
_SIGNED_NON_NUMBER = re.compile(r",\s*[+-](?![\d.]+(?:,|$))").search
_FURTHER = ("forecast", "lower", "upper", "covered")
EVENT_COLUMNS = ["series", "time", "horizon", "forecast", "actual"]


class Writer(Protocol):
    def add(self, text: str, cells: list[str] | None, event: Event | None, outputs: list[Output]) -> None:
        """Take one input record, its event unless it was rejected, and what it caused."""

    def add_unprompted(self, outputs: list[Output]) -> None: ...

    def drain(self) -> bytes: ...


class JsonWriter:
    def __init__(self) -> None:
        self._outputs: list[Output] = []

    def add(self, text: str, cells: list[str] | None, event: Event | None, outputs: list[Output]) -> None:
        self._outputs += outputs

    def add_unprompted(self, outputs: list[Output]) -> None:
        self._outputs += outputs

    def drain(self) -> bytes:
        outputs, self._outputs = self._outputs, []
        return _encoder.encode_lines(outputs)


class CsvWriter:
    """The input's rows, each with the interval that it was given or that it settled."""

    def __init__(
        self, engine: Engine, header: list[str] | None, plain_lines: bool, with_header: bool
    ) -> None:
        """`plain_lines` says that the input's own lines are comma-separated, and can be passed on whole."""
        self._engine, self._plain_lines = engine, plain_lines
        self._width = None if header is None else len(header)
        levels = engine.settings.calibrator()._options.levels
        added = ["lower", "upper", "covered", "p_value"]
        added += [f"{side}_{level * 100:.6g}" for level in levels[1:] for side in ("lower", "upper")]
        self._modelled = engine.settings.model is not None
        self._further = range(2, (engine.settings.horizon or 1) + 1)
        self._no_results = "," * (len(added) - 1)
        if self._modelled:
            added = ["forecast", *added, *(f"{name}_h{h}" for h in self._further for name in _FURTHER)]
        self._blank = "," * (len(added) - 1)
        self._event_columns = [
            n for n in EVENT_COLUMNS if not (self._modelled and n in ("horizon", "forecast"))
        ]
        kept = [f"input_{name}" if name in added else name for name in header or self._event_columns]
        self._lines = [_line([*kept, *added])] if with_header else []

    def add(self, text: str, cells: list[str] | None, event: Event | None, outputs: list[Output]) -> None:
        if self._width is None:
            text = _line([cell for name, cell in _cells_of(event).items() if name in self._event_columns])
        elif cells is None or len(cells) != self._width or not self._plain_lines or _needs_care(text):
            text = _line(((cells or [text[:1000]]) + [""] * self._width)[: self._width])
        self._lines.append(f"{text},{self._blank if event is None else self._results(event, outputs)}")

    def add_unprompted(self, outputs: list[Output]) -> None:
        pass

    def drain(self) -> bytes:
        lines, self._lines = self._lines, []
        return "\n".join([*lines, ""]).encode(errors="replace")

    def _results(self, event: Event, outputs: list[Output]) -> str:
        if not self._modelled:
            return self._cells(self._own(event, outputs))
        if event.forecast is not None or (
            outputs and type(outputs[0]) is Answer and self._is_question(event)
        ):
            nearest, by_horizon = self._own(event, outputs), {}
        else:
            by_horizon = {o.horizon: o for o in outputs if type(o) is Outcome and o.series == event.series}
            nearest = by_horizon.get(1) or (None if self._further else next(iter(by_horizon.values()), None))
        cells = [repr(nearest.forecast) if nearest else "", self._cells(nearest)]
        for outcome in map(by_horizon.get, self._further):
            cells.append(
                f"{outcome.forecast!r},{outcome.lower!r},{outcome.upper!r},{_encode(outcome.covered).decode()}"
                if outcome
                else ",,,"
            )
        return ",".join(cells)

    def _is_question(self, event: Event) -> bool:
        outlook = self._engine.series[event.series].outlook
        return event.x is not None and outlook is not None and outlook.model.answers(event)

    def _cells(self, own: Answer | Outcome | None) -> str:
        if own is None:
            return self._no_results
        if type(own) is Outcome and own.upper - own.lower < inf:
            cells = _encode((own.lower, own.upper, own.covered, own.p_value)).decode()[1:-1]
        else:
            verdict = _encode((own.covered, own.p_value)).decode()[1:-1] if type(own) is Outcome else ","
            cells = f"{own.lower!r},{own.upper!r},{verdict}"
        if own.bands:
            cells += "".join(f",{band.lower!r},{band.upper!r}" for band in own.bands[1:])
        return cells

    def _own(self, event: Event, outputs: list[Output]) -> Answer | Outcome | None:
        """A forecast's own interval or outcome; for an actual, its outcome at the nearest horizon."""
        if event.horizon > 1 and (held := self._engine.held_outcome(event)):
            return held
        answer = outputs[0] if outputs and type(outputs[0]) is Answer else None
        for output in outputs:
            if type(output) is Outcome and output.series == event.series:
                # Where a row only released an earlier row's actual, the outcome is not its own.
                released = answer is not None and (output.time != answer.time or output.id != answer.id)
                return answer if released else output
        return answer


def _needs_care(line: str) -> object:
    """Whether a line may hold a quote or a formula. Most do not, and this is quick to see."""
    return '"' in line or "=" in line or "@" in line or "\t" in line or _SIGNED_NON_NUMBER("," + line)


def _cells_of(event: Event | None) -> dict[str, str]:
    if event is None:
        return dict.fromkeys(EVENT_COLUMNS, "")
    forecast = sum(event.forecast) / 2 if isinstance(event.forecast, tuple) else event.forecast
    actual = None if event.actual is None or isnan(event.actual) else event.actual
    values = event.series, event.time, None if forecast is None else event.horizon, forecast, actual
    return {
        name: "" if value is None else str(value) for name, value in zip(EVENT_COLUMNS, values, strict=True)
    }


def _line(cells: list[str]) -> str:
    return ",".join(map(_cell, cells))


def _cell(text: str) -> str:
    """Quoted where CSV needs it, and behind an apostrophe where a spreadsheet would run it."""
    if _STARTS_FORMULA.match(text) and not _NUMBER.fullmatch(text):
        text = "'" + text
    return '"' + writable(text).replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text
