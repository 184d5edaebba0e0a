"""An engine as bytes, and back."""

from __future__ import annotations

import msgspec
from msgspec.structs import replace

from ..._state.saving import StateError, format_of, reading_state, require, seal, unseal
from .._forecast.catalogue import WITHOUT_PICKLE
from .._router import Router
from .._settings import Settings
from . import format_1, shapes
from .loading import loaded
from .saving import saved

__all__ = ["KINDS", "copied", "load", "loaded", "save", "settings_in"]

KINDS = (shapes.KIND, "StateFile")  # the second is the file of `streamcp run --state`


class _StateFile(msgspec.Struct):
    engine: bytes


class _Preface(msgspec.Struct):
    settings: Settings


def save(router: Router) -> bytes:
    return seal(shapes.KIND, saved(router))


def settings_in(blob: bytes) -> Settings:
    with reading_state():
        settings = msgspec.msgpack.decode(_opened(blob)[0], type=_Preface).settings
        settings._check()
    return replace(settings, pool=settings.pool or "none")._completed()  # format 1 did not borrow


def load(blob: bytes, settings: Settings | None) -> Router:
    (body, version), then = _opened(blob), settings_in(blob)
    if settings is None and then.model not in (None, *WITHOUT_PICKLE):
        raise StateError(
            f"the state holds the model {then.model!r:.60}, which is saved with pickle and so can run code. "
            "If you trust it, use Engine.from_bytes(blob, Engine.settings_in(blob))"
        )
    (settings or then).require_same_as(then)
    settings = settings._after(then)._completed() if settings else then
    with reading_state():
        if version == 1:
            return format_1.migrated(body, settings)
        return loaded(_decoded(body), settings)


def _decoded(body: bytes | msgspec.Raw) -> shapes.Engine:
    return msgspec.msgpack.decode(body, type=shapes.Engine)


def copied(router: Router) -> shapes.Engine:
    """It shares nothing with the router."""
    return _decoded(msgspec.msgpack.encode(saved(router)))


def _opened(blob: bytes) -> tuple[msgspec.Raw, int]:
    kind, body = unseal(blob)
    if kind == "StateFile":
        with reading_state():
            kind, body = unseal(blob := msgspec.msgpack.decode(body, type=_StateFile).engine)
    require(kind == shapes.KIND, f"it holds a {kind!r:.40}, and not an engine")
    return body, format_of(blob)
