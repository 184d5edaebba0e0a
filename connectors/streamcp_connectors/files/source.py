"""A file or a pipe as text. It can be looked at first, and then read from the start."""

from __future__ import annotations

import codecs
import io
import os
import select
import stat
import sys
from collections.abc import Callable, Iterator
from enum import Enum, auto

from ..errors import Failure, UsageError, log
from ..stopping import Stop
from . import binary_tables
from .decoding import CHUNK, decoded

_MOST_HELD = 1 << 24  # bytes of a pipe, while it is being looked at


class Pass(Enum):
    LOOK = auto()
    GLANCE = auto()  # at a pipe, only as far as has come: then `NotYet`
    READ = auto()  # the last


class NotYet(Exception):
    pass


class Source:
    def __init__(self, path: str, stop: Stop, encoding: str | None = None, sheet: str | None = None) -> None:
        self.name = "standard input" if path == "-" else path
        self.before_read: Callable[[], None] = lambda: None
        self.bytes_read = 0
        self._stop, self._encoding, self._sheet = stop, encoding and _known(encoding), sheet
        self._held, self._ended, self._guessed = bytearray(), False, False
        try:
            with stop.waiting():
                self._file = io.FileIO(sys.stdin.fileno() if path == "-" else path, closefd=path != "-")
        except OSError as error:
            raise Failure(f"cannot read {self.name}: {error.strerror}") from None
        self.status = os.fstat(self._file.fileno())
        self.is_file = stat.S_ISREG(self.status.st_mode)
        self._start = self._file.tell() if self.is_file else 0
        self._binary = binary_tables.KINDS.get(self._read_at(0)[:4]) if self.is_file else None

    def close(self) -> None:
        self._file.close()

    def text(self, purpose: Pass) -> Iterator[str]:
        """In pieces, from the start."""
        if self._binary:
            pieces = binary_tables.as_csv(self.name, self._file, self._binary, self._sheet)
        else:
            chunks = self._of_file() if self.is_file else self._of_pipe(purpose)
            pieces = decoded(self.name, chunks, self._encoding, self._tell_of_guess)
        for piece in pieces:
            yield piece
            self.before_read()

    def _of_file(self) -> Iterator[bytes]:
        done = 0
        while chunk := self._read_at(done):
            self.bytes_read = done = done + len(chunk)
            yield chunk

    def _of_pipe(self, purpose: Pass) -> Iterator[bytes]:
        done = 0
        while done < len(self._held) or not self._ended:
            if done < len(self._held):
                chunk = bytes(self._held[done : done + CHUNK])
            elif purpose is Pass.READ:
                self._held = bytearray()
                chunk = self._read_at(None)
            elif purpose is Pass.GLANCE and not (done < _MOST_HELD and self._has_more()):
                raise NotYet
            elif done >= _MOST_HELD:
                raise Failure(f"{self.name} has no header or event in its first {_MOST_HELD >> 20} MB")
            else:
                self._held += (chunk := self._read_at(None))
            done, self._ended = done + len(chunk), self._ended or not chunk
            yield chunk

    def _has_more(self) -> bool:
        try:
            return bool(select.select([self._file], [], [], 0.02)[0])
        except OSError:  # on Windows
            return False

    def _read_at(self, position: int | None) -> bytes:
        try:
            with self._stop.waiting():
                if position is not None:
                    self._file.seek(self._start + position)
                return self._file.read(CHUNK)
        except OSError as error:
            raise Failure(f"cannot read {self.name}: {error.strerror}") from None

    def _tell_of_guess(self) -> None:
        if not self._guessed:
            self._guessed = True
            log.warning(f"{self.name} is not UTF-8, so it is read as Windows-1252; --encoding names another.")


def _known(encoding: str) -> str:
    try:
        "".encode(encoding)
        return codecs.lookup(encoding).name
    except (LookupError, UnicodeError):
        raise UsageError(
            f"--encoding {encoding} is not known; try one such as cp1252, cp1251 or shift_jis"
        ) from None
