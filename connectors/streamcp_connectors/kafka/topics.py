"""The service's topics: their names, what the cluster says of them, and making those that it owns."""

from __future__ import annotations

import re
import time
import zlib
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from kafka import TopicPartition, errors
from kafka.admin import ConfigResource

from ..errors import Failure, UsageError, log
from .origin import Origin

_LEGAL = re.compile(r"[\w.-]{1,249}", re.ASCII)
_NEVER_EXPIRES = {"retention.ms": "-1", "retention.bytes": "-1"}
# The service trims this log itself, behind each snapshot. Small segments give the disk back soon.
_STATE_CONFIG = _NEVER_EXPIRES | {"cleanup.policy": "delete", "segment.bytes": str(1 << 26)}
_LARGEST = "max.message.bytes"
_USUAL_LARGEST, _EVER_NEEDED = 1 << 20, 1 << 25  # bytes
_METADATA_DELAY = 2.0  # seconds for every broker to hear of a new topic


class Description(NamedTuple):
    partitions: int
    id: str | None  # new whenever a topic is made; brokers before 2.8 have none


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


def describe(admin: Any, names: Sequence[str]) -> dict[str, Description]:
    """For those of the topics that exist."""
    found = {}
    for each in admin.describe_topics(list(names)) if names else ():
        error = errors.for_code(each["error_code"])
        if error is errors.NoError:
            found[each["name"]] = Description(len(each["partitions"]), each.get("topic_id"))
        elif error is not errors.UnknownTopicOrPartitionError:
            raise error(each["name"])
    return found


def describe_soon(admin: Any, names: Sequence[str], partitions: int = 1) -> dict[str, Description]:
    """The same, but it gives topics that were just made, or given more partitions, time to show."""
    deadline = time.monotonic() + _METADATA_DELAY
    while True:
        found = describe(admin, names)
        if all(name in found and found[name].partitions >= partitions for name in names):
            return found
        if time.monotonic() > deadline:
            return found
        time.sleep(0.1)


def partition_counts(admin: Any, names: Sequence[str]) -> dict[str, int]:
    """For those of the topics that exist and that the login may see."""
    present = sorted(set(names) & set(admin.list_topics()))
    return {name: each.partitions for name, each in describe(admin, present).items()}


def describe_inputs(admin: Any, names: Sequence[str]) -> dict[str, Description]:
    found = describe_soon(admin, names)
    if missing := [name for name in names if name not in found]:
        raise Failure(f"the input topic {missing[0]} does not exist; `streamcp feed` can make and fill it")
    if len({each.partitions for each in found.values()}) > 1:
        shown = ", ".join(f"{name} has {found[name].partitions}" for name in names)
        raise Failure(f"input topics must have equal partition counts, so that their keys meet: {shown}")
    return {name: found[name] for name in names}


def ensure(admin: Any, name: str, partitions: int, config: dict[str, str] | None = None) -> Description:
    """Make the topic unless it exists."""
    if not (found := describe(admin, [name])):
        with suppress(errors.TopicAlreadyExistsError):
            admin.create_topics({name: {"num_partitions": partitions, "configs": config or {}}})
        admin.wait_for_topics([name])
        if not (found := describe_soon(admin, [name])):
            raise errors.UnknownTopicOrPartitionError(name)
    return found[name]


def ensure_state(admin: Any, name: str, partitions: int) -> Description:
    """One that was made beforehand must never expire."""
    description, config = ensure(admin, name, partitions, _STATE_CONFIG), _config_of(admin, name)
    if not config:
        log.warning(f"The login may not read the settings of {name}. Make sure that it has retention.ms=-1.")
    limits = [f"{key}={config[key]}" for key in _NEVER_EXPIRES if int(config.get(key, -1)) >= 0]
    if limits and "delete" in config["cleanup.policy"]:
        raise Failure(
            f"the state topic {name} has {' and '.join(limits)}, so Kafka would delete the state. "
            "Set retention.ms=-1 and retention.bytes=-1 on it; the workers trim it themselves"
        )
    return description


def grow(admin: Any, name: str, partitions: int) -> None:
    if describe(admin, [name])[name].partitions < partitions:
        admin.create_partitions({name: partitions})
        if describe_soon(admin, [name], partitions)[name].partitions < partitions:
            raise errors.UnknownTopicOrPartitionError(name)


def _config_of(admin: Any, name: str) -> dict[str, str]:
    """Empty if the login may not read it."""
    resource = ConfigResource("topic", name, [*_NEVER_EXPIRES, "cleanup.policy", _LARGEST])
    for _ in range(3):  # the client shows no error, and the broker that it asks may not know the topic yet
        if config := admin.describe_configs([resource], config_filter="all")["topic"][name]:
            return {key: each["value"] for key, each in config.items()}
        time.sleep(0.1)
    return {}


def limits_of(admin: Any, names: Sequence[str]) -> dict[str, int]:
    """The most bytes that each topic takes in a batch."""
    configs = {name: _config_of(admin, name) for name in names}
    return {
        name: min(int(each.get(_LARGEST, _USUAL_LARGEST)), _EVER_NEEDED) for name, each in configs.items()
    }


@dataclass
class Topics:
    inputs: tuple[str, ...]
    output: str
    dead_letter: str
    state: str
    drains: bool = False
    counts: dict[str, int] = field(default_factory=dict)
    limits: dict[str, int] = field(default_factory=dict)  # on a batch of each topic that is written, in bytes
    described: dict[str, Description] = field(default_factory=dict)  # the inputs and the state, at the start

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
        """Those that have state. While draining, the inputs have more."""
        return self.described[self.state].partitions

    def inputs_at(self, partition: int) -> list[Any]:
        return [TopicPartition(topic, partition) for topic in self.inputs]

    def prepare(self, admin: Any) -> None:
        self.described = describe_inputs(admin, self.inputs)
        count = self.described[self.inputs[0]].partitions
        self.described[self.state] = ensure_state(admin, self.state, count)
        if self.drains and count % self.partitions:
            raise Failure(
                f"--drain needs a multiple of the state's {self.partitions} partitions, and the input has "
                f"{count}: new records of other series may have come to the old partitions"
            )
        if count != self.partitions and not self.drains:
            raise repartitioned(self.state, self.partitions)
        self.counts[self.output] = ensure(admin, self.output, self.partitions).partitions
        room = 2 * max(limits_of(admin, self.inputs).values())  # base64 takes a third more
        try:
            dead_letter = ensure(admin, self.dead_letter, 1, {_LARGEST: str(room)})
        except (errors.PolicyViolationError, errors.InvalidConfigurationError):
            dead_letter = ensure(admin, self.dead_letter, 1)
        self.counts[self.dead_letter] = dead_letter.partitions
        self.limits = limits_of(admin, [self.output, self.dead_letter, self.state])

    def require_partitions_of(self, origin: Origin) -> None:
        if origin.partitions and origin.partitions != self.partitions:
            raise repartitioned(self.state, origin.partitions)

    def require_unchanged(self, admin: Any) -> None:
        found = describe_soon(admin, list(self.described))
        for name, before in self.described.items():
            if name not in found or found[name].id != before.id:
                raise Failure(f"the topic {name} was deleted while this worker ran")
            if found[name].partitions > before.partitions:
                raise repartitioned(self.state, before.partitions)


def repartitioned(state_topic: str, before: int) -> Failure:
    return Failure(
        f"the state in {state_topic} is for {before} partitions, and the input's count has changed, "
        "which moves series away from their state. Stop every worker, and spread the state anew with "
        "`streamcp state export` and `streamcp state import --replace`. To start afresh, use another --group"
    )
