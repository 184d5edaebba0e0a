"""Looking at the first events of an input, for its notation and for signs that it is being misread."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

from streamcp.engine._events import Event, Refused
from streamcp.engine._read.fields import Fields

from ..errors import UsageError, log
from .direction import Direction
from .reader import Reader
from .source import NotYet, Pass

_SURVEYED, _SEARCHED = 1000, 30_000  # records


def _events(reader: Reader) -> Iterator[tuple[int, Event]]:
    """With their lines. One that would be rejected comes as an empty event."""
    with suppress(NotYet):
        for number, text, cells in reader.records(Pass.GLANCE):
            try:
                yield number, reader.event(text, cells)
            except Refused:
                yield number, Event()


def settle_notation(source: str, reader: Reader, fields: Fields) -> None:
    """It reads on for as long as something is in doubt."""
    choices, lines = (fields.numbers.decimal, fields.times.order), dict[str | None, int]()
    for choice in choices:
        choice.surveying = True
    for count, (number, _) in enumerate(_events(reader), 1):
        doubts = [choice.doubt for choice in choices if choice.doubt]
        lines = dict.fromkeys(doubts, number) | lines
        if count >= _SURVEYED and not (doubts or any(choice.is_open for choice in choices)):
            break
    for choice in choices:
        if choice.doubt:
            raise UsageError(
                f"{source} line {lines[choice.doubt]}: {choice.doubt}; pass the flag that is meant"
            )
        choice.settle()
        choice.surveying = False


def look_for_pooled_series(source: str, reader: Reader, id_is_a_guess: bool) -> None:
    """For a table with no series column. One of its other columns may be that."""
    instants: dict[object, float | None] = {}
    seen: set[tuple[float, int]] = set()
    dated = 0
    for number, event in islice(_events(reader), _SEARCHED):
        if event.instant is None or (event.forecast is None and not reader.wanted_model):
            continue
        if (
            id_is_a_guess
            and event.id is not None
            and instants.setdefault(event.id, event.instant) != event.instant
        ):
            column = reader.roles["id"]
            raise UsageError(
                f"{source} line {number}: the id {event.id!r:.60} comes again for another time. Pass "
                f"--series {column} if it names the series, or --id {column} if it joins actuals to forecasts"
            )
        dated += 1
        seen.add((event.instant, event.horizon))
    if reader.unused and "id" not in reader.roles and len(seen) < 0.7 * dated:
        log.warning(f"Times repeat in {source}. If it holds several series, name their column with --series.")


def direction_of(reader: Reader) -> Direction:
    direction = Direction()
    for _, event in _events(reader):
        direction.observe(event)
        if direction.is_known:
            break
    return direction
