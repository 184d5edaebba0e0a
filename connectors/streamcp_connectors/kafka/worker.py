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
from .offsets import warn_of_deleted
from .partition import PartitionThread
from .plan import Plan
from .topics import repartitioned

_CALL_MS = 3000
# All in seconds.
_ENDS_EVERY, _TOPICS_EVERY, _RETRY_AFTER, _TIME_TO_FINISH = 1.0, 5.0, 1.0, 10.0
_STALLED = 30.0  # without a record, though there are some to read
STUCK_AFTER = 20.0  # without a commit; a dead broker is replaced sooner than this
_MOST_QUEUED = 1 << 22  # bytes for each topic, waiting to be merged


@dataclass
class _Assignment:
    thread: PartitionThread
    merge: Merge
    # The next offsets to give the thread; empty until it is ready.
    positions: dict[Any, int] = field(default_factory=dict)
    committed: dict[str, int] = field(default_factory=dict)  # as last known, for the lag
    failing_since: float | None = None
    failure: str = ""
    retry_at: float | None = None

    def stuck(self) -> tuple[float, str]:
        """For how many seconds it has got no further, and why."""
        if self.failing_since and not self.thread.commits:
            return time.monotonic() - self.failing_since, self.failure
        return self.thread.standstill, self.thread.activity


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
        self._admin: Any = None
        self._ends_read_at = self._moved_at = 0.0
        self._topics_checked_at = time.monotonic()
        self._rebalances, self._rebalances_seen = _Rebalances(), 0
        self._gaps: dict[Any, range] = {}  # offsets that the consumer has passed over
        self._stuck: dict[int, str] = {}

    def run(self) -> None:
        try:
            while not self._stop.is_set():
                try:
                    self._step()
                except (errors.KafkaError, OSError) as error:
                    self.wait_out(error)
                self._report_stuck()
            self._finish()
        except Failure:
            if not self.trouble:
                self._finish()
            raise
        finally:
            for assigned in self._assignments.values():
                assigned.thread.abandon()
            close(self._consumer, self._offset_reader, self._admin)

    def wait_out(self, error: BaseException) -> None:
        if is_hopeless(error):
            raise error
        if isinstance(error, errors.RebalanceInProgressError):
            return
        if not self.trouble:
            log.warning(f"{self._plan.clients.explain(error)}. Trying again.")
        self.trouble = error
        if self._plan.board:
            self._plan.board.trouble = self._plan.clients.explain(error)
        # A new consumer costs the whole group a rebalance, and a lookup that failed needs none.
        if not isinstance(error, errors.KafkaTimeoutError):
            close(self._consumer)
            self._consumer = None
        self._stop.wait(0.2)

    def _step(self) -> None:
        if time.monotonic() - self._topics_checked_at > _TOPICS_EVERY:
            self._check_topics()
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
            not (each.merge.is_empty or each.thread.is_full) for each in self._assignments.values()
        ):
            self._read_ends()

    def _check_topics(self) -> None:
        try:
            self._admin = self._admin or self._plan.clients.admin()
            self._plan.topics.require_unchanged(self._admin)
        except (errors.KafkaError, OSError) as error:  # `_read_ends` reports an outage
            if is_hopeless(error):
                raise
        self._topics_checked_at = time.monotonic()

    def _join(self) -> None:
        clients = self._plan.clients
        self._offset_reader = self._offset_reader or clients.reader()
        # Range alone gives partition i of every topic to one member.
        consumer = clients.consumer(
            auto_offset_reset="earliest",
            group_id=self._plan.group,
            partition_assignment_strategy=(RangePartitionAssignor,),
        )
        self._rebalances, self._rebalances_seen, self._moved_at = _Rebalances(), 0, time.monotonic()
        try:
            consumer.subscribe(list(self._plan.topics.inputs), listener=self._rebalances)
            # This loads the topics' metadata. A leader that joins without it assigns nothing to anyone.
            consumer.end_offsets(self._plan.topics.inputs_at(0), _CALL_MS)
        except BaseException:
            close(consumer)
            raise
        self._consumer = consumer

    def _reassign(self) -> None:
        topics, given = self._plan.topics, self._consumer.assignment()
        ours = {each.partition for each in given}
        if max(ours, default=0) >= topics.partitions and not topics.drains:
            raise repartitioned(topics.state, topics.partitions)
        if len(given) != len(ours) * len(topics.inputs):
            self._check_topics()
            raise Failure(f"the members of group {self._plan.group} must all have the same --input topics")
        for stateless in (each for each in given if each.partition >= topics.partitions):
            self._if_assigned(self._consumer.pause, stateless)
            ours.discard(stateless.partition)
        if ours != self._assignments.keys() or not ours:
            log.info(f"Assigned partitions: {', '.join(map(str, sorted(ours))) or 'none; standing by'}.")
        for number in self._assignments.keys() - ours:
            self._assignments.pop(number).thread.abandon()
            if self._plan.board:
                self._plan.board.release(number)
        for number in ours - self._assignments.keys():
            self._assignments[number] = _Assignment(self._started(number), Merge(topics.inputs))
        for assigned in self._assignments.values():
            self._seek(assigned.positions)

    def _started(self, number: int) -> PartitionThread:
        thread = PartitionThread(self._plan, number)
        thread.start()
        return thread

    def _seek(self, positions: dict[Any, int]) -> None:
        for partition, offset in positions.items():
            self._if_assigned(self._consumer.seek, partition, offset)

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
        first, expected = records[0].offset, assigned.positions[partition]
        if first < expected:
            self._check_topics()
            self._restart_later(assigned, errors.KafkaError(f"{partition.topic} went back to offset {first}"))
            return
        if first > expected + 1:  # more than a transaction's marker
            self._gaps.setdefault(partition, range(expected, first))
        assigned.positions[partition] = records[-1].offset + 1
        assigned.merge.add(partition.topic, records)
        assigned.thread.give(assigned.merge.take())

    def _supervise(self, assigned: _Assignment) -> None:
        thread, inputs = assigned.thread, self._plan.topics.inputs_at(assigned.thread.partition)
        assigned.committed = thread.offsets or assigned.committed
        if assigned.retry_at:
            # A worker that was frozen must first learn what it has lost, or it shuts out the new owner.
            if time.monotonic() > assigned.retry_at < self.heard_at and self._is_member():
                assigned.thread, assigned.retry_at = self._started(thread.partition), None
        elif thread.error or thread.has_lost_broker:
            self._restart_later(
                assigned, thread.error or errors.KafkaTimeoutError("a transaction got no answer")
            )
        elif thread.offsets is not None and not assigned.positions:
            positions = {each: thread.offsets[each.topic] for each in inputs}
            self._seek(positions)
            assigned.positions = positions
        for partition in inputs:
            has_room = not thread.is_full and assigned.merge.weights[partition.topic] < _MOST_QUEUED
            wanted = assigned.positions and has_room
            self._if_assigned(self._consumer.resume if wanted else self._consumer.pause, partition)

    def _is_member(self) -> bool:
        return bool(self._consumer.group_metadata().state == MemberState.STABLE)

    def _restart_later(self, assigned: _Assignment, error: BaseException) -> None:
        now, thread = time.monotonic(), assigned.thread
        if is_hopeless(error):
            raise error
        thread.abandon()
        if thread.commits or not assigned.failing_since:
            assigned.failing_since = now
        assigned.positions, assigned.merge = {}, Merge(self._plan.topics.inputs)
        assigned.retry_at, assigned.failure = now + _RETRY_AFTER, self._plan.clients.explain(error)
        if now - assigned.failing_since > self._plan.max_outage:
            raise Failure(
                f"partition {thread.partition} has failed for longer than --max-outage. {assigned.failure}"
            )
        log.warning(f"Partition {thread.partition} goes back to its last commit. {assigned.failure}")

    def _read_ends(self) -> None:
        """See where the inputs end: for the merge, the lag, and to know that the broker is there."""
        topics, assignments = self._plan.topics, self._assignments
        self._ends_read_at = time.monotonic()
        wanted = [partition for number in assignments or [0] for partition in topics.inputs_at(number)]
        ends = self._offset_reader.end_offsets(wanted, _CALL_MS)
        if self.trouble:
            log.info("The broker answers again.")
        self.heard_at, self.trouble = time.monotonic(), None
        lags, starved, done = {}, False, bool(self._rebalances_seen)
        for number, assigned in assignments.items():
            unread = {p.topic: max(ends[p] - self._position(assigned, p), 0) for p in assigned.positions}
            assigned.thread.give(assigned.merge.take({topic for topic, count in unread.items() if not count}))
            starved |= any(unread.values()) and not assigned.thread.is_full
            # A transaction's marker can follow the last record, so the committed offset may never be the end.
            is_answered = unread and assigned.merge.is_empty and assigned.thread.is_idle
            for each in topics.inputs_at(number) if assigned.committed else ():
                uncommitted = max(ends[each] - assigned.committed[each.topic], 0)
                lags[each.topic, number] = unread[each.topic] if is_answered else uncommitted
            if is_answered and not any(unread.values()):
                assigned.failing_since = None
            else:
                done = False
        if self._plan.board:
            self._plan.board.lag, self._plan.board.trouble = lags, None
        self._explain_gaps()
        if not starved:
            self._moved_at = self.heard_at
        elif self.heard_at - self._moved_at > _STALLED:
            raise errors.KafkaError("reading has stalled")
        if self._plan.until_end and done:
            self._stop.set()

    def _position(self, assigned: _Assignment, partition: Any) -> int:
        """The consumer's own position has also passed transaction markers and aborted records."""
        position = self._if_assigned(self._consumer.position, partition, 0)
        settled = position is not None and self._rebalances.count == self._rebalances_seen
        return int(position if settled else assigned.positions[partition])

    def _explain_gaps(self) -> None:
        """Compaction and aborted transactions leave gaps too. Retention leaves one at the start."""
        starts = self._offset_reader.beginning_offsets(list(self._gaps), _CALL_MS) if self._gaps else {}
        for partition, start in starts.items():
            if start > (gap := self._gaps.pop(partition)).start:
                warn_of_deleted(partition.topic, partition.partition, gap.start, min(start, gap.stop))

    def _report_stuck(self) -> None:
        stuck = {}
        for number, assigned in self._assignments.items():
            seconds, cause = assigned.stuck()
            if seconds > STUCK_AFTER:
                stuck[number] = f"partition {number} has committed nothing for {seconds:.0f} s: {cause}"
                if number not in self._stuck:
                    log.warning(f"Stuck: {stuck[number]}.")
                if self._plan.until_end and seconds > self._plan.max_outage:
                    raise Failure(f"{stuck[number]}. That is longer than --max-outage")
        for number in (self._stuck.keys() - stuck.keys()) & self._assignments.keys():
            log.info(f"Partition {number} moves again.")
        self._stuck = stuck
        if self._plan.board:
            in_hand = {number: self._assignments[number].thread.series_in_hand for number in stuck}
            self._plan.board.stuck_series = {n: name for n, name in in_hand.items() if name is not None}
            self._plan.board.stuck = stuck

    def _finish(self) -> None:
        deadline = time.monotonic() + _TIME_TO_FINISH
        running = [each.thread for each in self._assignments.values() if not each.thread.error]
        for thread in running:
            thread.finish()
        for thread in running:
            thread.join(max(deadline - time.monotonic(), 0))
            if thread.error or thread.is_alive():
                log.warning(
                    f"Partition {thread.partition} did not end cleanly. It stands at its last commit."
                )
