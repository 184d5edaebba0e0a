"""A shard that takes events which are already read, and knows what it was made for."""

from __future__ import annotations

from typing import Any

from msgspec.structs import astuple

from streamcp.engine import Event, Output, Settings

from . import shard
from .changelog import SNAPSHOT, Entry
from .origin import Origin, headers_for, origin_in, require_same, settings_in


class Shard(shard.Shard):
    def __init__(self, settings: Settings) -> None:
        super().__init__(settings, None, 1)  # type: ignore[arg-type]
        self.origin = Origin()
        self.series_in_hand: str | None = None

    def take(self, event: Event, record: Any) -> list[Output]:
        self._events.append(astuple(event))
        self._input_bytes += len(record.value)
        self.series_in_hand = event.series
        try:
            return self._apply(event, record)
        finally:
            self.series_in_hand = None

    def bind(self, origin: Origin) -> None:
        self._partitions = origin.partitions or 1
        if origin != self.origin:
            self.origin, self._allowance = origin, 0

    def next_entry(self, whole: bool = False) -> Entry:
        entry = super().next_entry(whole)
        if entry.kind == SNAPSHOT:
            return entry._replace(headers=headers_for(self.engine.settings, self.origin))
        return entry

    def restore(self, entry: Entry, ours: Settings) -> None:
        if entry.kind == SNAPSHOT:
            self.origin = origin_in(entry.headers)
            require_same(ours, settings_in(entry.headers) or ours)
        super().restore(entry, ours)
