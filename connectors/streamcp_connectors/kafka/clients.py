"""Opening and closing Kafka clients, and what their errors mean."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import lru_cache
from typing import Any

from kafka import KafkaAdminClient, KafkaConsumer, KafkaProducer, errors
from kafka.partitioner import murmur2

from ..errors import Failure, UsageError
from .client_settings import ClientConfig, Secret, settings_from

_HOPELESS = re.compile(
    "Authoriz|Authenticat|Sasl|Unsupported|Incompatible|Configuration|TooLarge|InvalidTopic"
)


class Clients:
    def __init__(self, bootstrap: str | None, config: ClientConfig = None) -> None:
        self.settings = settings_from(bootstrap, config)
        self.bootstrap = ",".join(self.settings["bootstrap_servers"])

    def admin(self) -> Any:
        return self._open(KafkaAdminClient)

    def consumer(self, **own: Any) -> Any:
        return self._open(
            KafkaConsumer, **{"enable_auto_commit": False, "isolation_level": "read_committed"} | own
        )

    def producer(self, **own: Any) -> Any:
        producer = self._open(KafkaProducer, **own)
        if "transactional_id" in own:
            # Once fenced, the client would take a new epoch by itself, from under the partition's new owner.
            producer._transaction_manager._supports_epoch_bump = lambda: False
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
        return f"Kafka at {self.bootstrap}: {text}"

    def _open(self, kind: Any, **own: Any) -> Any:
        try:
            return kind(**{k: v for k, v in self.settings.items() if k in kind.DEFAULT_CONFIG} | own)
        except (ValueError, TypeError, AssertionError, errors.KafkaConfigurationError) as error:
            raise UsageError(self.explain(error)) from None


def is_hopeless(error: BaseException) -> bool:
    """Whether trying again cannot help."""
    return not isinstance(error, errors.KafkaError | OSError) or bool(_HOPELESS.search(type(error).__name__))


def close(*clients: Any) -> None:
    """Without waiting long for a broker that may be gone."""
    for client in filter(None, clients):
        with suppress(Exception):
            if isinstance(client, KafkaProducer):
                client._sender.force_close()  # `close` first flushes, and gives up if that times out
                client.close(timeout=1)
            elif isinstance(client, KafkaConsumer):
                client.close(timeout_ms=2000)
            else:
                client.close()


@lru_cache(maxsize=1 << 17)
def partition_of(key: bytes, partitions: int) -> int:
    """As Java's producer chooses it."""
    return int(murmur2(key) & 0x7FFFFFFF) % partitions
