"""A member of the group: it reads its partitions, and keeps a lane running for each."""

from __future__ import annotations

import threading
import time
from dataclasses import dataclass, field
from typing import Any

from kafka import ConsumerRebalanceListener, errors
from kafka.coordinator.assignors.range import RangePartitionAssignor
from kafka.structs import MemberState

from ..errors import Failure, log
from .clients import close, is_hopeless
from .lane import Lane
from .merge import Merge
from .plan import Plan

_CALL_MS = 3000
_SURVEY_EVERY, _RETRY_AFTER, _STALLED, _FAREWELL = 1.0, 1.0, 30.0, 10.0  # seconds
_MOST_QUEUED = 1 << 22  # bytes for each topic, waiting to be merged


@dataclass
class _Slot:
    lane: Lane
    merge: Merge
    # The next offsets to give the lane; empty until it is ready.
    positions: dict[Any, int] = field(default_factory=dict)
    failing_since: float | None = None
    retry_at: float | None = None


class _Rebalances(ConsumerRebalanceListener):  # type: ignore[misc]
    """It runs on the client's I/O thread, where nothing may block, so it only counts."""

    count = 0

    def on_partitions_revoked(self, revoked: object) -> None:
        pass

    def on_partitions_assigned(self, assigned: object) -> None:
        self.count += 1


class Worker:
    def __init__(self, plan: Plan, stop: threading.Event) -> None:
        self.heard_at = time.monotonic()  # when the broker last answered
        self.trouble: BaseException | None = None
        self._plan, self._stop = plan, stop
        self._slots: dict[int, _Slot] = {}
        self._consumer: Any = None
        self._surveyor: Any = None  # has its own connection, so it never queues behind a fetch
        self._surveyed_at = self._moved_at = 0.0
        self._rebalances, self._rebalances_seen = _Rebalances(), 0

    def run(self) -> None:
        try:
            while not self._stop.is_set():
                try:
                    self._step()
                except (errors.KafkaError, OSError) as error:
                    self._endure(error)
            self._finish()
        finally:
            for slot in self._slots.values():
                slot.lane.abandon()
            close(self._consumer, self._surveyor)

    def _step(self) -> None:
        if self._consumer is None:
            self._join()
        polled = self._consumer.poll(timeout_ms=20)
        if (count := self._rebalances.count) != self._rebalances_seen:
            self._reassign()  # it seeks back, so what was just polled comes again
            self._rebalances_seen = count
            return
        for partition, records in polled.items():
            self._receive(partition, records)
        for slot in list(self._slots.values()):
            self._tend(slot)
        due = time.monotonic() - self._surveyed_at > _SURVEY_EVERY
        if due or any(not slot.merge.is_empty and not slot.lane.is_full for slot in self._slots.values()):
            self._survey()

    def _join(self) -> None:
        clients = self._plan.clients
        self._surveyor = self._surveyor or clients.consumer()
        # Range alone gives partition i of every topic to one member.
        consumer = clients.consumer(
            auto_offset_reset="earliest",
            group_id=self._plan.group,
            partition_assignment_strategy=(RangePartitionAssignor,),
        )
        self._rebalances, self._rebalances_seen, self._moved_at = _Rebalances(), 0, time.monotonic()
        consumer.subscribe(list(self._plan.topics.inputs), listener=self._rebalances)
        self._consumer = consumer
        # This loads the topics' metadata. A leader that joins without it assigns nothing to anyone.
        consumer.end_offsets(self._plan.topics.inputs_at(0), _CALL_MS)

    def _reassign(self) -> None:
        topics, assigned = self._plan.topics, self._consumer.assignment()
        ours = {each.partition for each in assigned}
        if max(ours, default=0) >= topics.partitions:
            raise topics.repartitioned(topics.partitions)
        if len(assigned) != len(ours) * len(topics.inputs):
            raise Failure(f"the members of group {self._plan.group} must all have the same --input topics")
        if ours != self._slots.keys() or not ours:
            log.info(f"Assigned partitions: {', '.join(map(str, sorted(ours))) or 'none; standing by'}.")
        for number in self._slots.keys() - ours:
            self._slots.pop(number).lane.abandon()
            if self._plan.board:
                self._plan.board.release(number)
        for number in ours - self._slots.keys():
            self._open(number)
        for slot in self._slots.values():
            for partition, offset in slot.positions.items():
                self._steer(self._consumer.seek, partition, offset)

    def _open(self, number: int, failing_since: float | None = None) -> None:
        lane = Lane(self._plan, number)
        self._slots[number] = _Slot(lane, Merge(self._plan.topics.inputs), failing_since=failing_since)
        lane.start()

    def _steer(self, action: Any, partition: Any, *arguments: Any) -> Any:
        """A rebalance can take a partition away between any two calls."""
        try:
            return action(partition, *arguments)
        except (KeyError, ValueError, errors.IllegalStateError):
            raise errors.RebalanceInProgressError from None

    def _receive(self, partition: Any, records: list[Any]) -> None:
        self._moved_at, slot = time.monotonic(), self._slots.get(partition.partition)
        if not (slot and slot.positions):
            return
        if records[0].offset < slot.positions[partition]:
            self._retire(
                slot, errors.KafkaError(f"{partition.topic} went back to offset {records[0].offset}")
            )
            return
        slot.positions[partition] = records[-1].offset + 1
        slot.merge.add(partition.topic, records)
        slot.lane.give(slot.merge.take())

    def _tend(self, slot: _Slot) -> None:
        lane = slot.lane
        if slot.retry_at:
            # A worker that was frozen must first learn what it has lost, or it shuts out the new owner.
            if time.monotonic() > slot.retry_at < self.heard_at and self._is_member():
                self._open(lane.partition, slot.failing_since)
        elif lane.error or lane.is_stuck:
            self._retire(slot, lane.error or errors.KafkaTimeoutError("a transaction got no answer"))
        elif lane.offsets is not None and not slot.positions:
            self._start_reading(slot, lane.offsets)
        for partition in self._plan.topics.inputs_at(lane.partition):
            wanted = (
                slot.positions and not lane.is_full and slot.merge.weights[partition.topic] < _MOST_QUEUED
            )
            self._steer(self._consumer.resume if wanted else self._consumer.pause, partition)

    def _is_member(self) -> bool:
        return bool(self._consumer.group_metadata().state == MemberState.STABLE)

    def _retire(self, slot: _Slot, error: BaseException) -> None:
        now, lane = time.monotonic(), slot.lane
        if is_hopeless(error):
            raise error
        lane.abandon()
        slot.failing_since = now if lane.commits or not slot.failing_since else slot.failing_since
        slot.positions, slot.merge, slot.retry_at = {}, Merge(self._plan.topics.inputs), now + _RETRY_AFTER
        cause = self._plan.clients.explain(error)
        if now - slot.failing_since > self._plan.max_outage:
            raise Failure(f"partition {lane.partition} has failed for longer than --max-outage. {cause}")
        log.warning(f"Partition {lane.partition} goes back to its last commit. {cause}")

    def _start_reading(self, slot: _Slot, stored: dict[str, int]) -> None:
        topics, positions = self._plan.topics, {}
        partitions = topics.inputs_at(slot.lane.partition)
        starts = self._surveyor.beginning_offsets(partitions, _CALL_MS)
        ends = self._surveyor.end_offsets(partitions, _CALL_MS)
        fresh = ends if self._plan.clients.settings["auto_offset_reset"] == "latest" else starts
        for each in partitions:
            offset = stored.get(each.topic)
            offset = self._consumer.committed(each, timeout_ms=_CALL_MS) if offset is None else offset
            offset = fresh[each] if offset is None else offset
            where = f"{each.topic} partition {each.partition}"
            if offset > ends[each]:
                raise Failure(
                    f"{where} ends before offset {offset}, as if it was made anew. {topics.way_out}"
                )
            if offset < starts[each]:
                log.warning(
                    f"{where}: offsets {offset} to {starts[each] - 1} were deleted before they were read."
                )
            positions[each] = max(offset, starts[each])
            self._steer(self._consumer.seek, each, positions[each])
        slot.positions = positions
        if positions == ends:
            slot.failing_since = None

    def _survey(self) -> None:
        """See where the inputs end: for the merge, the lag, and to know that the broker is there."""
        topics, reading = self._plan.topics, [slot for slot in self._slots.values() if slot.positions]
        self._surveyed_at = time.monotonic()
        wanted = [partition for slot in reading for partition in slot.positions]
        ends = self._surveyor.end_offsets(wanted or topics.inputs_at(0), _CALL_MS)
        if self.trouble:
            log.info("The broker answers again.")
        self.heard_at, self.trouble = time.monotonic(), None
        lags, starved = {}, False
        for slot in reading:
            unread = {each.topic: max(ends[each] - self._position(slot, each), 0) for each in slot.positions}
            slot.lane.give(slot.merge.take({topic for topic, count in unread.items() if not count}))
            starved |= any(unread.values()) and not slot.lane.is_full
            for topic, count in unread.items():
                lags[topic, slot.lane.partition] = count + len(slot.merge.queues[topic])
        if self._plan.board:
            self._plan.board.lag, self._plan.board.trouble = lags, None
        if not starved:
            self._moved_at = self.heard_at
        elif self.heard_at - self._moved_at > _STALLED:
            raise errors.KafkaError("reading has stalled")
        ready = self._rebalances_seen and len(reading) == len(self._slots)
        if self._plan.until_end and ready and not any(lags.values()) and all(s.lane.is_idle for s in reading):
            self._stop.set()

    def _position(self, slot: _Slot, partition: Any) -> int:
        """The consumer's own position has also passed transaction markers and aborted records."""
        position = self._steer(self._consumer.position, partition, 0)
        settled = position is not None and self._rebalances.count == self._rebalances_seen
        return int(position if settled else slot.positions[partition])

    def _endure(self, error: BaseException) -> None:
        if is_hopeless(error):
            raise error
        if isinstance(error, errors.RebalanceInProgressError):
            return
        if not self.trouble:
            log.warning(f"{self._plan.clients.explain(error)}. Trying again.")
        self.trouble = error
        if self._plan.board:
            self._plan.board.trouble = self._plan.clients.explain(error)
        if not isinstance(error, errors.KafkaTimeoutError):
            close(self._consumer)
            self._consumer = None
        self._stop.wait(0.2)

    def _finish(self) -> None:
        deadline = time.monotonic() + _FAREWELL
        for slot in self._slots.values():
            slot.lane.finish()
        for slot in self._slots.values():
            slot.lane.join(max(deadline - time.monotonic(), 0))
            if slot.lane.error or slot.lane.is_alive():
                log.warning(
                    f"Partition {slot.lane.partition} did not end cleanly. It stands at its last commit."
                )
