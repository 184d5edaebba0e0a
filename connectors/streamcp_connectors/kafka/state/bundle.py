"""State outside Kafka: a file that `streamcp run --state` and `streamcp.from_bytes` open too."""

from __future__ import annotations

from contextlib import suppress
from copy import copy
from pathlib import Path
from typing import NamedTuple

import msgspec

from streamcp import StateError
from streamcp.engine import Engine, seal, unseal

from ...errors import Failure
from ...files import atomic
from ...files.cursor import Cursor
from ..keys import JAVA
from ..notes import Notes
from ..origin import open_engine
from ..shard import Shard

_KIND = "StateFile"


class Position(msgspec.Struct):
    """How far one input had been read."""

    topic_id: str | None
    offsets: dict[int, int]  # by partition


class Source(msgspec.Struct):
    """What an export knows of the group that it came from."""

    group: str = ""
    inputs: dict[str, Position] = {}
    partitioner: str = JAVA
    notes: Notes = msgspec.field(default_factory=Notes)


class _File(msgspec.Struct, omit_defaults=True):
    engine: bytes
    cursor: Cursor | None = None
    kafka: Source | None = None


class Bundle(NamedTuple):
    engine: Engine
    source: Source | None = None
    cursor: Cursor | None = None
    is_bare: bool = False  # as `Engine.to_bytes` writes it

    @classmethod
    def read(cls, path: str, model: str | None = None) -> Bundle:
        try:
            blob = Path(path).read_bytes()
            saved = _File(blob)
            with suppress(StateError):  # the engine reports any damage
                saved = unseal(blob, _KIND, _File)
            engine = open_engine(saved.engine, model=model)
        except OSError as error:
            raise Failure(f"cannot read {path}: {error.strerror}") from None
        except StateError as error:
            raise Failure(f"{path}: {error}") from None
        return cls(engine, saved.kafka, saved.cursor, saved.engine is blob)

    @property
    def is_unfinished(self) -> bool:
        return bool(self.cursor and not self.cursor.finished)

    def as_shard(self) -> Shard:
        """A copy."""
        shard = Shard()
        shard.engine = copy(self.engine)
        shard.notes = self.source.notes.only(shard.series) if self.source else Notes()
        return shard

    def write(self, path: str) -> None:
        if self.is_unfinished:
            raise Failure(f"{path} is of a run that did not finish. Run it to its end first")
        blob = self.engine.to_bytes()
        atomic.replace(path, blob if self.is_bare else seal(_KIND, _File(blob, self.cursor, self.source)))
