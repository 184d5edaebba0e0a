"""One partition's thread: it restores the state, then answers records in transactions.

The transactional id belongs to the partition, and not to the worker. So opening it shuts out whoever had
it before, and the state that is then read, with the offsets in it, is final. After any error the thread is
thrown away, producer and all: the client would carry an aborted transaction's offsets into the next one.
"""

from __future__ import annotations

import threading
import time
from collections import deque
from typing import Any

import msgspec
from kafka import OffsetAndMetadata, TopicPartition, errors

from streamcp import StateError
from streamcp.engine._events import Output, Rejected

from ..errors import log
from . import changelog
from .clients import close, partition_of
from .merge import weight_of
from .plan import Plan
from .shard import Shard

SETTINGS_HEADER = "settings"
_PACE = 0.1  # seconds between commits, unless there is a backlog
_FULL = 1 << 22  # bytes of records that make a backlog
_MOST_OUTPUTS = 50_000  # in one transaction
_STUCK = 30.0  # seconds in one call to the client, some of which have no time-out
_PIECES_IN_FLIGHT = 32
_encode = msgspec.json.Encoder().encode


class _Abandoned(Exception):
    pass


class PartitionThread(threading.Thread):
    def __init__(self, plan: Plan, partition: int) -> None:
        super().__init__(name=f"streamcp-partition-{partition}", daemon=True)
        self.partition = partition
        self.offsets: dict[str, int] | None = None  # as last committed; None until restored
        self.error: BaseException | None = None
        self.commits = 0
        self._plan = plan
        self._shard: Shard | None = Shard(plan.settings, plan.parser, plan.topics.partitions)
        self._producer: Any = None
        self._inbox: deque[Any] = deque()
        self._given = self._done = 0  # by weight; each has one writer
        self._wake = threading.Event()
        self._finishing = False
        self._blocked_since: float | None = None

    def give(self, records: list[Any]) -> None:
        if records:
            self._given += weight_of(records)
            self._inbox += records
            self._wake.set()

    @property
    def is_full(self) -> bool:
        return self._given - self._done > 2 * _FULL

    @property
    def is_idle(self) -> bool:
        return self._given == self._done

    @property
    def is_stuck(self) -> bool:
        since = self._blocked_since
        return since is not None and time.monotonic() - since > _STUCK

    def finish(self) -> None:
        """End after the transaction in hand, and a snapshot."""
        self._finishing = True
        self._wake.set()

    def abandon(self) -> None:
        self._shard = None
        self._inbox = deque()
        self._wake.set()
        if self.is_stuck:
            threading.Thread(target=close, args=(self._producer,), daemon=True).start()

    def run(self) -> None:
        try:
            self._open()
            while not self._finishing:
                self._answer_some()
            if self._owned.journalled:
                self._commit([], self._owned.next_entry(whole=True))
        except _Abandoned:
            pass
        except StateError as error:
            self.error = self._plan.refusal(self.partition, error)
        except Exception as error:
            self.error = error
        finally:
            self._shard = None
            close(self._producer)

    @property
    def _owned(self) -> Shard:
        if (shard := self._shard) is None:
            raise _Abandoned
        return shard

    def _pulse(self) -> None:
        """Say that the last call came back."""
        self._blocked_since = time.monotonic()
        if self._shard is None or (self._finishing and self.offsets is None):
            raise _Abandoned

    def _open(self) -> None:
        plan, began = self._plan, time.monotonic()
        self._pulse()
        self._producer = plan.clients.producer(transactional_id=f"{plan.topics.state}-{self.partition}")
        self._pulse()
        self._producer.init_transactions()
        entries = self._stored_entries()
        self._blocked_since = None
        for entry in entries:
            self._owned.restore(entry, plan.settings)
        self._owned.adopt(plan.settings)
        if plan.board:
            plan.board.adopt(self._owned.engine, self.partition)
        self.offsets = dict(self._owned.offsets)
        series, seconds = len(self._owned.engine.series), time.monotonic() - began
        log.info(f"Partition {self.partition} is ready: {series:,} series restored in {seconds:.1f} s.")

    def _stored_entries(self) -> list[changelog.Entry]:
        clients, stored = self._plan.clients, TopicPartition(self._plan.topics.state, self.partition)
        reader = uncommitted = None
        try:
            # To the very end: the last owner's final transaction must be seen, even if its marker is late.
            uncommitted = clients.consumer(isolation_level="read_uncommitted")
            end = uncommitted.end_offsets([stored])[stored]
            reader = clients.consumer(max_partition_fetch_bytes=1 << 23)
            return changelog.latest_entries(changelog.stored_records(reader, stored, self._pulse, end))
        finally:
            close(reader, uncommitted)

    def _answer_some(self) -> None:
        began, inbox = time.monotonic(), self._inbox
        self._wake.clear()
        if not inbox:
            if self._owned and not self._finishing:
                self._wake.wait()
            return
        records: list[Any] = []
        outputs: list[Output] = []
        while inbox and len(outputs) < _MOST_OUTPUTS:
            records.append(inbox.popleft())
            outputs += self._owned.handle(records[-1])
        self._commit(outputs, self._owned.next_entry())
        self._plan.on_commit(len(records), outputs)
        if self._plan.board and self._owned:
            self._plan.board.take(outputs, self.partition)
        self._done += weight_of(records)
        if self._given - self._done < _FULL:
            time.sleep(max(0.0, began + _PACE - time.monotonic()))

    def _commit(self, outputs: list[Output], entry: changelog.Entry) -> None:
        """Output, state and offsets: all of them or none."""
        producer, offsets = self._producer, dict(self._owned.offsets)
        self._pulse()
        producer.begin_transaction()
        stored = self._send_state(entry)
        sent = self._send_outputs(outputs)
        self._flush([*stored, *sent])
        # For tools that show lag. They name no generation, so that a rebalance aborts nothing.
        positions = {
            TopicPartition(t, self.partition): OffsetAndMetadata(o, "", -1) for t, o in offsets.items()
        }
        producer.send_offsets_to_transaction(positions, self._plan.group)
        producer.commit_transaction()
        self.offsets, self.commits = offsets, self.commits + 1
        if entry.kind == changelog.SNAPSHOT and stored[0].value.offset > 0:  # -1 would delete everything
            self._trim(stored[0].value.offset)
        self._blocked_since = None

    def _send_state(self, entry: changelog.Entry) -> list[Any]:
        headers = (
            [(SETTINGS_HEADER, _encode(self._plan.settings))] if entry.kind == changelog.SNAPSHOT else []
        )
        sent = []
        for key, piece in entry.records():
            sent.append(self._producer.send(self._plan.topics.state, piece, key, headers, self.partition))
            if len(sent) % _PIECES_IN_FLIGHT == 0:  # the client's buffer has no bound
                self._flush(sent)
        return sent

    def _send_outputs(self, outputs: list[Output]) -> list[Any]:
        topics, send, sent = self._plan.topics, self._producer.send, []
        for output in outputs:
            topic = topics.dead_letter if type(output) is Rejected else topics.output
            key = (output.series or "").encode()
            sent.append(send(topic, _encode(output), key, None, partition_of(key, topics.counts[topic])))
        return sent

    def _flush(self, sent: list[Any]) -> None:
        self._pulse()
        self._producer.flush(_STUCK)
        for future in sent:
            if not future.succeeded():
                raise future.exception or errors.KafkaTimeoutError("a record was not acknowledged")
        self._pulse()

    def _trim(self, snapshot_at: int) -> None:
        admin, topic = None, self._plan.topics.state
        try:
            admin = self._plan.clients.admin()
            admin.delete_records({TopicPartition(topic, self.partition): snapshot_at}, timeout_ms=5000)
        except errors.KafkaError as error:
            log.warning(f"Old state in {topic} was not deleted. {self._plan.clients.explain(error)}")
        finally:
            close(admin)
