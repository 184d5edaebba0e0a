"""The file of `--state`: an engine, and how far an unfinished run had got."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import msgspec

from streamcp import StateError
from streamcp._state.saving import reading_state, require_counts, seal, unseal
from streamcp.engine._core import Engine
from streamcp.engine._saved import snapshot
from streamcp.engine._settings import Settings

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
        with _refusing(path):
            return decode(Path(path).read_bytes())
    except FileNotFoundError:
        return None
    except OSError as error:
        raise Failure(f"cannot read {path}: {error.strerror}") from None


def settings_in(path: str, saved: StateFile) -> Settings:
    with _refusing(path):
        return snapshot.settings_in(saved.engine)


def restore(path: str, saved: StateFile, settings: Settings) -> Engine:
    with _refusing(path):
        return snapshot.load(saved.engine, settings)


def write(path: str, engine: Engine, cursor: Cursor | None) -> None:
    try:
        atomic.replace(path, encode(engine, cursor))
    except StateError as error:
        raise Failure(f"cannot write {path}: {error}") from None


@contextmanager
def _refusing(path: str) -> Iterator[None]:
    try:
        yield
    except StateError as error:
        advice = "It is left untouched; to start afresh, name another --state file"
        raise Failure(f"{path}: {error}. {advice}") from None
