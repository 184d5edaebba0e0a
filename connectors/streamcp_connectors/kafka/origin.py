"""What a partition's state was made for. It is in a snapshot's headers, where it is quick to check."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, TypeVar

import msgspec
from msgspec.structs import replace

from streamcp import StateError
from streamcp.engine import Engine, Settings

T = TypeVar("T")
_SETTINGS, _ORIGIN = "settings", "origin"


class OtherSettings(StateError):
    """The state is sound, but this run's settings would change what it means."""


class NeedsModel(StateError):
    """The state is sound, but it was not made with the --model that was named."""


class Origin(msgspec.Struct, frozen=True):
    """Format 1 has none of these."""

    topic_ids: dict[str, str | None] = {}  # of the inputs
    partitions: int | None = None
    output: str | None = None


def headers_for(settings: Settings | None, origin: Origin) -> tuple[tuple[str, bytes], ...]:
    values = {_SETTINGS: settings, _ORIGIN: origin}
    return tuple((name, msgspec.json.encode(value)) for name, value in values.items() if value)


def settings_in(headers: Iterable[Any]) -> Settings | None:
    saved = _decoded(headers, _SETTINGS, Settings)
    return saved and replace(saved, pool=saved.pool or "none")  # format 1 did not borrow


def origin_in(headers: Iterable[Any]) -> Origin:
    return _decoded(headers, _ORIGIN, Origin) or Origin()


def require_same(ours: Settings, saved: Settings) -> None:
    try:
        ours.require_same_as(saved)
    except StateError as error:
        raise OtherSettings(str(error)) from None
    except ValueError as error:
        raise StateError(f"the state is damaged: {error}") from None


def inherited(ours: Settings, saved: Settings) -> Settings:
    """What a run leaves open is as its group has it, so that a partition with no state is like the others."""
    require_same(ours, saved)
    return replace(ours, model=saved.model, pool=saved.pool)


def open_engine(blob: bytes, model: str | None) -> Engine:
    """With the settings that it was saved with. Raises `StateError`."""
    saved = Engine.settings_in(blob)
    named = replace(saved, model=model)
    try:
        named.require_same_as(saved)
    except StateError as error:
        reason = (
            str(error) if model else f"its --model {saved.model} is saved with pickle, which can run code"
        )
        raise NeedsModel(reason) from None
    return Engine.from_bytes(blob, named)


def _decoded(headers: Iterable[Any], name: str, shape: type[T]) -> T | None:
    try:
        return msgspec.json.decode(text, type=shape) if (text := dict(headers).get(name)) else None
    except ValueError as error:
        raise StateError(f"the state is damaged: its header {name} cannot be read: {error}") from None
