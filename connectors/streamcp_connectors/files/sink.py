"""Where answers go: a file or standard output."""

from __future__ import annotations

import io
import os
import stat
import sys

from ..errors import Failure


class PipeClosed(Failure):
    """Whoever read the output has gone."""


class Sink:
    def __init__(self, path: str, resume_at: int = 0) -> None:
        self.name = "standard output" if path == "-" else path
        self.size = resume_at
        try:
            if path == "-":
                self._file = io.FileIO(sys.stdout.fileno(), "w", closefd=False)
            else:
                self._file = io.FileIO(path, "r+" if resume_at else "w")
            if resume_at:
                self._file.truncate(self._file.seek(resume_at))
        except OSError as error:
            raise self._failure(error) from None

    def write(self, data: bytes | bytearray) -> None:
        rest = memoryview(data)
        try:
            while rest:
                rest = rest[self._file.write(rest) or 0 :]
        except OSError as error:
            raise self._failure(error) from None
        self.size += len(data)

    def sync(self) -> None:
        """Answers must reach the disk before the state that has moved past them."""
        try:
            if stat.S_ISREG(os.fstat(self._file.fileno()).st_mode):
                os.fsync(self._file.fileno())
        except OSError as error:
            raise self._failure(error) from None

    def close(self) -> None:
        self._file.close()

    def _failure(self, error: OSError) -> Failure:
        kind = PipeClosed if isinstance(error, BrokenPipeError) else Failure
        return kind(f"cannot write {self.name}: {error.strerror}")
