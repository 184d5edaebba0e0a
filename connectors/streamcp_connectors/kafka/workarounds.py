"""All that touches kafka-python's private parts, or makes up for a fault in it.

Each has a test in tests/kafka/test_kafka_client.py that fails once the client changes under it.
"""

from __future__ import annotations

import time
from collections import defaultdict, deque
from collections.abc import Iterable
from typing import Any

from kafka import KafkaProducer, TopicPartition, errors

from .messages import Message

_RECONNECT_PAUSE = 0.05  # seconds; the client would ask for a dead coordinator without a break


def never_create_topics(client: Any) -> None:
    """The client ignores `allow_auto_create_topics`, so a deleted topic would come back empty."""
    metadata = client._metadata if isinstance(client, KafkaProducer) else client._manager.cluster
    metadata.config["allow_auto_create_topics"] = False


def stay_fenced(producer: Any) -> None:
    """Once fenced, the client would take a new epoch by itself, from under the partition's new owner."""
    producer._transaction_manager._supports_epoch_bump = lambda: False


def outlive_coordinator(producer: Any) -> None:
    """The sender drops its request if `await_ready` raises, and finds the new coordinator if it says no."""
    network = producer._sender._client
    await_ready = network.await_ready

    def is_ready(node: Any, timeout_ms: int) -> bool:
        try:
            return bool(await_ready(node, timeout_ms))
        except (errors.KafkaConnectionError, errors.UnknownBrokerIdError):
            time.sleep(_RECONNECT_PAUSE)
            return False

    network.await_ready = is_ready


def never_split(producer: Any) -> None:
    """The client would halve a batch that is too large for its topic, and then never confirm it."""
    producer._sender._can_split = lambda batch, error: False


def send_all(producer: Any, messages: Iterable[Message]) -> list[Any]:
    """`send` for each, in order within a partition. Returns one future for each batch, so `never_split`.

    The checks and the future that `send` makes for every record cost as much as the engine does. So only a
    batch's first record goes through it, and the others are written straight into that batch.
    """
    queues: dict[tuple[str, int], deque[Message]] = defaultdict(deque)
    for message in messages:
        queues[message[0], message[-1]].append(message)
    accumulator, futures, now = producer._accumulator, [], int(time.time() * 1000)
    for place, queue in queues.items():
        partition = TopicPartition(*place)
        while queue:
            futures.append(first := producer.send(*queue.popleft(), now))
            with accumulator._tp_lock(partition):  # the sender takes it to close a batch
                batches = accumulator._batches[partition]
                if batches and batches[-1].produce_future is first._produce_future:
                    append = batches[-1].records.append
                    while queue and append(now, queue[0][2], queue[0][1], queue[0][3]):
                        queue.popleft()
    return futures


def drop_unsent(producer: Any) -> None:
    """`close` first flushes, and leaves the sender running if that times out."""
    producer._sender.force_close()


def offsets_from(lookup: Any, partitions: list[Any], timeout_ms: int | None) -> dict[Any, int]:
    """`end_offsets` or `beginning_offsets`, which raise KeyError if only some partitions have a leader."""
    try:
        return dict(lookup(partitions, timeout_ms))
    except KeyError as error:
        raise errors.KafkaTimeoutError(f"{error} has no leader") from None
