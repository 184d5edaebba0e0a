"""A file or a pipe as lines of text, with no more read ahead than has already come."""

from __future__ import annotations

import codecs
import io
import os
import stat
import sys
import zlib
from collections.abc import Callable, Iterator
from itertools import chain

from ..errors import Failure
from ..parsing import limits
from ..stopping import Stop

_CHUNK = 1 << 16


class Source:
    def __init__(self, path: str, stop: Stop) -> None:
        self.name = "standard input" if path == "-" else path
        self.before_read: Callable[[], None] = lambda: None
        self.bytes_read = 0
        self._stop = stop
        try:
            with stop.waiting():
                self._file = io.FileIO(sys.stdin.fileno() if path == "-" else path, closefd=path != "-")
        except OSError as error:
            raise Failure(f"cannot read {self.name}: {error.strerror}") from None
        self.status = os.fstat(self._file.fileno())
        self.is_file = stat.S_ISREG(self.status.st_mode)
        self._start = self._file.tell() if self.is_file else 0

    def close(self) -> None:
        self._file.close()

    def fingerprint(self, size: int) -> int:
        """A checksum of a file's first bytes, to know it again."""
        position, checksum = self._file.tell(), 0
        self._file.seek(self._start)
        while size > 0 and (chunk := self._file.read(min(size, _CHUNK))):
            checksum, size = zlib.crc32(chunk, checksum), size - len(chunk)
        self._file.seek(position)
        return checksum

    def lines(self) -> Iterator[str]:
        """From the start, without line ends. A line over the limit is cut just past it."""
        return chain.from_iterable(_split(self._text()))

    def _chunks(self) -> Iterator[bytes]:
        if self.is_file:
            self._file.seek(self._start)
        self.bytes_read = 0
        while True:
            self.before_read()
            try:
                with self._stop.waiting():
                    chunk = self._file.read(_CHUNK)
            except OSError as error:
                raise Failure(f"cannot read {self.name}: {error.strerror}") from None
            if not chunk:
                return
            self.bytes_read += len(chunk)
            yield chunk

    def _text(self) -> Iterator[str]:
        return codecs.iterdecode(self._chunks(), "utf-8-sig", "surrogateescape")


def _split(pieces: Iterator[str]) -> Iterator[list[str]]:
    rest, after_return = "", False
    for piece in pieces:
        if after_return:
            piece = piece.removeprefix("\n")
        after_return = piece.endswith("\r")
        if "\r" in piece:
            piece = piece.replace("\r\n", "\n").replace("\r", "\n")
        *lines, rest = (rest + piece).split("\n")
        rest = rest[: limits.LINE_LENGTH + 1]
        yield lines
    if rest:
        yield [rest]
