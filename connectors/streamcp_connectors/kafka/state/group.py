"""A group's state as a whole: reading it, and replacing parts of it in one transaction."""

from __future__ import annotations

import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager
from typing import Any

from kafka import TopicPartition, errors

from streamcp import StateError
from streamcp.engine import Output

from ...errors import Failure, UsageError
from .. import changelog, offsets, topics
from ..clients import Clients, using
from ..messages import Message, plain_messages
from ..origin import Origin, origin_in
from ..plan import refusal
from ..shard import Shard
from ..writer import Writer


class Group:
    def __init__(
        self, clients: Clients, name: str, state_topic: str | None = None, model: str | None = None
    ) -> None:
        if not name:
            raise UsageError("--group must not be empty")
        self.clients, self.name, self._model = clients, name, model
        self.state_topic = state_topic or topics.state_topic_of(name)
        topics.require_legal(self.state_topic)
        self._writers: list[Writer] = []
        self._stack = ExitStack()

    def __enter__(self) -> Group:
        with ExitStack() as stack:
            stack.enter_context(self.clients.explaining())
            self.admin = stack.enter_context(using(self.clients.admin()))
            self.reader = stack.enter_context(using(self.clients.reader()))
            self._lookup = stack.enter_context(using(offsets.lookup_for(self.clients, self.name)))
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *error: Any) -> None:
        self._stack.__exit__(*error)

    def partitions(self, must_exist: bool = True) -> range:
        found = topics.describe(self.admin, [self.state_topic])
        if must_exist and not found:
            raise Failure(f"the group {self.name} has no state: there is no topic {self.state_topic}")
        return range(found[self.state_topic].partitions if found else 0)

    def workers(self) -> int:
        """It waits for a coordinator, which a new cluster makes only when it is first asked for one."""
        deadline = time.monotonic() + offsets.CALL_MS / 1000
        while True:
            try:
                described = self.admin.describe_groups([self.name])[self.name]
                if described["error"] and "GroupIdNotFound" not in described["error"]:
                    raise errors.KafkaError(described["error"])
                return len(described["members"])
            except errors.KafkaError as error:
                if "Coordinator" not in str(error) or time.monotonic() > deadline:
                    raise
                time.sleep(0.2)

    def require_stopped(self, otherwise: str = "") -> None:
        if count := self.workers():
            raise Failure(
                f"the group {self.name} has {count} running worker{'s' * (count > 1)}. Stop them first"
                f"{otherwise}. One that was killed counts for 10 s more"
            )

    def inputs(self) -> list[str]:
        """The topics that the group has offsets in."""
        committed = self.admin.list_group_offsets(self.name)[self.name]
        named = sorted({each.topic for each, entry in committed.items() if entry.offset >= 0})
        return list(topics.describe(self.admin, named))

    def extents(self, inputs: Iterable[str], partition: int) -> dict[str, offsets.Extent]:
        described = topics.describe(self.admin, list(inputs))
        present = {name: each for name, each in described.items() if partition < each.partitions}
        return offsets.extents_of(self._lookup, self.reader, present, partition) if present else {}

    def entries(self, partition: int) -> list[changelog.Entry]:
        """Raises `StateError`."""
        place = TopicPartition(self.state_topic, partition)
        while True:
            try:
                return changelog.read(self._lookup, self.reader, place).entries
            except errors.OffsetOutOfRangeError:  # a running worker has just replaced its snapshot
                continue

    def shard(self, partition: int) -> Shard:
        """Raises `StateError` if it is damaged, lost or stale, but not if its input was made anew."""
        # The group's offsets come first, as a running worker moves both on.
        extents, shard = self.extents(self.inputs(), partition), Shard()
        for entry in self.entries(partition):
            shard.restore(entry, model=self._model)
        offsets.require_up_to_date(shard.offsets, shard.origin, extents)
        return shard

    def sound_shard(self, partition: int) -> Shard:
        try:
            return self.shard(partition)
        except StateError as error:
            raise refusal(self.name, self.state_topic, partition, error) from None

    def output(self) -> str | None:
        """The topic that its workers last wrote to, if any partition still says."""
        for partition in self.partitions(must_exist=False):
            headers = changelog.first_headers(self.reader, TopicPartition(self.state_topic, partition))
            try:
                origin = origin_in(headers)
            except StateError:
                origin = Origin()
            if origin.output:
                return origin.output
        return None

    @contextmanager
    def owning(self, partitions: Sequence[int], output: str | None) -> Iterator[None]:
        """Shut out their last owners, even one that is frozen, so that what is then read is final."""
        self.require_stopped()
        written = topics.describe(self.admin, [self.state_topic, *([output] if output else [])])
        limits = topics.limits_of(self.admin, list(written)).values()
        try:
            with ExitStack() as stack:
                for partition in partitions:
                    writer = Writer(self.clients, self.name, self.state_topic, partition, limits)
                    self._writers.append(stack.enter_context(closing(writer)))
                    writer.open()
                    if len(self._writers) > 1:  # one is enough to write with
                        writer.close()
                yield
        finally:
            self._writers = []

    def replace(self, shards: Mapping[int, Shard], outputs: Sequence[Output], output: str | None) -> None:
        """Within `owning`. The snapshots, the group's offsets and the outputs: all of them or none."""
        writer, messages = self._writers[0], self._messages(outputs, output)
        inputs = topics.describe(self.admin, sorted({t for each in shards.values() for t in each.offsets}))
        positions = {
            TopicPartition(topic, partition): offset
            for partition, shard in shards.items()
            for topic, offset in shard.offsets.items()
            if topic in inputs and shard.origin.topic_ids.get(topic) in (None, inputs[topic].id)
        }
        writer.write({number: shard.next_entry(whole=True) for number, shard in shards.items()}, messages)
        try:
            self.require_stopped()  # one that starts after this waits for the transaction
        except Failure:
            writer.abort()
            raise
        writer.commit(positions)
        writer.trim()

    def _messages(self, outputs: Sequence[Output], output: str | None) -> list[Message]:
        if not outputs:
            return []
        if not output or not (found := topics.describe(self.admin, [output])):
            raise Failure(
                f"{len(outputs):,} pending forecasts and alerts must be closed in the workers' output topic: "
                "name it with --output"
            )
        return plain_messages(outputs, output, found[output].partitions)
