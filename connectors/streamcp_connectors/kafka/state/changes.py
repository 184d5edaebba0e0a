"""Changes that are made on purpose: giving up a partition or a series, and other levels."""

from __future__ import annotations

from collections.abc import Sequence

from msgspec.structs import replace

from streamcp import StateError
from streamcp.engine import Engine, Output

from ...errors import Failure, UsageError, log
from .. import offsets, topics
from ..origin import NeedsModel, Origin
from ..plan import refusal
from ..shard import Shard
from .bundle import Bundle
from .group import Group

RESET = "its state was reset"


def reset_partitions(group: Group, partitions: Sequence[int] | None, output: str | None) -> list[Output]:
    """They lose their calibration, and go on from where the group stands. None is all of them."""
    group.require_stopped()
    inputs, output = topics.describe(group.admin, group.inputs()), output or group.output()
    if inputs and not group.partitions(must_exist=False):  # the topic was deleted
        topics.ensure_state(group.admin, group.state_topic, max(each.partitions for each in inputs.values()))
    every = group.partitions()
    require_among(partitions or (), every)
    chosen, shards, outputs = sorted(set(partitions or every)), {}, list[Output]()
    with group.owning(chosen, output):
        for number in chosen:
            shard = shards[number] = shard_to_replace(group, number)
            outputs += shard.forget(shard.series, RESET)
            extents = group.extents({*inputs, *shard.offsets}, number)
            reached = {
                t: offsets.answered_to(shard.offsets, shard.origin, t, each) for t, each in extents.items()
            }
            shard.offsets = {topic: offset for topic, offset in reached.items() if offset is not None}
            shard.origin = Origin(
                {topic: each.topic_id for topic, each in extents.items()}, len(every), output
            )
            shard.engine = None
        group.replace(shards, outputs, output)
    return outputs


def reset_series(group: Group, names: Sequence[str], output: str | None) -> list[Output]:
    output, every = output or group.output(), group.partitions()
    shards, outputs, missing = {}, list[Output](), set(names)
    with group.owning(every, output):
        for number in every:
            shard = group.sound_shard(number)
            if present := sorted(set(names).intersection(shard.series)):
                outputs += shard.forget(present, RESET)
                shards[number], missing = shard, missing - set(present)
        if missing:
            raise Failure(f"the group {group.name} has no series {min(missing)!r:.80}")
        group.replace(shards, outputs, output)
    return outputs


def without_series(bundle: Bundle, names: Sequence[str]) -> tuple[Bundle, list[Output]]:
    shard = bundle.as_shard()
    if missing := set(names).difference(shard.series):
        raise Failure(f"the file has no series {min(missing)!r:.80}")
    outputs = shard.forget(names, RESET)
    assert shard.engine
    source = bundle.source and replace(bundle.source, notes=shard.notes)
    return bundle._replace(engine=shard.engine, source=source), outputs


def change_levels(group: Group, alpha: Sequence[float]) -> None:
    every = group.partitions()
    with group.owning(every, None):
        shards = {number: shard for number in every if (shard := group.sound_shard(number)).engine}
        if not shards:
            raise Failure(f"the group {group.name} has no state yet")
        for shard in shards.values():
            assert shard.engine
            shard.engine = with_alpha(shard.engine, alpha)
        group.replace(shards, [], None)


def with_alpha(engine: Engine, alpha: Sequence[float]) -> Engine:
    try:
        return engine.with_alpha(alpha[0] if len(alpha) == 1 else tuple(alpha))
    except ValueError as error:
        raise UsageError(str(error)) from None


def shard_to_replace(group: Group, partition: int) -> Shard:
    """An empty one if it cannot be read."""
    try:
        return group.shard(partition)
    except NeedsModel as error:
        raise refusal(group.name, group.state_topic, partition, error) from None
    except StateError as error:
        log.warning(f"Partition {partition}: {error}. So its pending forecasts cannot be closed.")
        return Shard()


def require_among(partitions: Sequence[int], every: range) -> None:
    if wrong := [each for each in partitions if each not in every]:
        raise UsageError(f"there is no partition {wrong[0]}: they are 0 to {every[-1]}")
