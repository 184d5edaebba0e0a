"""The service's topics: their names, their partition counts, and making those that it owns."""

from __future__ import annotations

import re
import zlib
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from kafka import TopicPartition, errors

from ..errors import Failure, UsageError

_LEGAL = re.compile(r"[\w.-]{1,249}", re.ASCII)
# The service trims this log itself, behind each snapshot. Small segments give the disk back soon.
_STATE_CONFIG = {
    "cleanup.policy": "delete",
    "retention.ms": "-1",
    "retention.bytes": "-1",
    "segment.bytes": str(1 << 26),
}


def dead_letter_of(output: str) -> str:
    return f"{output}-dead-letter"


def place_of(record: Any) -> str:
    return f"{record.topic} partition {record.partition} offset {record.offset}"


def state_topic_of(group: str) -> str:
    if not _LEGAL.fullmatch(group) or len(group) > 200:
        group = re.sub(r"[^\w.-]", "_", group[:200], flags=re.ASCII) + f"-{zlib.crc32(group.encode()):08x}"
    return f"{group}-streamcp-state"


def require_legal(name: str) -> None:
    if not _LEGAL.fullmatch(name):
        raise UsageError(f"{name!r:.80} cannot name a topic: use letters, digits, '.', '_' and '-'")


def partition_counts(admin: Any, names: Sequence[str]) -> dict[str, int]:
    """For those of the topics that exist."""
    present = sorted(set(names) & set(admin.list_topics()))
    return (
        {each["name"]: len(each["partitions"]) for each in admin.describe_topics(present)} if present else {}
    )


def ensure(admin: Any, name: str, partitions: int, config: dict[str, str] | None = None) -> int:
    """Make the topic unless it exists, and return its partition count."""
    if name not in partition_counts(admin, [name]):
        with suppress(errors.TopicAlreadyExistsError):
            admin.create_topics({name: {"num_partitions": partitions, "configs": config or {}}})
        admin.wait_for_topics([name])
    return partition_counts(admin, [name])[name]


@dataclass
class Topics:
    inputs: tuple[str, ...]
    output: str
    dead_letter: str
    state: str
    counts: dict[str, int] = field(default_factory=dict)

    def __post_init__(self) -> None:
        names = [*self.inputs, self.output, self.dead_letter, self.state]
        if not self.inputs:
            raise UsageError("name a topic with --input")
        for name in names:
            require_legal(name)
            if names.count(name) > 1:
                raise UsageError(f"the topic {name} is named twice: each topic can have one use")

    @property
    def partitions(self) -> int:
        return self.counts[self.inputs[0]]

    def inputs_at(self, partition: int) -> list[Any]:
        return [TopicPartition(topic, partition) for topic in self.inputs]

    def prepare(self, admin: Any) -> None:
        self.counts = partition_counts(admin, self.inputs)
        if missing := [name for name in self.inputs if name not in self.counts]:
            raise Failure(
                f"the input topic {missing[0]} does not exist; `streamcp feed` can make and fill it"
            )
        if len(set(self.counts.values())) > 1:
            shown = ", ".join(f"{name} has {count}" for name, count in self.counts.items())
            raise Failure(f"input topics must have equal partition counts, so that their keys meet: {shown}")
        self.counts[self.output] = ensure(admin, self.output, self.partitions)
        self.counts[self.dead_letter] = ensure(admin, self.dead_letter, 1)
        if (count := ensure(admin, self.state, self.partitions, _STATE_CONFIG)) != self.partitions:
            raise self.repartitioned(count)

    def repartitioned(self, before: int) -> Failure:
        return Failure(
            f"the state in {self.state} is for {before} partitions, and the input's count has changed, "
            f"which moves series away from their state. {self.way_out}"
        )

    @property
    def way_out(self) -> str:
        return (
            f"To start afresh, use another --group, or stop every worker and delete the topic {self.state}, "
            "which goes on from the group's offsets"
        )
