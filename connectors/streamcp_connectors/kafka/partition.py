"""One partition's thread: it restores the state, then answers records in transactions.

Opening it shuts out the last owner, so the state that is then read, with the offsets in it, is final.
After any error the thread is thrown away, and a new one goes back to the last commit.
"""

from __future__ import annotations

import threading
import time
from collections import Counter, deque
from dataclasses import dataclass, field
from typing import Any

from kafka import TopicPartition

from streamcp import StateError, __version__
from streamcp.engine import Output, Refused

from ..errors import Failure, log
from . import changelog, offsets
from .clients import using
from .merge import weight_of
from .messages import Message, rejection_of
from .origin import Origin
from .plan import Plan, refusal
from .registry import Unavailable
from .shard import Shard
from .topics import place_of
from .writer import LONGEST_CALL, Writer

_PACE = 0.1  # seconds between commits, unless there is a backlog
_LONGEST_BATCH = 2.0  # seconds of work in one transaction, so that a slow model still shows progress
_FULL = 1 << 22  # bytes of records that make a backlog
_MOST_OUTPUTS = 50_000  # in one transaction
_ASK_AGAIN = 0.5  # seconds, while a record cannot be read


class _Abandoned(Exception):
    pass


@dataclass
class _Batch:
    """What one transaction holds."""

    records: list[Any] = field(default_factory=list)
    outputs: list[Output] = field(default_factory=list)
    messages: list[Message] = field(default_factory=list)


class PartitionThread(threading.Thread):
    def __init__(self, plan: Plan, partition: int) -> None:
        super().__init__(name=f"streamcp-partition-{partition}", daemon=True)
        self.partition = partition
        self.offsets: dict[str, int] | None = None  # of each input, as last committed; None until restored
        self.error: BaseException | None = None
        self.commits = 0
        self._plan = plan
        self._shard = Shard()
        self._writer: Writer | None = None
        self._inbox: deque[Any] = deque()
        self._given = self._done = 0  # by weight; each has one writer
        self._wake = threading.Event()
        self._finishing = self._abandoned = False
        self._moved_at = time.monotonic()
        self._calling_since: float | None = None  # while it waits for the client
        self._unavailable: Unavailable | None = None

    def give(self, records: list[Any]) -> None:
        if records:
            if self.is_idle:
                self._moved_at = time.monotonic()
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
    def has_lost_broker(self) -> bool:
        since = self._calling_since
        return since is not None and time.monotonic() - since > LONGEST_CALL

    @property
    def standstill(self) -> float:
        """For how many seconds it has had work, and has got no further."""
        return 0.0 if self.offsets is not None and self.is_idle else time.monotonic() - self._moved_at

    @property
    def series_in_hand(self) -> str | None:
        return self._shard.series_in_hand

    @property
    def activity(self) -> str:
        """What it is at, for whoever asks why it stands still."""
        series, record = self.series_in_hand, self._first_record()
        place = f", at {place_of(record)}" if record else ""
        if self._unavailable:
            return f"{self._unavailable}{place}"
        if self._calling_since is not None:
            return "it waits for the broker"
        if series is not None:
            return f"it is busy with the series {series!r:.80}{place}"
        return f"it is reading a record{place}" if record and self.offsets else "it is busy with its state"

    def finish(self) -> None:
        """End after the transaction in hand, and a snapshot."""
        self._finishing = True
        self._wake.set()

    def abandon(self) -> None:
        self._abandoned = True
        self._inbox = deque()
        self._wake.set()
        if self._writer and self.has_lost_broker:
            threading.Thread(target=self._writer.close, daemon=True).start()

    def run(self) -> None:
        plan = self._plan
        try:
            self._open()
            while not self._finishing:
                self._answer_some()
            if self._shard.journalled:
                self._commit([], whole=True)
        except _Abandoned:
            pass
        except StateError as error:
            self.error = refusal(plan.group, plan.topics.state, self.partition, error)
        except BaseException as error:  # a model may call sys.exit
            self.error = error
        finally:
            self._shard = Shard()  # frees the state while a retry waits
            if self._writer:
                self._writer.close()

    def _first_record(self) -> Any:
        try:
            return self._inbox[0]
        except IndexError:
            return None

    def _pulse(self) -> None:
        """Say that the last call to the client came back."""
        self._calling_since = time.monotonic()
        self._require_wanted()

    def _require_wanted(self) -> None:
        if self._abandoned or (self._finishing and self.offsets is None):
            raise _Abandoned

    def _open(self) -> None:
        plan, topics, shard, began = self._plan, self._plan.topics, self._shard, time.monotonic()
        self._pulse()
        self._writer = Writer(
            plan.clients, plan.group, topics.state, self.partition, topics.limits.values(), self._pulse
        )
        self._writer.open()
        extents = self._restore()
        topics.require_partitions_of(shard.origin)
        offsets.require_in_step(shard.offsets, shard.origin, extents)
        at_end = plan.clients.starts_at_end
        is_new = not extents.keys() <= shard.offsets.keys()
        positions = {
            topic: offsets.resume_at(topic, self.partition, shard.offsets.get(topic), extent, at_end)
            for topic, extent in extents.items()
        }
        shard.offsets |= positions
        ids = shard.origin.topic_ids | {topic: each.topic_id for topic, each in extents.items()}
        engine = shard.adopt(plan.settings, Origin(ids, topics.partitions, topics.output))
        if is_new and at_end:  # or else the next owner would find a later end, and skip what came between
            self._commit([], whole=True)
        if plan.board:
            plan.board.adopt(engine, self.partition, shard.alerts())
        self.offsets = positions
        series, seconds = len(engine.series), time.monotonic() - began
        log.info(f"Partition {self.partition} is ready: {series:,} series restored in {seconds:.1f} s.")

    def _restore(self) -> dict[str, offsets.Extent]:
        plan, topics = self._plan, self._plan.topics
        inputs = {name: topics.described[name] for name in topics.inputs}
        with (
            using(offsets.lookup_for(plan.clients, plan.group)) as lookup,
            using(plan.clients.reader()) as reader,
        ):
            self._pulse()
            # The group's offsets come first: if this worker has itself been replaced, both move on meanwhile.
            extents = offsets.extents_of(lookup, reader, inputs, self.partition)
            stored = changelog.read(lookup, reader, TopicPartition(topics.state, self.partition), self._pulse)
            ends = reader.end_offsets(topics.inputs_at(self.partition), offsets.CALL_MS)
        self._calling_since = None
        for entry in stored.entries:
            self._moved_at = time.monotonic()
            self._require_wanted()
            self._shard.restore(entry, plan.settings)
        if self._shard.journalled and self._shard.release != __version__:
            log.warning(
                f"Partition {self.partition} was not stopped cleanly before the upgrade. Its last events "
                "were replayed by this release, so their outcomes may show other bounds than went out."
            )
        return {each.topic: extents[each.topic]._replace(end=end) for each, end in ends.items()}

    def _answer_some(self) -> None:
        began, inbox, batch = time.monotonic(), self._inbox, _Batch()
        self._wake.clear()
        self._require_wanted()
        if not inbox:
            if not self._finishing:
                self._wake.wait()
            return
        stop, deadline = None, began + _LONGEST_BATCH
        try:
            while inbox and len(batch.outputs) < _MOST_OUTPUTS and time.monotonic() < deadline:
                self._answer(inbox[0], batch)
                batch.records.append(inbox.popleft())
        except (Unavailable, Failure) as error:  # the records before this one are still committed
            stop = error
        if batch.records:
            self._commit_batch(batch)
        if isinstance(stop, Failure):
            raise stop
        self._wait_out(stop)
        if self._given - self._done < _FULL:
            time.sleep(max(0.0, began + _PACE - time.monotonic()))

    def _answer(self, record: Any, batch: _Batch) -> None:
        plan, event = self._plan, None
        try:
            if read := plan.reader.read(record):
                event, kept = read
                outputs = self._shard.take(event, record)
                batch.outputs += outputs
                batch.messages += plan.messages.of(outputs, record, event.series, kept)
        except Refused as error:
            reason = f"{error}{plan.reader.advice(record, event) if event else ''}"
            if plan.strict:
                raise Failure(f"{place_of(record)}: {reason}. --strict stops before it") from None
            rejected = rejection_of(record, reason, event.series if event else error.series)
            batch.outputs.append(rejected)
            batch.messages.append(plan.messages.dead_letter(rejected, record))
        self._shard.offsets[record.topic] = record.offset + 1

    def _wait_out(self, cause: Unavailable | None) -> None:
        if cause and not self._unavailable:
            log.warning(f"Partition {self.partition} waits: {cause}.")
        self._unavailable = cause
        if cause:
            if self.standstill > self._plan.max_outage:
                raise Failure(f"partition {self.partition} has waited for longer than --max-outage: {cause}")
            time.sleep(_ASK_AGAIN)

    def _commit_batch(self, batch: _Batch) -> None:
        plan = self._plan
        self._commit(batch.messages)
        plan.progress.committed(Counter(record.topic for record in batch.records), batch.outputs)
        if plan.board and not self._abandoned:
            plan.board.take(batch.outputs, self.partition)
        self._done += weight_of(batch.records)

    def _commit(self, messages: list[Message], whole: bool = False) -> None:
        """Output, state and offsets: all of them or none."""
        assert self._writer
        # The offset of a topic that is no longer an input could not be committed once that topic is deleted.
        positions = {topic: self._shard.offsets[topic] for topic in self._plan.topics.inputs}
        self._writer.write({self.partition: self._shard.next_entry(whole)}, messages)
        self._writer.commit({TopicPartition(topic, self.partition): at for topic, at in positions.items()})
        self.commits, self._moved_at = self.commits + 1, time.monotonic()
        if self.offsets is not None:
            self.offsets = positions
        self._writer.trim()
        self._calling_since = None
