"""What one partition knows: an engine, and how far it has read. It touches no broker."""

from __future__ import annotations

from collections.abc import Collection, Iterable
from contextlib import suppress
from copy import copy
from typing import Any

import msgspec
from msgspec.structs import asdict, astuple, replace

from streamcp import __version__
from streamcp.engine import Alert, Engine, Event, Outcome, Output, Refused, Settings, seal, unseal

from . import unmatched
from .changelog import JOURNAL, SNAPSHOT, Entry, require
from .format_1 import HeldOutcomes
from .keys import Hashes, checksum_of, hashes_of
from .notes import Notes
from .origin import Origin, headers_for, open_engine, origin_in, require_same

_LEAST_JOURNAL = 1 << 20  # bytes of input between snapshots
_ENTRY_OVERHEAD = 100  # bytes


class _Row(Event, array_like=True):
    """An event's fields in their order, which is therefore part of the saved format. Format 1 has nine."""


class _Snapshot(msgspec.Struct):
    offsets: dict[str, int]
    engine: bytes | None
    streaks: dict[str, int]
    keys: dict[str, Hashes] = {}
    owed: dict[str, list[Outcome]] = {}
    release: str = ""  # format 1 names none


class _Journal(msgspec.Struct, omit_defaults=True):
    offsets: dict[str, int]
    input_bytes: int
    events: list[_Row]
    keys: dict[str, Hashes | None] = {}  # those that have changed


class Shard:
    """Restore its entries, if it has any, and `adopt` a worker's settings. Then it can take events."""

    def __init__(self) -> None:
        self.engine: Engine | None = None  # None in a partition that is new, or was reset
        self.notes, self.origin = Notes(), Origin()
        self.offsets: dict[str, int] = {}  # the next to read, by topic
        self.journalled = False  # whether a journal follows the last snapshot
        self.release = __version__  # that wrote the last snapshot
        self.series_in_hand: str | None = None
        self._journal = _Journal({}, 0, [])
        self._held: HeldOutcomes | None = None
        self._number = 0
        # Bytes of input until a snapshot is due. It bounds both state writes and the time of a restore.
        self._allowance = 0

    @property
    def series(self) -> Collection[str]:
        return self.engine.series if self.engine else ()

    def restore(self, entry: Entry, ours: Settings | None = None, model: str | None = None) -> None:
        """A snapshot, and then each journal entry in turn. Raises `StateError`.

        A model that is saved with pickle is opened only if `ours` or `model` names it.
        """
        self._number, self.journalled = entry.number, entry.kind == JOURNAL
        if entry.kind == JOURNAL:
            return self._replay(unseal(entry.blob, JOURNAL, _Journal))
        saved = unseal(entry.blob, SNAPSHOT, _Snapshot)
        _require_counts([*saved.offsets.values(), *(streak + 1 for streak in saved.streaks.values())])
        if ours and saved.engine is not None:
            require_same(ours, Engine.settings_in(saved.engine))
        # With its own settings, since the journal must meet the limits and the clock that it met before.
        self.engine = (
            None if saved.engine is None else open_engine(saved.engine, ours.model if ours else model)
        )
        self.offsets, self.notes = saved.offsets, Notes(saved.streaks, saved.keys, saved.owed)
        self.origin, self.release = origin_in(entry.headers), saved.release
        self._allowance = _allowance_after(entry.blob) if saved.release == __version__ else 0
        self._held = None

    def adopt(self, settings: Settings, origin: Origin | None = None) -> Engine:
        before = self.engine and self.engine.settings, self.origin
        self.engine, self.origin = self.engine or Engine(settings), origin or self.origin
        self.engine.settings, self._held = settings, None
        if before != (self.engine.settings, self.origin):
            self._allowance = 0
        return self.engine

    def take(self, event: Event, record: Any) -> list[Output]:
        """Raises `Refused`. The event is journalled even so, as it may have taught the series' calendar."""
        self._journal.events.append(astuple(event))  # type: ignore[arg-type]
        self._journal.input_bytes += len(record.value)
        self.series_in_hand = event.series
        try:
            outputs = self._apply(event, record)
        finally:
            self.series_in_hand = None
        if (key := record.key) is not None and (key != event.series.encode() or self.notes.keys):
            self._note_key(event.series, key)
        return outputs

    def alerts(self) -> list[Alert]:
        """Those that are up."""
        return [*self.engine.alerts(), *unmatched.raised(self.notes.streaks)] if self.engine else []

    def forget(self, names: Iterable[str], why: str) -> list[Output]:
        """Drop some of its series. What they had pending is closed, and their alerts are cleared."""
        doomed = dict.fromkeys(names)
        raised = [each for each in unmatched.raised(self.notes.streaks) if each.series in doomed]
        outputs: list[Output] = []
        for name in doomed:
            assert self.engine
            outputs += (*self.notes.drop(name), *self.engine.forget(name))
        self._allowance = 0
        return [
            replace(each, state="cleared", message=why) if type(each) is Alert else each
            for each in (*outputs, *raised)
        ]

    def next_entry(self, whole: bool = False) -> Entry:
        """What brings the stored state up to date."""
        journal, self._journal = replace(self._journal, offsets=self.offsets), _Journal({}, 0, [])
        self._number += 1
        self._allowance -= journal.input_bytes + _ENTRY_OVERHEAD
        self.journalled = self._allowance > 0 and not whole
        if self.journalled:
            return Entry(JOURNAL, self._number, seal(JOURNAL, journal))
        engine, self.release = self.engine, __version__
        notes = self.notes = self.notes.only(self.series)
        saved = _Snapshot(
            self.offsets, engine.to_bytes() if engine else None, **asdict(notes), release=self.release
        )
        blob = seal(SNAPSHOT, saved)
        self._allowance = _allowance_after(blob)
        return Entry(
            SNAPSHOT, self._number, blob, headers_for(engine.settings if engine else None, self.origin)
        )

    def _replay(self, journal: _Journal) -> None:
        require(self.engine, "its journal follows no engine")
        assert self.engine
        _require_counts([journal.input_bytes, *journal.offsets.values()])
        if not (self.release or self._held):
            self._held = HeldOutcomes(copy(self.engine))
        for row in journal.events:
            require(row.is_in_range, "an event is out of range")
            with suppress(Refused):
                outputs = self._apply(event := Event(*astuple(row)), None)
                if self._held and (owed := self._held.after(event, outputs)):
                    self.notes.owed[event.series] = owed
        for series, hashes in journal.keys.items():
            self._set_key(series, hashes)
        self.offsets = journal.offsets
        self._allowance -= journal.input_bytes + _ENTRY_OVERHEAD

    def _apply(self, event: Event, record: Any) -> list[Output]:
        engine, streaks = self.engine, self.notes.streaks
        assert engine
        outputs = engine.process(event)
        if outputs and type(outputs[-1]) is Alert:
            for name in [each.series for each in outputs if type(each) is Alert and each.kind == "evicted"]:
                outputs[:0] = self.notes.drop(name)
                self._journal.keys.pop(name, None)
                if self._held:
                    self._held.drop(name)
        suspect = engine.unmatched(event.series) or event.series in streaks
        if suspect and (alert := unmatched.watch(streaks, engine, event, outputs)):
            if record and alert.state == "raised":
                alert.message += ": " + unmatched.likely_cause(
                    engine, event, record, self.origin.partitions or 1
                )
            outputs.append(alert)
        if self.notes.owed:
            outputs += self.notes.owed.pop(event.series, ())
        return outputs

    def _note_key(self, series: str, key: bytes) -> None:
        known, is_name = self.notes.keys.get(series), key == series.encode()
        if (known.librdkafka if known else None) != (None if is_name else checksum_of(key)):
            self._journal.keys[series] = hashes = None if is_name else hashes_of(key)
            self._set_key(series, hashes)

    def _set_key(self, series: str, hashes: Hashes | None) -> None:
        if hashes:
            self.notes.keys[series] = hashes
        else:
            self.notes.keys.pop(series, None)


def _allowance_after(blob: bytes) -> int:
    return max(len(blob) * 2 // 3, _LEAST_JOURNAL)


def _require_counts(counts: Iterable[int]) -> None:
    require(all(0 <= count < 2**62 for count in counts), "a count is out of range")
