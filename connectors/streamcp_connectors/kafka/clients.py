"""Opening and closing Kafka clients, and what their errors mean."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from kafka import KafkaAdminClient, KafkaConsumer, KafkaProducer, errors

from ..errors import Failure, UsageError
from . import workarounds
from .client_settings import DEFAULTS, ClientConfig, Secret, connection_in, settings_from

_HOPELESS = re.compile(
    "Authoriz|Authenticat|Sasl|Unsupported|Incompatible|Configuration|TooLarge|InvalidTopic"
)
# A consumer that only looks up offsets does not ask who leads a partition until its metadata is this old.
_LOOKUP_METADATA_MS = 1000
_STATE_FETCH_BYTES = 1 << 23
_COMMITTED = {"enable_auto_commit": False, "isolation_level": "read_committed"}


class Consumer(KafkaConsumer):  # type: ignore[misc]
    def beginning_offsets(self, partitions: list[Any], timeout_ms: int | None = None) -> dict[Any, int]:
        return workarounds.offsets_from(super().beginning_offsets, partitions, timeout_ms)

    def end_offsets(self, partitions: list[Any], timeout_ms: int | None = None) -> dict[Any, int]:
        return workarounds.offsets_from(super().end_offsets, partitions, timeout_ms)


class Clients:
    def __init__(self, bootstrap: str | None, config: ClientConfig = None) -> None:
        self.settings = settings_from(bootstrap, config)
        self.bootstrap = ",".join(self.settings["bootstrap_servers"])

    @property
    def starts_at_end(self) -> bool:
        """Whether input that the group has never read is skipped."""
        return bool(self.settings["auto_offset_reset"] == "latest")

    def admin(self) -> Any:
        return self._open(KafkaAdminClient, self.settings)

    def consumer(self, **own: Any) -> Any:
        return self._open(Consumer, self.settings | _COMMITTED | own)

    def reader(self, **own: Any) -> Any:
        """For state and offsets. Of the user's settings it takes only those of the connection.

        If records are deleted under it, it raises: it never jumps to another offset.
        """
        fixed = {
            "auto_offset_reset": "none",
            "max_partition_fetch_bytes": _STATE_FETCH_BYTES,
            "metadata_max_age_ms": _LOOKUP_METADATA_MS,
        }
        return self._open(Consumer, DEFAULTS | connection_in(self.settings) | _COMMITTED | fixed | own)

    def producer(self, **own: Any) -> Any:
        producer = self._open(KafkaProducer, self.settings | own)
        if "transactional_id" in own:
            workarounds.stay_fenced(producer)
            workarounds.outlive_coordinator(producer)
            workarounds.never_split(producer)
        return producer

    @contextmanager
    def explaining(self) -> Iterator[None]:
        """Report a client's error in one line."""
        try:
            yield
        except (errors.KafkaError, OSError) as error:
            raise Failure(self.explain(error)) from None

    def explain(self, error: BaseException) -> str:
        text = str(error) if type(error).__name__ in str(error) else f"{type(error).__name__}: {error}"
        for secret in self.settings.values():
            if isinstance(secret, Secret) and secret:
                text = text.replace(secret, "***")
        if isinstance(error, errors.KafkaTimeoutError | errors.KafkaConnectionError):
            text += ". Check that it is up, and the address, the security protocol and the login"
        elif "Authoriz" in type(error).__name__:
            text += ". The login lacks a right; docs/kafka.md lists them"
        return f"Kafka at {self.bootstrap}: {text}"

    def _open(self, kind: Any, settings: dict[str, Any]) -> Any:
        try:
            client = kind(**{name: value for name, value in settings.items() if name in kind.DEFAULT_CONFIG})
        except (ValueError, TypeError, AssertionError, errors.KafkaConfigurationError) as error:
            raise UsageError(self.explain(error)) from None
        workarounds.never_create_topics(client)
        return client


def is_hopeless(error: BaseException) -> bool:
    """Whether trying again cannot help."""
    return not isinstance(error, errors.KafkaError | OSError) or bool(_HOPELESS.search(type(error).__name__))


def close(*clients: Any) -> None:
    """Without waiting long for a broker that may be gone."""
    for client in filter(None, clients):
        with suppress(Exception):
            if isinstance(client, KafkaProducer):
                workarounds.drop_unsent(client)
                client.close(timeout=1)
            elif isinstance(client, KafkaConsumer):
                client.close(timeout_ms=2000)
            else:
                client.close()


@contextmanager
def using(client: Any) -> Iterator[Any]:
    try:
        yield client
    finally:
        close(client)
