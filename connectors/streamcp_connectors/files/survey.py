"""Looking at the first events of an input, for its notation and for signs that it is being misread."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

from streamcp.engine import Event, Parser, Refused

from ..errors import UsageError
from .direction import Direction
from .reader import Reader
from .source import NotYet, Pass

_SEARCHED = 30_000  # records


def _events(reader: Reader) -> Iterator[tuple[int, Event]]:
    """With their lines. One that would be rejected comes as an empty event."""
    with suppress(NotYet):
        for number, text, cells in reader.records(Pass.GLANCE):
            try:
                yield number, reader.events(text, cells)[0]
            except Refused:
                yield number, Event()


def settle_notation(source: str, reader: Reader, parser: Parser) -> None:
    try:
        parser.survey(f"{source} line {number}" for number, _ in _events(reader))
    except ValueError as error:
        raise UsageError(str(error)) from None


def require_distinct_ids(source: str, reader: Reader) -> None:
    """For a table with times and no series, where a column called `id` may be the series."""
    instants: dict[object, float | None] = {}
    for number, event in islice(_events(reader), _SEARCHED):
        is_judged = event.has_forecast or "forecast" not in reader.roles
        if (
            is_judged
            and None not in (event.instant, event.id)
            and instants.setdefault(event.id, event.instant) != event.instant
        ):
            column = reader.roles["id"]
            raise UsageError(
                f"{source} line {number}: the id {event.id!r:.60} comes again for another time. Pass "
                f"--series {column} if it names the series, or --id {column} if it joins actuals to forecasts"
            )


def direction_of(reader: Reader) -> Direction:
    direction = Direction()
    for _, event in _events(reader):
        direction.observe(event)
        if direction.is_known:
            break
    return direction
