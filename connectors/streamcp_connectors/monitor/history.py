"""The latest outcomes of a track, packed into about 70 bytes each."""

from __future__ import annotations

from typing import Any, NamedTuple

import msgspec

from streamcp.engine._events import Label

_append = msgspec.msgpack.Encoder().encode_into
_ARRAY = b"\xdd"  # MessagePack's mark for an array with a 32-bit length


class Point(NamedTuple):
    time: Label
    forecast: float
    lower: float
    upper: float
    actual: float
    p_value: float
    recent: int  # how many outcomes made up the recent coverage then
    recent_misses: int


class History:
    """Two generations, so that forgetting costs nothing: it holds from `keep` to twice `keep` points."""

    __slots__ = ("_newer", "_newer_count", "_older", "_older_count")

    def __init__(self) -> None:
        self._older, self._newer = b"", bytearray()
        self._older_count = self._newer_count = 0

    def add(self, point: tuple[Any, ...], keep: int) -> None:
        if self._newer_count >= keep:
            self._older, self._older_count = bytes(self._newer), self._newer_count
            self._newer, self._newer_count = bytearray(), 0
        _append(point, self._newer, -1)
        self._newer_count += 1

    def shrink(self, keep: int) -> None:
        if max(self._older_count, self._newer_count) > keep:
            kept = self.points()[-keep:]
            self._older, self._newer = b"".join(map(msgspec.msgpack.encode, kept)), bytearray()
            self._older_count, self._newer_count = len(kept), 0

    def points(self) -> list[Point]:
        count = (self._older_count + self._newer_count).to_bytes(4)
        return msgspec.msgpack.decode(b"".join((_ARRAY, count, self._older, self._newer)), type=list[Point])
