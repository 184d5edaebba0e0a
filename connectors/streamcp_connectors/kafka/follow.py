"""Reading the output of all workers back, for `streamcp monitor`. It joins no group and writes nothing."""

from __future__ import annotations

import time
from typing import Any

from kafka import TopicPartition, errors

from streamcp.engine import Alert

from ..errors import Failure
from ..monitor.board import Board
from . import topics
from .clients import Clients, close, is_hopeless
from .older_alerts import OlderAlerts
from .outputs import outputs_in
from .state.group import Group

_CALL_MS = 3000
_SURVEY_EVERY = 2.0  # seconds


class Follower:
    def __init__(
        self, clients: Clients, board: Board, topic: str, dead_letter: str, group: Group | None
    ) -> None:
        self._clients, self._board, self._group = clients, board, group
        self._topic, self._dead_letter = topic, dead_letter
        self._admin, self._offsets, self._surveyed_at = clients.admin(), clients.reader(), 0.0
        self._consumer = clients.consumer(auto_offset_reset="earliest")
        self._older: OlderAlerts | None = None
        self._backlog_ends: dict[Any, int] = {}  # of the partitions whose backlog is still being read
        self._partitions = self._all_partitions()
        if not any(each.topic == topic for each in self._partitions):
            self.close()
            raise Failure(f"the topic {topic} does not exist; name the --output of `streamcp kafka`")

    def rewind(self, backlog: int) -> None:
        starts = self._offsets.beginning_offsets(self._partitions)
        self._backlog_ends = self._offsets.end_offsets(self._partitions)
        starts = {each: max(starts[each], end - backlog) for each, end in self._backlog_ends.items()}
        self._read_from(starts)
        unread = {each: start for each, start in starts.items() if each.topic == self._topic}
        self._older = OlderAlerts(self._clients, self._board, self._group, unread)

    def step(self) -> None:
        """It waits out an outage for as long as it takes, and the page says so."""
        try:
            searching = self._older and not self._backlog_ends
            for records in self._consumer.poll(timeout_ms=5 if searching else 200).values():
                for record in records:
                    self._take(record)
            if self._older:
                self._search(self._older)
            if time.monotonic() - self._surveyed_at > _SURVEY_EVERY:
                self._follow_new_partitions()
                self._survey()
        except (errors.KafkaError, OSError) as error:
            if is_hopeless(error):
                raise
            self._board.trouble = self._clients.explain(error)
            time.sleep(0.2)

    def close(self) -> None:
        if self._older:
            self._older.close()
        close(self._consumer, self._offsets, self._admin)

    def _take(self, record: Any) -> None:
        self._board.take(outputs := outputs_in(record), at=record.timestamp / 1000)
        if self._older and outputs and type(outputs[0]) is Alert:
            self._older.note(outputs[0])

    def _search(self, older: OlderAlerts) -> None:
        """Only after the backlog, which has the later word."""
        self._backlog_ends = {
            each: end for each, end in self._backlog_ends.items() if self._position(each) < end
        }
        if older.done:
            older.close()
            self._older = None
        elif not self._backlog_ends:
            older.step()

    def _all_partitions(self) -> list[Any]:
        counts = topics.partition_counts(self._admin, [self._topic, self._dead_letter])
        return [TopicPartition(name, number) for name, count in counts.items() for number in range(count)]

    def _follow_new_partitions(self) -> None:
        """From their first records. The topic of dead letters may be new as a whole."""
        if new := [each for each in self._all_partitions() if each not in self._partitions]:
            starts = self._offsets.beginning_offsets(new, _CALL_MS)
            self._read_from({each: self._position(each) for each in self._partitions} | starts)

    def _read_from(self, offsets: dict[Any, int]) -> None:
        self._partitions = list(offsets)
        self._consumer.assign(self._partitions)
        for each, offset in offsets.items():
            self._consumer.seek(each, offset)

    def _position(self, partition: Any) -> int:
        if (position := self._consumer.position(partition, _CALL_MS)) is None:
            raise errors.KafkaTimeoutError(f"no position in {partition.topic}")
        return int(position)

    def _survey(self) -> None:
        """The lag is the monitor's own, and that of the workers if their group was named."""
        read = {each: self._position(each) for each in self._partitions}
        if self._group:
            stored = self._admin.list_group_offsets(self._group.name)[self._group.name]
            read = {each: entry.offset for each, entry in stored.items()} | read
        ends = self._offsets.end_offsets(list(read), _CALL_MS)
        self._board.lag = {
            (each.topic, each.partition): max(end - read[each], 0) for each, end in ends.items()
        }
        self._board.trouble, self._surveyed_at = None, time.monotonic()
