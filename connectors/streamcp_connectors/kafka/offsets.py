"""Where reading goes on from. Three things must agree on it: the state, the group and the input itself."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

from kafka import TopicPartition

from streamcp import StateError

from ..errors import log
from .clients import Clients
from .origin import Origin
from .topics import Description
from .writer import OFFSET_MARK

CALL_MS = 15_000  # long enough for a dead broker's partitions to get a new leader


class Extent(NamedTuple):
    """Of one partition of an input."""

    start: int
    end: int
    topic_id: str | None
    committed: int | None  # by the group
    has_state: bool  # whether that was committed with state, rather than by hand or by an older release


def extents_of(
    lookup: Any, reader: Any, inputs: Mapping[str, Description], partition: int
) -> dict[str, Extent]:
    """`lookup` is a consumer of the group, and `reader` one that sees only what is committed."""
    partitions = [TopicPartition(topic, partition) for topic in inputs]
    committed = [lookup.committed(each, metadata=True, timeout_ms=CALL_MS) for each in partitions]
    starts, ends = reader.beginning_offsets(partitions, CALL_MS), reader.end_offsets(partitions, CALL_MS)
    return {
        each.topic: Extent(
            starts[each],
            ends[each],
            inputs[each.topic].id,
            group.offset if group else None,
            bool(group and group.metadata == OFFSET_MARK),
        )
        for each, group in zip(partitions, committed, strict=True)
    }


def lookup_for(clients: Clients, group: str) -> Any:
    """It never joins the group."""
    return clients.reader(group_id=group, isolation_level="read_uncommitted")


class OtherTopic(StateError):
    """The state is sound, but its offsets are those of a topic that is gone."""


def require_in_step(offsets: Mapping[str, int], origin: Origin, extents: Mapping[str, Extent]) -> None:
    """Raise `StateError` for state that is lost, stale, or made for another topic of the same name."""
    for topic, extent in extents.items():
        if topic in offsets and not is_same_topic(origin.topic_ids.get(topic), offsets[topic], extent):
            raise OtherTopic(f"the state is for a topic {topic} that has since been deleted and made anew")
    require_up_to_date(offsets, origin, extents)


def require_up_to_date(offsets: Mapping[str, int], origin: Origin, extents: Mapping[str, Extent]) -> None:
    """Raise `StateError` for state that is lost or stale."""
    for topic, extent in extents.items():
        stored = offsets.get(topic)
        if stored is not None and not is_same_topic(origin.topic_ids.get(topic), stored, extent):
            continue
        if extent.committed is None or (stored is not None and stored >= extent.committed):
            continue
        reached = f"the group has answered {topic} up to offset {extent.committed}"
        if stored is None and extent.has_state:
            raise StateError(f"the state is lost: {reached}, and no state has got that far")
        # Format 1 marked no offset, so there a move by hand cannot be told from stale state.
        if stored is not None and (extent.has_state or topic not in origin.topic_ids):
            raise StateError(f"the state is stale: {reached}, and the state only up to {stored}")


def is_same_topic(topic_id: str | None, offset: int, extent: Extent) -> bool:
    return offset <= extent.end and (None in (topic_id, extent.topic_id) or topic_id == extent.topic_id)


def answered_to(offsets: Mapping[str, int], origin: Origin, topic: str, extent: Extent) -> int | None:
    """The offset up to which output has been written, even if the state is lost or stale. None if unknown."""
    stored, committed = offsets.get(topic), extent.committed
    if stored is not None and not is_same_topic(origin.topic_ids.get(topic), stored, extent):
        return extent.start
    if stored is None or committed is None:
        return committed if stored is None else stored
    return max(stored, committed) if extent.has_state or topic not in origin.topic_ids else stored


def resume_at(topic: str, partition: int, stored: int | None, extent: Extent, starts_at_end: bool) -> int:
    where = f"{topic} partition {partition}"
    if stored is None and extent.committed is None:
        return extent.end if starts_at_end else extent.start
    if stored is None:
        assert extent.committed is not None
        if extent.committed > extent.end:
            raise StateError(
                f"the group's offset in {topic}, {extent.committed}, is past its end, {extent.end}"
            )
        log.warning(f"{where} has no state, and starts at the group's offset, {extent.committed}.")
        stored = extent.committed
    elif extent.committed not in (None, stored) and not extent.has_state:
        log.warning(f"{where} goes on from its state's offset, {stored}: moving the group's has no effect.")
    if stored < extent.start:
        warn_of_deleted(topic, partition, stored, extent.start)
    return max(stored, extent.start)


def warn_of_deleted(topic: str, partition: int, first: int, start: int) -> None:
    log.warning(
        f"{topic} partition {partition}: offsets {first} to {start - 1} were deleted before they were read."
    )
