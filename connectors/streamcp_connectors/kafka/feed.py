"""Events from a file, into a topic."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import msgspec

from streamcp.engine import Event

from . import topics
from .clients import Clients, close, using
from .keys import partition_of

_IN_FLIGHT = 5000


class Feed:
    """Keyed by series, so that each series stays on one partition and in order."""

    def __init__(self, clients: Clients, topic: str, partitions: int) -> None:
        topics.require_legal(topic)
        with using(clients.admin()) as admin:
            self._partitions = topics.ensure(admin, topic, partitions).partitions
        self._topic, self._producer = topic, clients.producer()
        self._unconfirmed: list[Any] = []
        self.sent = 0

    def send(self, event: Event) -> None:
        key, value = event.series.encode(), msgspec.json.encode(dict(_fields(event)))
        partition = partition_of(key, self._partitions)
        self._unconfirmed.append(self._producer.send(self._topic, value, key, partition=partition))
        if len(self._unconfirmed) >= _IN_FLIGHT:
            self.flush()

    def flush(self) -> None:
        self._producer.flush(30)
        for future in self._unconfirmed:
            future.get(timeout=1)
        self.sent += len(self._unconfirmed)
        self._unconfirmed = []

    def close(self) -> None:
        close(self._producer)


def _fields(event: Event) -> Iterable[tuple[str, Any]]:
    for name in ("series", "time", "id", "actual", "scale", "x", "issued", "quantiles", "horizon"):
        if (value := getattr(event, name)) is not None:
            yield name, value
    if isinstance(event.forecast, tuple):
        yield from zip(("forecast_lower", "forecast_upper"), event.forecast, strict=True)
    elif event.forecast is not None:
        yield "forecast", event.forecast
