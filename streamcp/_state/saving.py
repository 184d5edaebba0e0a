"""The saved format: `STREAMCP`, a 2-byte version, a CRC-32 of the rest, a kind and a body in MessagePack."""

from __future__ import annotations

import struct
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, ClassVar, Self, TypeVar

import msgspec
import numpy as np

from .._kernels.jit import Floats

T = TypeVar("T")

FORMAT_VERSION = 2
_MAGIC = b"STREAMCP"
_HEADER = struct.Struct("<8sHI")
_ENVELOPE = msgspec.msgpack.Decoder(tuple[str, msgspec.Raw])


class StateError(ValueError):
    """Saved state is damaged, comes from a later release, or does not fit the settings."""


def seal(kind: str, body: object) -> bytes:
    """Anything that MessagePack holds, with the version of the format and a checksum."""
    payload = msgspec.msgpack.encode((kind, body))
    return _HEADER.pack(_MAGIC, FORMAT_VERSION, zlib.crc32(payload)) + payload


def unseal(blob: bytes) -> tuple[str, msgspec.Raw]:
    if not isinstance(blob, bytes | bytearray | memoryview) or blob[: len(_MAGIC)] != _MAGIC:
        raise StateError("this is not saved streamcp state")
    with reading_state():
        _, version, checksum = _HEADER.unpack_from(blob)
        if version > FORMAT_VERSION:
            raise StateError(f"the state has format {version}, and this release reads up to {FORMAT_VERSION}")
        payload = memoryview(blob)[_HEADER.size :]
        require(version > 0 and zlib.crc32(payload) == checksum, "its checksum is wrong")
        return _ENVELOPE.decode(payload)


def opened(blob: bytes, kind: str, shape: type[T]) -> T:
    """The body that `seal` was given, as a type that msgspec knows. Raises `StateError`."""
    found, body = unseal(blob)
    require(found == kind, f"it holds a {found!r:.40} where a {kind} belongs")
    with reading_state():
        return msgspec.msgpack.decode(body, type=shape)


def format_of(blob: bytes) -> int:
    """The version of the format of state that `unseal` has accepted."""
    return int(_HEADER.unpack_from(blob)[1])


@contextmanager
def reading_state() -> Iterator[None]:
    """Report whatever a malformed body provokes as damage."""
    try:
        with np.errstate(all="ignore"):
            yield
    except StateError:
        raise
    except (ValueError, TypeError, KeyError, OverflowError, RecursionError, struct.error) as error:
        raise StateError(f"the state is damaged: {error}") from error


def require(condition: object, otherwise: str) -> None:
    if not condition:
        raise StateError(f"the state is damaged: {otherwise}")


def require_counts(*counts: int) -> None:
    require(all(0 <= count < 2**62 for count in counts), "a count is out of range")


def pack(values: Floats) -> bytes:
    return values.astype("<f8", copy=False).tobytes()


def unpack(data: bytes, what: str, size: int | None = None) -> Floats:
    values = np.frombuffer(data, "<f8").astype(np.float64)
    require(size in (None, len(values)), f"its {what} has the wrong size")
    require(np.isfinite(values).all(), f"its {what} is not finite")
    return values


class Saveable:
    """Gives `to_bytes`, pickling and copying to a class with `_save` and `_load`."""

    __slots__ = ()
    _kind: ClassVar[str]

    def _save(self) -> object:
        raise NotImplementedError

    @classmethod
    def _load(cls, body: msgspec.Raw, **functions: Any) -> Self:
        raise NotImplementedError

    def _functions(self) -> dict[str, Any]:
        """The user's functions, which `to_bytes` leaves out and pickle keeps."""
        return {}

    def to_bytes(self) -> bytes:
        """The whole state, for `streamcp.from_bytes`."""
        return seal(self._kind, self._save())

    @classmethod
    def _from_bytes(cls, blob: bytes, functions: dict[str, Any] | None = None) -> Self:
        kind, body = unseal(blob)
        require(kind == cls._kind, f"it holds a {kind!r:.40} where a {cls._kind} belongs")
        with reading_state():
            return cls._load(body, **(functions or {}))

    def __reduce__(self) -> tuple[Any, ...]:
        return self._from_bytes, (self.to_bytes(), self._functions())
