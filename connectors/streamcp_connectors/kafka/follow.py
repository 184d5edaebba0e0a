"""Reading the output of all workers back, for `streamcp monitor`. It joins no group and writes nothing."""

from __future__ import annotations

import time
from contextlib import suppress
from math import inf, nan
from typing import Any, get_args

import msgspec
from kafka import TopicPartition, errors

from streamcp.engine._events import Answer, Outcome, Output, Rejected
from streamcp.engine._read.json_events import decode_object

from ..errors import Failure
from ..monitor.board import Board
from . import topics
from .clients import Clients, close, is_hopeless

_CALL_MS = 3000
_SURVEY_EVERY = 2.0  # seconds
_LARGEST_EVENT = 20_000  # bytes
_TYPES = {each.__struct_config__.tag for each in get_args(Output)}
_NULLS = {"lower": -inf, "upper": inf, "p_value": nan}


class Follower:
    def __init__(
        self, clients: Clients, board: Board, topic: str, dead_letter: str, group: str | None
    ) -> None:
        self._clients, self._board, self._group = clients, board, group
        self._admin, self._consumer, self._surveyed_at = clients.admin(), clients.consumer(), 0.0
        counts = topics.partition_counts(self._admin, [topic, dead_letter])
        if topic not in counts:
            self.close()
            raise Failure(f"the topic {topic} does not exist; name the --output of `streamcp kafka`")
        self._partitions = [TopicPartition(name, n) for name, count in counts.items() for n in range(count)]

    def rewind(self, backlog: int) -> None:
        consumer = self._consumer
        consumer.assign(self._partitions)
        starts, ends = consumer.beginning_offsets(self._partitions), consumer.end_offsets(self._partitions)
        for each in self._partitions:
            consumer.seek(each, max(starts[each], ends[each] - backlog))

    def step(self) -> None:
        """It waits out an outage for as long as it takes, and the page says so."""
        try:
            for records in self._consumer.poll(timeout_ms=200).values():
                for record in records:
                    self._board.take(outputs_in(record), at=record.timestamp / 1000)
            if time.monotonic() - self._surveyed_at > _SURVEY_EVERY:
                self._survey()
        except (errors.KafkaError, OSError) as error:
            if is_hopeless(error):
                raise
            self._board.trouble = self._clients.explain(error)
            time.sleep(0.2)

    def _survey(self) -> None:
        """The lag is the monitor's own, and that of the workers if their group was named."""
        ends = self._consumer.end_offsets(self._partitions, _CALL_MS)
        read = {each: self._consumer.position(each, 0) or 0 for each in self._partitions}
        if self._group:
            stored = self._admin.list_group_offsets(self._group)[self._group]
            ends |= self._consumer.end_offsets(list(stored), _CALL_MS) if stored else {}
            read = {each: entry.offset for each, entry in stored.items()} | read
        self._board.lag = {
            (each.topic, each.partition): max(end - read[each], 0) for each, end in ends.items()
        }
        self._board.trouble, self._surveyed_at = None, time.monotonic()

    def close(self) -> None:
        close(self._consumer, self._admin)


def outputs_in(record: Any) -> list[Output]:
    """A type from a later release is passed over. Anything else that is not ours counts as rejected."""
    with suppress(ValueError, OverflowError):
        fields = decode_object(record.value or b"")
        if type(kind := fields.get("type")) is str and kind not in _TYPES:
            return []
        fields.pop("bands", None)
        fields |= {name: value for name, value in _NULLS.items() if fields.get(name, 0) is None}
        output: Output = msgspec.convert(fields, Output)
        fits = len(msgspec.msgpack.encode(output)) < _LARGEST_EVENT
        if fits and (not isinstance(output, Answer | Outcome) or 0 < output.level < 1):
            return [output]
    return [Rejected.of(topics.place_of(record), "it is not an event that streamcp writes", record.value)]
