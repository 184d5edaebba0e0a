"""The latest outcomes of a track, packed into about 70 bytes each."""

from __future__ import annotations

from typing import Any, NamedTuple

import msgspec

from .times import Label

_BLOCK = 128  # points that are forgotten, or rewritten, together
_ARRAY, _HEADER = b"\xdd", 5  # MessagePack's mark for an array with a 32-bit length, and their bytes


class Point(NamedTuple):
    time: Label
    forecast: float
    lower: float
    upper: float
    actual: float
    p_value: float
    recent: int  # how many outcomes made up the recent coverage then
    recent_misses: int
    borrowed: bool
    fan: dict[str, float] | None  # a few of its quantiles


_append = msgspec.msgpack.Encoder().encode_into
_decode = msgspec.msgpack.Decoder(list[Point]).decode


class History:
    """It holds at least the last `keep` points, and less than a block more at either end."""

    __slots__ = ("_blocks", "_newest", "_newest_count", "count")

    def __init__(self) -> None:
        self._blocks: tuple[bytes, ...] = ()
        self._newest, self._newest_count, self.count = bytearray(), 0, 0

    def add(self, point: tuple[Any, ...], keep: int) -> None:
        if self._newest_count >= _BLOCK or self._newest_count >= keep:
            self._close_block()
            self._trim(keep)
        _append(point, self._newest, -1)
        self._newest_count += 1
        self.count += 1

    def shrink(self, keep: int) -> None:
        self._trim(keep)
        if self.count > 2 * keep:
            kept = self.points(keep)
            self._blocks, self.count = (_packed(kept),), len(kept)
            self._newest, self._newest_count = bytearray(), 0

    def points(self, last: int | None = None) -> list[Point]:
        points = _decode(_block(self._newest_count, self._newest))
        for block in reversed(self._blocks):
            if last is not None and len(points) >= last:
                break
            points[:0] = _decode(block)
        return points if last is None else points[-last:]

    def correct(self, time: Label, first: float, actual: float, p_value: float) -> int | None:
        """Replace an actual. Returns how many points have come since, or None if it is not here."""
        blocks, later = [*self._blocks, _block(self._newest_count, self._newest)], 0
        for place in reversed(range(len(blocks))):
            points = _decode(blocks[place])
            for index in reversed(range(len(points))):
                if points[index].time == time and points[index].actual == first:
                    points[index] = points[index]._replace(actual=actual, p_value=p_value)
                    blocks[place] = _packed(points)
                    self._blocks, self._newest = tuple(blocks[:-1]), bytearray(blocks[-1][_HEADER:])
                    return later
                later += 1
        return None

    def _close_block(self) -> None:
        self._blocks += (_block(self._newest_count, self._newest),)
        self._newest, self._newest_count = bytearray(), 0

    def _trim(self, keep: int) -> None:
        while self._blocks and self.count - (oldest := int.from_bytes(self._blocks[0][1:_HEADER])) >= keep:
            self._blocks, self.count = self._blocks[1:], self.count - oldest


def _block(count: int, packed: bytes | bytearray) -> bytes:
    return b"".join((_ARRAY, count.to_bytes(_HEADER - 1), packed))


def _packed(points: list[Point]) -> bytes:
    return _block(len(points), b"".join(map(msgspec.msgpack.encode, points)))
