"""The file of `--state`: an engine, and how far an unfinished run had got."""

from __future__ import annotations

from pathlib import Path

import msgspec

from streamcp import StateError
from streamcp._engine import snapshot
from streamcp._engine.core import Engine
from streamcp._engine.settings import Settings
from streamcp._saving import reading_state, require_counts, seal, unseal

from ..errors import Failure
from . import atomic
from .cursor import Cursor

_KIND = "StateFile"


class StateFile(msgspec.Struct):
    engine: bytes
    cursor: Cursor | None = None


def encode(engine: Engine, cursor: Cursor | None) -> bytes:
    return seal(_KIND, StateFile(snapshot.save(engine), cursor))


def decode(blob: bytes) -> StateFile:
    kind, body = unseal(blob)
    if kind != _KIND:
        raise StateError(f"it holds a {kind!r:.40}, and not the state of a run")
    with reading_state():
        saved = msgspec.msgpack.decode(body, type=StateFile)
    if saved.cursor:
        require_counts(saved.cursor.records, saved.cursor.output_size)
    return saved


def read(path: str) -> StateFile | None:
    try:
        return decode(Path(path).read_bytes())
    except FileNotFoundError:
        return None
    except OSError as error:
        raise Failure(f"cannot read {path}: {error.strerror}") from None
    except StateError as error:
        raise _refusal(path, error) from None


def settings_in(path: str, saved: StateFile) -> Settings:
    try:
        return snapshot.settings_in(saved.engine)
    except StateError as error:
        raise _refusal(path, error) from None


def restore(path: str, saved: StateFile, settings: Settings) -> Engine:
    try:
        return snapshot.load(saved.engine, settings)
    except StateError as error:
        raise _refusal(path, error) from None


def write(path: str, engine: Engine, cursor: Cursor | None) -> None:
    try:
        atomic.replace(path, encode(engine, cursor))
    except StateError as error:
        raise Failure(f"cannot write {path}: {error}") from None


def _refusal(path: str, error: StateError) -> Failure:
    return Failure(f"{path}: {error}. It is left untouched; to start afresh, name another --state file")
