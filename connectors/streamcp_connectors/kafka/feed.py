"""Events from a file, into a topic."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import msgspec

from streamcp.engine import Event, Parser

from ..errors import UsageError
from . import topics
from .clients import Clients, close, using
from .keys import partition_of

_IN_FLIGHT = 5000
_ROLES = ("series", "time", "id", "actual", "scale", "x", "issued", "quantiles", "horizon")


class Feed:
    """Keyed by series, so that each series stays on one partition and in order."""

    def __init__(self, clients: Clients, topic: str, partitions: int, named: Mapping[str, str]) -> None:
        """`named` are the fields of the pool, the floor and the ceiling, by role. They keep their names."""
        for role, name in named.items():
            if name in ("series", "x") or len(Parser().roles(["series", name])) > 1:
                raise UsageError(f"--{role} {name}: a worker would take that field for another; rename it")
        self._names = {role: role for role in _ROLES} | dict(named)
        topics.require_legal(topic)
        with using(clients.admin()) as admin:
            self._partitions = topics.ensure(admin, topic, partitions).partitions
        self._topic, self._producer = topic, clients.producer()
        self._unconfirmed: list[Any] = []
        self.sent = 0

    def send(self, event: Event) -> None:
        key, value = event.series.encode(), msgspec.json.encode(dict(_fields(event, self._names)))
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


def _fields(event: Event, names: Mapping[str, str]) -> Iterable[tuple[str, Any]]:
    for role, name in names.items():
        if (value := getattr(event, role)) is not None:
            yield name, value
    if isinstance(event.forecast, tuple):
        yield from zip(("forecast_lower", "forecast_upper"), event.forecast, strict=True)
    elif event.forecast is not None:
        yield "forecast", event.forecast
