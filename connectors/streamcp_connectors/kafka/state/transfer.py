"""From a group to a file, and from a file to a group with any number of partitions."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from kafka import TopicPartition

from streamcp.engine import Alert, Engine, Output, Rejected, Tally

from ...errors import Failure, UsageError, log
from .. import offsets, topics
from ..origin import Origin
from ..shard import Shard
from .bundle import Bundle, Position, Source
from .changes import require_among, shard_to_replace
from .group import Group
from .placement import Placement, partitioner_behind


def export(group: Group, live: bool = False) -> Bundle:
    """While workers run, each partition is as it stood at one of its commits."""
    if not live:
        group.require_stopped(", or pass --live for a backup")
    shards = [group.sound_shard(partition) for partition in group.partitions()]
    if not live:
        group.require_stopped()
    engines = {number: shard.engine for number, shard in enumerate(shards) if shard.engine}
    if not engines:
        raise Failure(f"the group {group.name} has no state yet")
    homes, source = _homes(engines), Source(group.name)
    for number, shard in enumerate(shards):
        source.notes.add(shard.notes.only(shard.series))
        for topic, offset in shard.offsets.items():
            position = source.inputs.setdefault(topic, Position(shard.origin.topic_ids.get(topic), {}))
            position.offsets[number] = offset
    count = shards[min(engines)].origin.partitions or len(shards)
    source.partitioner = partitioner_behind(homes, count, source.notes.keys)
    try:
        return Bundle(Engine.merge(list(engines.values())), source)
    except ValueError as error:
        raise Failure(f"the partitions of {group.state_topic} cannot be merged: {error}") from None


def _homes(engines: Mapping[int, Engine]) -> dict[str, int]:
    """Each series' partition. One that is in several is kept where it has the most outcomes."""
    found: dict[str, list[int]] = {}
    for number, engine in engines.items():
        for name in engine.series:
            found.setdefault(name, []).append(number)
    if scattered := {name: numbers for name, numbers in found.items() if len(numbers) > 1}:
        for name, numbers in scattered.items():
            numbers.sort(key=lambda n: -Tally.total(engines[n].tallies(name).values()).settled)
            for number in numbers[1:]:
                engines[number].forget(name)
        log.warning(
            f"{len(scattered):,} series, such as {min(scattered)!r:.80}, are in several partitions, so their "
            "records are not keyed by series. The file has only the part with the most outcomes of each."
        )
    return {name: numbers[0] for name, numbers in found.items()}


@dataclass
class Import:
    """The fields are the flags of `streamcp state import`."""

    group: Group
    bundle: Bundle
    inputs: Sequence[str] = ()
    output: str | None = None
    partitions: Sequence[int] = ()
    partitioner: str | None = None
    key_format: str = "text"
    replace: bool = False
    rewind: bool = False
    force: bool = False

    def run(self) -> dict[int, Shard]:
        group, source = self.group, self.bundle.source or Source()
        group.require_stopped()
        if self.rewind and not source.inputs:
            raise UsageError("--rewind needs a file that `streamcp state export` wrote")
        inputs = self._inputs(source)
        count = next(iter(inputs.values())).partitions
        require_among(self.partitions, range(count))
        had = self._partitions_with_state(count)
        placement = Placement(
            count, source.notes.keys, self.partitioner or source.partitioner, self.key_format
        )
        parts = self.bundle.engine.split(count, placement.partition_of)
        chosen, output = sorted(set(self.partitions or range(count))), self.output or group.output()
        origin = Origin({name: each.id for name, each in inputs.items()}, count, output)
        topics.ensure_state(group.admin, group.state_topic, count)
        with group.owning(chosen, output):
            shards, outputs, starts = {}, list[Output](), {}
            for number in chosen:
                shard = shards[number] = shard_to_replace(group, number) if number in had else Shard()
                self._require_replaceable(shard, number)
                outputs += shard.forget(shard.series, "its state was replaced")
                extents = group.extents(inputs, number)
                shard.offsets = self._offsets(source, number, shard, extents)
                shard.engine, shard.origin = parts[number], origin
                shard.notes = source.notes.only(shard.series)
                for topic, extent in extents.items():
                    starts[TopicPartition(topic, number)] = max(shard.offsets.get(topic, 0), extent.start)
            if not self.force:
                placement.require_true_of(group, starts, self.bundle.engine.series)
            topics.grow(group.admin, group.state_topic, count)
            group.replace(shards, self._not_living_on(outputs, shards), output)
        return shards

    def _not_living_on(self, closings: list[Output], shards: Mapping[int, Shard]) -> list[Output]:
        """A forecast or an alert that the file has too stays open."""
        if not closings:
            return []
        names = [name for shard in shards.values() for name in shard.series]
        kept = set(map(_subject_of, self.bundle.as_shard().forget(names, "")))
        return [each for each in closings if _subject_of(each) not in kept]

    def _inputs(self, source: Source) -> dict[str, topics.Description]:
        admin = self.group.admin
        if names := self.inputs or self.group.inputs() or list(topics.describe(admin, list(source.inputs))):
            return topics.describe_inputs(admin, names)
        raise UsageError("name the workers' input with --input: the state is spread over its partitions")

    def _partitions_with_state(self, count: int) -> range:
        group = self.group
        had = group.partitions(must_exist=False)
        if len(had) > count:
            raise Failure(
                f"{group.state_topic} has {len(had)} partitions and the input only {count}, and a topic "
                "cannot shrink. Import into another --group"
            )
        if had and len(had) < count and self.partitions:
            raise UsageError(
                "the input has gained partitions, so all must be imported: leave out --partition"
            )
        return had

    def _require_replaceable(self, shard: Shard, number: int) -> None:
        if shard.series and not self.replace:
            raise Failure(
                f"the group {self.group.name} already has {len(shard.series):,} series in partition "
                f"{number}. Pass --replace to put the file's state in its place"
            )

    def _offsets(
        self, source: Source, number: int, old: Shard, extents: Mapping[str, offsets.Extent]
    ) -> dict[str, int]:
        """Where the group stands, so that no output is repeated. A new group starts where the file stood."""
        found = {}
        for topic, extent in extents.items():
            position, saved = source.inputs.get(topic), None
            if position:
                # A partition that was added since, or a topic that was made anew, is read from its start.
                saved = position.offsets.get(number, 0)
                saved = saved if offsets.is_same_topic(position.topic_id, saved, extent) else 0
            own = offsets.answered_to(old.offsets, old.origin, topic, extent)
            start = saved if own is None or (self.rewind and saved is not None) else own
            if start is not None:
                found[topic] = start or extent.start
            if saved is not None and start != saved:
                log.warning(
                    f"{topic} partition {number} goes on from the group's offset, {own}, and the file stood "
                    f"at {saved}. --rewind would go on from the file's, and repeat the output since."
                )
        return found


def _subject_of(output: Output) -> tuple[object, ...]:
    assert not isinstance(output, Rejected)
    what = output.kind if isinstance(output, Alert) else (output.time, output.id)
    return type(output), output.series, output.horizon, what
