"""What a partition's state was made for. It is in a snapshot's headers, where it is quick to check."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, TypeVar

import msgspec

from streamcp import StateError
from streamcp.engine import Settings

T = TypeVar("T")
_SETTINGS, _ORIGIN = "settings", "origin"


class OtherSettings(StateError):
    """The state is sound, but this run's settings would change what it means."""


class Origin(msgspec.Struct, frozen=True):
    """Format 1 has none of these."""

    topic_ids: dict[str, str | None] = {}  # of the inputs
    partitions: int | None = None
    output: str | None = None


def headers_for(settings: Settings | None, origin: Origin) -> tuple[tuple[str, bytes], ...]:
    values = {_SETTINGS: settings, _ORIGIN: origin}
    return tuple((name, msgspec.json.encode(value)) for name, value in values.items() if value)


def settings_in(headers: Iterable[Any]) -> Settings | None:
    return _decoded(headers, _SETTINGS, Settings)


def origin_in(headers: Iterable[Any]) -> Origin:
    return _decoded(headers, _ORIGIN, Origin) or Origin()


def require_same(ours: Settings, saved: Settings) -> None:
    try:
        ours.require_same_as(saved)
    except StateError as error:
        raise OtherSettings(str(error)) from None
    except ValueError as error:
        raise StateError(f"the state is damaged: {error}") from None


def _decoded(headers: Iterable[Any], name: str, shape: type[T]) -> T | None:
    try:
        return msgspec.json.decode(text, type=shape) if (text := dict(headers).get(name)) else None
    except ValueError as error:
        raise StateError(f"the state is damaged: its header {name} cannot be read: {error}") from None
