"""`Engine.calibrate`: a data frame as a backtest."""

from __future__ import annotations

import sys
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from msgspec.structs import replace

from .._events import Refused, Rejected
from .._notices import log
from .._read.columns import BAD, Column, blanks_in, label_of, numbers_in
from .._read.frames import Frame
from .._read.names import USUAL
from .._read.parser import Parser
from .._read.table import Table
from .._router import Router
from .._write.frames import extended
from .._write.summary import unbounded_warning
from .backtest import Backtest

if TYPE_CHECKING:
    from .._core import Engine

CHUNK = 1 << 16  # rows
_NOTATION = ("decimal", "date_order", "serial_dates")
_QUIET_FOR, _SHOWN_EVERY = 2.0, 0.25  # seconds
_WARNINGS = 10


def calibrated(
    engine: Engine, given: Any, actuals: Any, strict: bool, progress: Any, reading: dict[str, Any]
) -> Any:
    frame, parser = Frame(given), _parser(engine, reading)
    table = _table(frame, parser, engine, actuals is not None)
    is_open = frame.count and not (engine.settings.model or engine.series)
    if is_open and (model := table.wanted_model()):
        hint = f" If one of {', '.join(table.unused):.200} holds forecasts, name it with forecast=."
        log.warning(
            f"The table has no forecasts, so the built-in model {model!r} makes them."
            + hint * bool(table.unused)
        )
        engine._router = Router(replace(engine.settings, model=model))
    elif engine.settings.horizon and not engine.settings.model:
        raise ValueError(
            "horizon is for a built-in model; name a column of horizons with calibrate(table, horizon=...)"
        )
    engine.rejected = rejected = []
    with closing(Backtest(engine, table)) as backtest:
        if actuals is not None:
            apart = Frame(actuals)
            layout = _table(apart, table.parser_of_actuals(apart.names), None)
            for start, chunk in _chunks(apart, layout):
                rejected += _rejected(apart, start, backtest.add_actuals(layout, chunk), "the actuals' ")
        blanks = _blank_keys(frame, table)
        for start, chunk in _chunks(frame, table):
            refused = backtest.add(chunk, start, _within(blanks, start))
            if strict:
                _report(rejected + _rejected(frame, start, refused), frame.count, strict)
        values = np.empty((frame.count, len(backtest.columns)))
        for part in backtest.run(_progress(progress, frame.count)):
            values[part.note : part.note + len(part.values)] = part.values
            rejected += _rejected(frame, part.note, part.refused)
    _report(rejected, frame.count, strict)
    for notice in backtest.notices():
        engine._router.say_once(notice)
    if unbounded := unbounded_warning(engine._router.total(), engine.settings):
        engine._router.say_once(unbounded)
    if table.replaced:
        before = numbers_in(frame.column(frame.names.index(table.replaced)), table._fields.numbers)
        values = np.where(np.isnan(values[:, 0]) & (before != BAD), before, values[:, 0])[:, None]
    return extended(given, backtest.columns, values, in_place=bool(table.replaced))


def _parser(engine: Engine, reading: dict[str, Any]) -> Parser:
    reading = {
        "horizon" if name == "horizon_column" else name: value
        for name, value in reading.items()
        if value is not None
    }
    notation = {name: reading.pop(name) for name in _NOTATION if name in reading}
    features = reading.pop("features", ())
    for name, value in reading.items():
        is_column = isinstance(value, str) or (
            isinstance(value, list | tuple) and name in ("series", "forecast")
        )
        if name in engine.settings.__struct_fields__ and (
            name == "pool" or not (is_column and name in USUAL)
        ):
            raise TypeError(f"{name} is a setting: give it to Engine({name}=...)")
        if name not in USUAL:
            raise TypeError(
                f"there is no keyword {name!r}. Columns are named with {', '.join(USUAL)} and features"
            )
        if not is_column:
            raise TypeError(f"{name} must be the name of a column, not {value!r:.60}")
    return Parser(
        engine.settings.fields | reading,
        [features] if isinstance(features, str) else features,
        learns=True,
        **notation,
    )


def _table(frame: Frame, parser: Parser, engine: Engine | None, actuals_apart: bool = False) -> Table:
    def places() -> Iterator[str]:
        for row in range(frame.count):
            with suppress(Refused):
                table.events([label_of(each[row]) if len(each) else None for each in columns])
            yield frame.place(row)

    table = Table(frame.names, parser, frame.sample(), engine, actuals_apart=actuals_apart)
    columns = _columns(frame, table)
    if any(frame.column(place).dtype.kind in "OU" for place in table._notated):
        parser.survey(places())
    return table


def _columns(frame: Frame, table: Table) -> list[Column]:
    return [frame.column(place) if place in table._used else () for place in range(len(frame.names))]


def _chunks(frame: Frame, table: Table) -> Iterator[tuple[int, list[Column]]]:
    columns = _columns(frame, table)
    return (
        (start, [each[start : start + CHUNK] for each in columns]) for start in range(0, frame.count, CHUNK)
    )


def _blank_keys(frame: Frame, table: Table) -> dict[int, Refused]:
    """Rows that lack the series or the time that the others have."""
    found = {}
    for role in ("series",) if "id" in table.roles else ("series", "time"):
        if type(name := table.roles.get(role)) is str:
            is_blank = blanks_in(frame.column(table.columns.index(name)))
            for row in () if is_blank.all() else np.flatnonzero(is_blank).tolist():
                found[row] = Refused(f"its {role} is blank (column {name!r:.60})")
    return found


def _within(blanks: dict[int, Refused], start: int) -> dict[int, Refused]:
    return {row - start: error for row, error in blanks.items() if start <= row < start + CHUNK}


def _rejected(frame: Frame, start: int, refused: dict[int, Refused], whose: str = "") -> list[Rejected]:
    return [
        Rejected.of(whose + frame.place(start + row), error, None, error.series)
        for row, error in refused.items()
    ]


def _report(rejected: list[Rejected], rows: int, strict: bool) -> None:
    if rejected and (strict or len(rejected) == rows):
        raise ValueError(
            f"{'' if strict else 'every row was rejected. '}{rejected[0].where}: {rejected[0].reason}"
        )
    kinds: dict[str, list[Rejected]] = {}
    for each in rejected:
        kinds.setdefault(each.cause, []).append(each)
    for first, *others in list(kinds.values())[:_WARNINGS]:
        places = ", ".join(each.where for each in others[:3]) + ", ..." * (len(others) > 3)
        more = f" So it is in {len(others):,} more: {places}; Engine.rejected lists all." if others else ""
        warnings.warn(f"{first.where} was left out: {first.reason}.{more}", stacklevel=_outside())


def _outside() -> int:
    """The stack level of the user's own call."""
    frame, level, package = sys._getframe(1), 1, str(Path(__file__).parents[2])
    while frame.f_back and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    return level


def _progress(wanted: Any, total: int) -> Callable[[int], None]:
    done, is_shown, due = 0, False, time.monotonic() + (0 if wanted else _QUIET_FOR)
    if wanted is None:
        wanted = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())

    def advance(rows: int) -> None:
        nonlocal done, is_shown, due
        done = min(done + rows, total)
        if callable(wanted):
            wanted(done, total)
        elif wanted and (time.monotonic() >= due or (is_shown and done == total)):
            print(
                f"\rstreamcp: {done:,} of {total:,} rows",
                end="\n" * (done == total),
                file=sys.stderr,
                flush=True,
            )
            is_shown, due = True, time.monotonic() + _SHOWN_EVERY

    return advance
