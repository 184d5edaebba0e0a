"""All that touches kafka-python's private parts, or makes up for a fault in it.

Each has a test in tests/kafka/test_kafka_client.py that fails once the client changes under it.
"""

from __future__ import annotations

import time
from typing import Any

from kafka import KafkaProducer, errors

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


def drop_unsent(producer: Any) -> None:
    """`close` first flushes, and leaves the sender running if that times out."""
    producer._sender.force_close()


def offsets_from(lookup: Any, partitions: list[Any], timeout_ms: int | None) -> dict[Any, int]:
    """`end_offsets` or `beginning_offsets`, which raise KeyError if only some partitions have a leader."""
    try:
        return dict(lookup(partitions, timeout_ms))
    except KeyError as error:
        raise errors.KafkaTimeoutError(f"{error} has no leader") from None
