"""What one partition knows: an engine and how far it has read. It touches no broker."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

import msgspec
from msgspec.structs import astuple, replace

from streamcp._checks import LARGEST
from streamcp._state.saving import reading_state, require, require_counts, seal, unseal
from streamcp.engine._core import Engine
from streamcp.engine._events import Alert, Event, Output, Refused, Rejected
from streamcp.engine._read.fields import series_name
from streamcp.engine._read.json_events import JsonEvents
from streamcp.engine._read.limits import HORIZON
from streamcp.engine._settings import Settings

from . import unmatched
from .changelog import JOURNAL, SNAPSHOT, Entry
from .topics import place_of

LIMITS = ("max_series", "max_pending", "max_pending_total")
_LEAST_JOURNAL = 1 << 20  # bytes of input between snapshots
_Number = float | None
# An event's fields, in their order.


class _Row(Event, array_like=True):
    pass


class _Snapshot(msgspec.Struct):
    offsets: dict[str, int]
    engine: bytes
    streaks: dict[str, int]


class _Journal(msgspec.Struct):
    offsets: dict[str, int]
    input_bytes: int
    events: list[_Row]


def _allowance_after(blob: bytes) -> int:
    return max(len(blob) * 2 // 3, _LEAST_JOURNAL)


def _event_in(row: _Row) -> Event:
    event = Event(*astuple(row))
    edges = event.forecast if isinstance(event.forecast, tuple) else (event.forecast,)
    in_range = not any(abs(each or 0) > LARGEST for each in (*edges, event.actual, event.scale))
    require(
        in_range and 0 < (event.horizon or 1) <= HORIZON and abs(event.instant or 0) < 2**63,
        "an event is out of range",
    )
    return event


class Shard:
    def __init__(self, settings: Settings, parser: JsonEvents, partitions: int) -> None:
        self.engine = Engine(settings)
        self.offsets: dict[str, int] = {}  # the next to read, by topic
        self._parser, self._partitions = parser, partitions
        self._streaks: dict[str, int] = {}
        self._events: list[Any] = []
        self._input_bytes = 0
        self._number = 0
        # Bytes of input until a snapshot is due. It bounds both state writes and the time of a restore.
        self._allowance = 0
        self.journalled = False

    def handle(self, record: Any) -> list[Output]:
        self.offsets[record.topic] = record.offset + 1
        event = None
        try:
            event = self._event(record)
            self._events.append(astuple(event))
            self._input_bytes += len(record.value)
            return self._apply(event, record)
        except Refused as error:
            rejected = Rejected.of(
                place_of(record), error, record.value, event.series if event else error.series
            )
            return [replace(rejected, topic=record.topic, partition=record.partition, offset=record.offset)]

    def next_entry(self, whole: bool = False) -> Entry:
        """What brings the stored state up to date."""
        self._number += 1
        self._allowance -= self._input_bytes + 100
        journal = _Journal(self.offsets, self._input_bytes, self._events)
        self._events, self._input_bytes = [], 0
        self.journalled = self._allowance > 0 and not whole
        if self.journalled:
            return Entry(JOURNAL, self._number, seal(JOURNAL, journal))
        blob = seal(SNAPSHOT, _Snapshot(self.offsets, self.engine.to_bytes(), self._streaks))
        self._allowance = _allowance_after(blob)
        return Entry(SNAPSHOT, self._number, blob)

    def restore(self, entry: Entry, ours: Settings) -> None:
        """Take a snapshot, then each journal entry in turn, and call `adopt`. Raises `StateError`."""
        kind, body = unseal(entry.blob)
        require(kind == entry.kind, f"it holds a {kind!r:.40} where a {entry.kind} belongs")
        self._number, self.journalled = entry.number, kind == JOURNAL
        with reading_state():
            if kind == SNAPSHOT:
                saved = msgspec.msgpack.decode(body, type=_Snapshot)
                then = Engine.settings_in(saved.engine)
                # The journal must meet the limits that it met the first time.
                limits = {name: getattr(then, name) for name in LIMITS}
                self.engine = Engine.from_bytes(saved.engine, replace(ours, **limits))
                require_counts(*saved.offsets.values(), *(streak + 1 for streak in saved.streaks.values()))
                self.offsets, self._streaks = saved.offsets, saved.streaks
                self._allowance = _allowance_after(entry.blob)
                return
            journal = msgspec.msgpack.decode(body, type=_Journal)
            for row in journal.events:
                with suppress(Refused):
                    self._apply(_event_in(row), None)
            require_counts(journal.input_bytes, *journal.offsets.values())
            self.offsets = journal.offsets
            self._allowance -= journal.input_bytes + 100

    def adopt(self, settings: Settings) -> None:
        before, self.engine.settings = self.engine.settings, settings
        if before != self.engine.settings:
            self._allowance = 0

    def _event(self, record: Any) -> Event:
        if record.value is None:
            raise Refused("it is a tombstone: it has no value")
        event = self._parser.parse(record.value)
        if not event.series and record.key:
            event.series = series_name(record.key.decode(errors="surrogateescape"))
        return event

    def _apply(self, event: Event, record: Any) -> list[Output]:
        engine = self.engine
        outputs = engine.process(event)
        if outputs and type(outputs[-1]) is Alert:
            for each in outputs:
                if type(each) is Alert and each.kind == "evicted":
                    self._streaks.pop(each.series, None)
        suspect = engine.unmatched(event.series) or event.series in self._streaks
        if suspect and (alert := unmatched.watch(self._streaks, engine, event, outputs)):
            if record and alert.state == "raised":
                alert.message += ": " + unmatched.likely_cause(engine, event, record, self._partitions)
            outputs.append(alert)
        return outputs
