"""Kafka clients, with the user's settings from a file, the environment or Python."""

from __future__ import annotations

import logging
import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import lru_cache
from pathlib import Path
from typing import Any, TypeAlias

from kafka import KafkaAdminClient, KafkaConsumer, KafkaProducer, errors
from kafka.partitioner import murmur2

from ..errors import Failure, UsageError

ClientConfig: TypeAlias = Mapping[str, Any] | str | os.PathLike[str] | None

_PREFIX = "STREAMCP_KAFKA_"
_KNOWN = KafkaAdminClient.DEFAULT_CONFIG | KafkaProducer.DEFAULT_CONFIG | KafkaConsumer.DEFAULT_CONFIG
_RESERVED = re.compile(
    "acks|enable_(auto_commit|idempotence)|(group|transactional)_id|isolation_level|retries"
    "|partition_assignment_strategy|(key|value)_(de)?serializer"
)
_DEFAULTS = {
    "allow_auto_create_topics": False,
    "auto_offset_reset": "earliest",
    "batch_size": 1 << 18,
    "bootstrap_timeout_ms": 10_000,
    "client_id": "streamcp",
    "fetch_max_wait_ms": 100,
    "heartbeat_interval_ms": 1000,
    "linger_ms": 20,
    "max_block_ms": 30_000,
    "max_poll_interval_ms": 30_000,  # also how long a rebalance waits for a member that is gone
    "max_poll_records": 2000,
    "metrics_enabled": False,
    "reconnect_backoff_max_ms": 1000,
    "retry_backoff_ms": 20,
    "session_timeout_ms": 10_000,
}
# The names that Java's and librdkafka's files use.
_ALIASES = {
    "sasl_username": "sasl_plain_username",
    "sasl_password": "sasl_plain_password",
    "sasl_mechanisms": "sasl_mechanism",
    "ssl_ca_location": "ssl_cafile",
    "ssl_certificate_location": "ssl_certfile",
    "ssl_key_location": "ssl_keyfile",
    "ssl_key_password": "ssl_password",
}
_JAAS_FIELD = re.compile(r"""\b(username|password)\s*=\s*(["'])(.*?)\2""")
_SECRET = re.compile("password|proxy")
_HOPELESS = re.compile(
    "Authoriz|Authenticat|Sasl|Unsupported|Incompatible|Configuration|TooLarge|InvalidTopic"
)


class _Secret(str):
    """The client's debug log shows its settings by `repr`."""

    def __repr__(self) -> str:
        return "'***'"


class Clients:
    def __init__(self, bootstrap: str | None, config: ClientConfig = None) -> None:
        given = dict(config) if isinstance(config, Mapping) else _read(config) if config else {}
        from_environment = {k[len(_PREFIX) :]: v for k, v in os.environ.items() if k.startswith(_PREFIX)}
        self.settings: dict[str, Any] = _DEFAULTS | dict(_checked(given)) | dict(_checked(from_environment))
        self.bootstrap = str(bootstrap or self.settings.get("bootstrap_servers", ""))
        if not self.bootstrap:
            raise UsageError("name a broker with --bootstrap HOST:PORT")
        self.settings["bootstrap_servers"] = [each.strip() for each in self.bootstrap.split(",")]
        if self.settings.get("sasl_mechanism"):
            _hide_the_wire()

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
            if isinstance(secret, _Secret) and secret:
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


def _hide_the_wire() -> None:
    """At DEBUG the client logs every byte that it sends, the login too."""
    for wire in map(logging.getLogger, ("kafka.net", "kafka.protocol")):
        wire.setLevel(wire.level or max(wire.getEffectiveLevel(), logging.INFO))


def _read(path: str | os.PathLike[str]) -> dict[str, str]:
    try:
        text = Path(path).read_text("utf-8-sig", errors="replace")
    except OSError as error:
        raise UsageError(f"cannot read {path}: {error.strerror}") from None
    settings = {}
    for number, line in enumerate(re.sub(r"\\\n\s*", "", text).splitlines(), 1):
        if match := re.fullmatch(r"\s*([\w.-]+)\s*=(.*)", line):
            settings[match[1]] = match[2].strip()
        elif line.strip()[:1] not in ("", "#", "!"):
            raise UsageError(f"{path} line {number}: a setting must be name=value")
    return settings


def _checked(given: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    for spelt, value in given.items():
        name = re.sub("[.-]", "_", spelt.lower())
        name = _ALIASES.get(name, name)
        if name == "sasl_jaas_config":
            yield from _checked({f"sasl_{each}": text for each, _, text in _JAAS_FIELD.findall(value)})
        elif name not in _KNOWN:
            raise UsageError(f"{spelt} is not a setting of kafka-python")
        elif _RESERVED.fullmatch(name):
            raise UsageError(f"the client setting {spelt} cannot be changed: exactly-once output rests on it")
        else:
            yield name, _typed(name, value) if isinstance(value, str) else value


def _typed(name: str, text: str) -> Any:
    if _SECRET.search(name):
        return _Secret(text)
    if isinstance(_KNOWN[name], bool):
        if text.lower() not in ("true", "false"):
            raise UsageError(f"the client setting {name} must be true or false")
        return text.lower() == "true"
    if isinstance(_KNOWN[name], int | float) or name.endswith("_bytes"):
        if not text.isdecimal():
            raise UsageError(f"the client setting {name} must be a whole number")
        return int(text)
    if name == "compression_type" and text == "none":
        return None
    return text.upper() if name in ("security_protocol", "sasl_mechanism") else text
