"""The clients' settings, from a file, the environment or Python."""

from __future__ import annotations

import logging
import os
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, TypeAlias

from kafka import KafkaAdminClient, KafkaConsumer, KafkaProducer

from ..errors import UsageError

ClientConfig: TypeAlias = Mapping[str, Any] | str | os.PathLike[str] | None

# Kubernetes sets SERVICE_ and PORT variables for a service that is named streamcp-kafka.
_VARIABLE = re.compile(r"STREAMCP_KAFKA_(?!\w*SERVICE_(?:HOST|PORT)|(?:\w+_)?PORT(?:_|$))(\w+)")
_KNOWN = KafkaAdminClient.DEFAULT_CONFIG | KafkaProducer.DEFAULT_CONFIG | KafkaConsumer.DEFAULT_CONFIG
_RESERVED = re.compile(
    "acks|enable_(auto_commit|idempotence)|(group|transactional)_id|isolation_level|retries"
    "|partition_assignment_strategy|(key|value)_(de)?serializer"
)
DEFAULTS = {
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
    "metadata_max_age_ms": 5000,  # the client does not always ask who leads a partition when it should
    "metrics_enabled": False,
    "reconnect_backoff_max_ms": 1000,
    "retry_backoff_ms": 20,
    "session_timeout_ms": 10_000,
}
# How to reach a broker and log in, as against how to read.
_CONNECTION = re.compile(
    r"(bootstrap|security|ssl|sasl|socket)_\w+|client_(id|dns_lookup)|api_version|.*proxy.*"
)
# The schema registry's, which may also start with schema.registry.
_REGISTRY = re.compile(
    r"(?:schema_registry_)?(basic_auth_(?:user_info|credentials_source)|bearer_auth_(?:token|credentials_source))"
    r"|schema_registry_(url|ssl_(?:ca_location|certificate_location|key_location|key_password))"
)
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
_SECRET = re.compile("password|proxy|user_info|auth_token|registry_url")


class Secret(str):
    """The client's debug log shows its settings by `repr`."""

    def __repr__(self) -> str:
        return "'***'"


def settings_from(bootstrap: str | None, config: ClientConfig) -> dict[str, Any]:
    given = dict(config) if isinstance(config, Mapping) else _read(config) if config else {}
    variables = {match[1]: text for name, text in os.environ.items() if (match := _VARIABLE.fullmatch(name))}
    settings: dict[str, Any] = DEFAULTS | dict(_checked(given)) | dict(_checked(variables))
    if not (servers := bootstrap or settings.get("bootstrap_servers")):
        raise UsageError("name a broker with --bootstrap HOST:PORT")
    if settings.get("sasl_mechanism"):
        _hide_the_wire()
    listed = servers.split(",") if isinstance(servers, str) else servers
    return settings | {"bootstrap_servers": [each.strip() for each in listed]}


def connection_in(settings: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in settings.items() if _CONNECTION.fullmatch(name)}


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
        elif match := _REGISTRY.fullmatch(name):
            name = f"registry_{match[1] or match[2]}"
            yield name, Secret(value) if _SECRET.search(name) else value
        elif name not in _KNOWN:
            raise UsageError(f"{spelt} is not a setting of kafka-python")
        elif _RESERVED.fullmatch(name):
            raise UsageError(f"the client setting {spelt} cannot be changed: exactly-once output rests on it")
        else:
            yield name, _typed(name, value) if isinstance(value, str) else value


def _typed(name: str, text: str) -> Any:
    if _SECRET.search(name):
        return Secret(text)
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
