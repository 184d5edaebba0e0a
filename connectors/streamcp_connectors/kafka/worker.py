"""A member of the group: it reads its partitions, and keeps a thread running for each."""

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
from .merge import Merge
from .partition import PartitionThread
from .plan import Plan

_CALL_MS = 3000
_ENDS_EVERY, _RETRY_AFTER, _STALLED, _TIME_TO_FINISH = 1.0, 1.0, 30.0, 10.0  # seconds
_MOST_QUEUED = 1 << 22  # bytes for each topic, waiting to be merged


@dataclass
class _Assignment:
    thread: PartitionThread
    merge: Merge
    # The next offsets to give the thread; empty until it is ready.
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
        self._assignments: dict[int, _Assignment] = {}
        self._consumer: Any = None
        self._offset_reader: Any = None  # has its own connection, so it never queues behind a fetch
        self._ends_read_at = self._moved_at = 0.0
        self._rebalances, self._rebalances_seen = _Rebalances(), 0

    def run(self) -> None:
        try:
            while not self._stop.is_set():
                try:
                    self._step()
                except (errors.KafkaError, OSError) as error:
                    self._wait_out(error)
            self._finish()
        finally:
            for assigned in self._assignments.values():
                assigned.thread.abandon()
            close(self._consumer, self._offset_reader)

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
        for assigned in list(self._assignments.values()):
            self._supervise(assigned)
        due = time.monotonic() - self._ends_read_at > _ENDS_EVERY
        if due or any(
            not assigned.merge.is_empty and not assigned.thread.is_full
            for assigned in self._assignments.values()
        ):
            self._read_ends()

    def _join(self) -> None:
        clients = self._plan.clients
        self._offset_reader = self._offset_reader or clients.consumer()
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
        topics, given = self._plan.topics, self._consumer.assignment()
        ours = {each.partition for each in given}
        if max(ours, default=0) >= topics.partitions:
            raise topics.repartitioned(topics.partitions)
        if len(given) != len(ours) * len(topics.inputs):
            raise Failure(f"the members of group {self._plan.group} must all have the same --input topics")
        if ours != self._assignments.keys() or not ours:
            log.info(f"Assigned partitions: {', '.join(map(str, sorted(ours))) or 'none; standing by'}.")
        for number in self._assignments.keys() - ours:
            self._assignments.pop(number).thread.abandon()
            if self._plan.board:
                self._plan.board.release(number)
        for number in ours - self._assignments.keys():
            self._open(number)
        for assigned in self._assignments.values():
            for partition, offset in assigned.positions.items():
                self._if_assigned(self._consumer.seek, partition, offset)

    def _open(self, number: int, failing_since: float | None = None) -> None:
        thread = PartitionThread(self._plan, number)
        self._assignments[number] = _Assignment(
            thread, Merge(self._plan.topics.inputs), failing_since=failing_since
        )
        thread.start()

    def _if_assigned(self, action: Any, partition: Any, *arguments: Any) -> Any:
        """A rebalance can take a partition away between any two calls."""
        try:
            return action(partition, *arguments)
        except (KeyError, ValueError, errors.IllegalStateError):
            raise errors.RebalanceInProgressError from None

    def _receive(self, partition: Any, records: list[Any]) -> None:
        self._moved_at, assigned = time.monotonic(), self._assignments.get(partition.partition)
        if not (assigned and assigned.positions):
            return
        if records[0].offset < assigned.positions[partition]:
            self._restart_later(
                assigned, errors.KafkaError(f"{partition.topic} went back to offset {records[0].offset}")
            )
            return
        assigned.positions[partition] = records[-1].offset + 1
        assigned.merge.add(partition.topic, records)
        assigned.thread.give(assigned.merge.take())

    def _supervise(self, assigned: _Assignment) -> None:
        thread = assigned.thread
        if assigned.retry_at:
            # A worker that was frozen must first learn what it has lost, or it shuts out the new owner.
            if time.monotonic() > assigned.retry_at < self.heard_at and self._is_member():
                self._open(thread.partition, assigned.failing_since)
        elif thread.error or thread.is_stuck:
            self._restart_later(
                assigned, thread.error or errors.KafkaTimeoutError("a transaction got no answer")
            )
        elif thread.offsets is not None and not assigned.positions:
            self._start_reading(assigned, thread.offsets)
        for partition in self._plan.topics.inputs_at(thread.partition):
            wanted = (
                assigned.positions
                and not thread.is_full
                and assigned.merge.weights[partition.topic] < _MOST_QUEUED
            )
            self._if_assigned(self._consumer.resume if wanted else self._consumer.pause, partition)

    def _is_member(self) -> bool:
        return bool(self._consumer.group_metadata().state == MemberState.STABLE)

    def _restart_later(self, assigned: _Assignment, error: BaseException) -> None:
        now, thread = time.monotonic(), assigned.thread
        if is_hopeless(error):
            raise error
        thread.abandon()
        assigned.failing_since = (
            now if thread.commits or not assigned.failing_since else assigned.failing_since
        )
        assigned.positions, assigned.merge, assigned.retry_at = (
            {},
            Merge(self._plan.topics.inputs),
            now + _RETRY_AFTER,
        )
        cause = self._plan.clients.explain(error)
        if now - assigned.failing_since > self._plan.max_outage:
            raise Failure(f"partition {thread.partition} has failed for longer than --max-outage. {cause}")
        log.warning(f"Partition {thread.partition} goes back to its last commit. {cause}")

    def _start_reading(self, assigned: _Assignment, stored: dict[str, int]) -> None:
        topics, positions = self._plan.topics, {}
        partitions = topics.inputs_at(assigned.thread.partition)
        starts = self._offset_reader.beginning_offsets(partitions, _CALL_MS)
        ends = self._offset_reader.end_offsets(partitions, _CALL_MS)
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
            self._if_assigned(self._consumer.seek, each, positions[each])
        assigned.positions = positions
        if positions == ends:
            assigned.failing_since = None

    def _read_ends(self) -> None:
        """See where the inputs end: for the merge, the lag, and to know that the broker is there."""
        topics, reading = (
            self._plan.topics,
            [assigned for assigned in self._assignments.values() if assigned.positions],
        )
        self._ends_read_at = time.monotonic()
        wanted = [partition for assigned in reading for partition in assigned.positions]
        ends = self._offset_reader.end_offsets(wanted or topics.inputs_at(0), _CALL_MS)
        if self.trouble:
            log.info("The broker answers again.")
        self.heard_at, self.trouble = time.monotonic(), None
        lags, starved = {}, False
        for assigned in reading:
            unread = {
                each.topic: max(ends[each] - self._position(assigned, each), 0) for each in assigned.positions
            }
            assigned.thread.give(assigned.merge.take({topic for topic, count in unread.items() if not count}))
            starved |= any(unread.values()) and not assigned.thread.is_full
            for topic, count in unread.items():
                lags[topic, assigned.thread.partition] = count + len(assigned.merge.queues[topic])
        if self._plan.board:
            self._plan.board.lag, self._plan.board.trouble = lags, None
        if not starved:
            self._moved_at = self.heard_at
        elif self.heard_at - self._moved_at > _STALLED:
            raise errors.KafkaError("reading has stalled")
        ready = self._rebalances_seen and len(reading) == len(self._assignments)
        if (
            self._plan.until_end
            and ready
            and not any(lags.values())
            and all(s.thread.is_idle for s in reading)
        ):
            self._stop.set()

    def _position(self, assigned: _Assignment, partition: Any) -> int:
        """The consumer's own position has also passed transaction markers and aborted records."""
        position = self._if_assigned(self._consumer.position, partition, 0)
        settled = position is not None and self._rebalances.count == self._rebalances_seen
        return int(position if settled else assigned.positions[partition])

    def _wait_out(self, error: BaseException) -> None:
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
        deadline = time.monotonic() + _TIME_TO_FINISH
        for assigned in self._assignments.values():
            assigned.thread.finish()
        for assigned in self._assignments.values():
            assigned.thread.join(max(deadline - time.monotonic(), 0))
            if assigned.thread.error or assigned.thread.is_alive():
                log.warning(
                    f"Partition {assigned.thread.partition} ended badly. It stands at its last commit."
                )
