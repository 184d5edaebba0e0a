"""Where a backtest keeps what it is not working on."""

from __future__ import annotations

import pickle
import tempfile
from typing import IO, Any

_IN_MEMORY = 1 << 23  # bytes, before a file is made


class Store:
    """In memory, or in a temporary file that no other process can open. It holds only what was put in it."""

    def __init__(self, in_memory: bool) -> None:
        self._in_memory = in_memory
        self._file: IO[bytes] | None = None
        self._size = 0

    def put(self, thing: Any) -> Any:
        """Returns what `get` needs."""
        if self._in_memory:
            return thing
        self._file = self._file or tempfile.SpooledTemporaryFile(_IN_MEMORY)  # noqa: SIM115
        start = self._file.seek(self._size)
        pickle.dump(thing, self._file, pickle.HIGHEST_PROTOCOL)
        self._size = self._file.tell()
        return start

    def get(self, handle: Any) -> Any:
        if self._file is None:
            return handle
        self._file.seek(handle)
        return pickle.load(self._file)

    def close(self) -> None:
        if self._file:
            self._file.close()
