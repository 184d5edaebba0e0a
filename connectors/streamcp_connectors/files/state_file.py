"""The file of `--state`: an engine, and how far an unfinished run had got."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import msgspec

from streamcp import StateError
from streamcp.engine import Engine, Settings, seal, unseal

from ..errors import Failure
from . import atomic
from .cursor import Cursor

_KIND = "StateFile"


class StateFile(msgspec.Struct):
    engine: bytes
    cursor: Cursor | None = None


def encode(engine: Engine, cursor: Cursor | None) -> bytes:
    return seal(_KIND, StateFile(engine.to_bytes(), cursor))


def decode(blob: bytes) -> StateFile:
    """It may also be what `Engine.to_bytes` gave."""
    with suppress(StateError):
        unseal(blob, "Engine", msgspec.Raw)
        return StateFile(blob)
    saved = unseal(blob, _KIND, StateFile)
    if saved.cursor and not (0 <= saved.cursor.records < 2**62 and 0 <= saved.cursor.output_size < 2**62):
        raise StateError("the state is damaged: a count is out of range")
    return saved


def read(path: str) -> StateFile | None:
    try:
        with _refusing(path):
            return decode(Path(path).read_bytes())
    except FileNotFoundError:
        return None
    except OSError as error:
        raise Failure(f"cannot read {path}: {error.strerror}") from None


def restore(path: str, saved: StateFile, settings: Settings) -> Engine:
    with _refusing(path):
        return Engine.from_bytes(saved.engine, settings)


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
