"""Records' keys: the series that one names, and the partition that it goes to."""

from __future__ import annotations

import hashlib
import re
import zlib
from functools import lru_cache
from typing import Any, NamedTuple

import msgspec
from kafka.partitioner import murmur2

JAVA, LIBRDKAFKA = PARTITIONERS = ("java", "librdkafka")
NUMBER_SIZES = {"int": 4, "long": 8}  # as Java's serializers write them
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1f\x7f]")
_LONGEST_NAME = 1000  # the engine's limit
_SHOWN_OF_LONG_NAME = 200


checksum_of = zlib.crc32


class Hashes(NamedTuple):
    """Of a key, by each client's default partitioner. Its partition is the hash modulo their count."""

    java: int
    librdkafka: int


def hashes_of(key: bytes) -> Hashes:
    return Hashes(int(murmur2(key) & 0x7FFFFFFF), checksum_of(key))


@lru_cache(maxsize=1 << 17)
def partition_of(key: bytes, partitions: int) -> int:
    """As Java's producer chooses it."""
    return hashes_of(key).java % partitions


def text_of(key: bytes) -> str | None:
    try:
        return key.decode()
    except UnicodeDecodeError:
        return None


def name_of_bytes(key: bytes) -> str:
    """Text as it is, a Java Integer or Long in decimal, and anything else in hexadecimal."""
    text = text_of(key)
    if text is not None and not _CONTROL.search(text):
        return _shortened(text)
    if len(key) in NUMBER_SIZES.values():
        return str(int.from_bytes(key, signed=True))
    return _shortened(f"0x{key.hex()}" if text is None else text)


def name_of_value(key: Any) -> str:
    """For a key that has been decoded. The fields of a structure are joined, as those of --series are."""
    parts = key.values() if isinstance(key, dict) else [key]
    texts = [each if isinstance(each, str) else msgspec.json.encode(each).decode() for each in parts]
    if len(texts) > 1:
        texts = [each.replace("\\", "\\\\").replace("/", "\\/") for each in texts]
    return _shortened("/".join(texts))


def key_for(series: str, key_format: str) -> bytes:
    """The inverse of `name_of_bytes`. Raises ValueError."""
    if key_format not in NUMBER_SIZES:
        return series.encode()
    try:
        return int(series).to_bytes(NUMBER_SIZES[key_format], signed=True)
    except (ValueError, OverflowError):
        raise ValueError(f"the series {series!r:.80} cannot have a key of type {key_format}") from None


def _shortened(name: str) -> str:
    if len(name) <= _LONGEST_NAME:
        return name
    return f"{name[:_SHOWN_OF_LONG_NAME]}...{hashlib.sha256(name.encode(errors='replace')).hexdigest()}"
