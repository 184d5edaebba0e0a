"""From bytes to lines: gzip, the encoding, and line ends of every kind."""

from __future__ import annotations

import codecs
import zlib
from collections.abc import Callable, Iterator
from itertools import chain

from streamcp.engine import Parser

from ..errors import Failure

CHUNK = 1 << 16
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_NOT_TEXT = {
    b"BZh9": "compressed with bzip2; unpack it, or use gzip",
    b"\xfd7zX": "compressed with xz; unpack it, or use gzip",
    b"\x28\xb5\x2f\xfd": "compressed with zstd; unpack it, or use gzip",
    b"\xd0\xcf\x11\xe0": "an old .xls workbook; save it as .xlsx or CSV",
    b"PAR1": "Parquet, which must be a plain file and not a pipe or gzip",
    b"PK\x03\x04": "a zip or a workbook, which must be a plain .xlsx file and not a pipe or gzip",
}
_KEEP_DAMAGE = "streamcp-keep-damage"


def _as_lone_surrogate(error: UnicodeError) -> tuple[str, int]:
    """The row that holds it is then rejected, and the rest are read."""
    assert isinstance(error, UnicodeDecodeError)
    return "\udcff", error.end


codecs.register_error(_KEEP_DAMAGE, _as_lone_surrogate)


def decoded(
    name: str, chunks: Iterator[bytes], encoding: str | None, on_guess: Callable[[], None]
) -> Iterator[str]:
    head, chunks = _peek(chunks)
    if head.startswith(b"\x1f\x8b"):
        head, chunks = _peek(_gunzipped(name, chunks))
    if head[:4] in _NOT_TEXT:
        raise Failure(f"{name} is {_NOT_TEXT[head[:4]]}")
    encoding = next((each for mark, each in _MARKS.items() if head.startswith(mark)), encoding)
    if encoding is None and head[:4].count(0) == 2:
        encoding = "utf-16-le" if head[0] else "utf-16-be"
    try:
        if encoding:
            yield from codecs.iterdecode(chunks, encoding, _KEEP_DAMAGE)
        else:
            yield from _as_windows_where_needed(
                codecs.iterdecode(chunks, "utf-8", "surrogateescape"), on_guess
            )
    except UnicodeError as error:
        raise Failure(f"{name} is not {encoding}: {error}") from None


_WINDOWS = {0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 256)}


def _as_windows_where_needed(pieces: Iterator[str], on_guess: Callable[[], None]) -> Iterator[str]:
    for piece in pieces:
        try:
            piece.encode()
        except UnicodeEncodeError:
            on_guess()
            piece = piece.translate(_WINDOWS)
        yield piece


def _peek(chunks: Iterator[bytes]) -> tuple[bytes, Iterator[bytes]]:
    head = b""
    while len(head) < 4 and (chunk := next(chunks, None)) is not None:
        head += chunk
    return head, chain([head], chunks)


def _gunzipped(name: str, chunks: Iterator[bytes]) -> Iterator[bytes]:
    """A piece at a time, however much it expands, and as soon as each has come."""
    member = zlib.decompressobj(31)
    try:
        for chunk in chunks:
            piece = b""
            while chunk or (piece and not member.eof):
                if member.eof:
                    member = zlib.decompressobj(31)
                yield (piece := member.decompress(chunk, CHUNK))
                chunk = member.unused_data.lstrip(b"\0") if member.eof else member.unconsumed_tail
    except zlib.error as error:
        raise Failure(f"{name} is damaged gzip: {error}") from None
    if not member.eof:
        raise Failure(f"{name} is gzip that has been cut short")


def lines_of(pieces: Iterator[str]) -> Iterator[str]:
    """Without line ends. A line over the limit is cut soon after it."""
    return chain.from_iterable(batches_of_lines(pieces))


def batches_of_lines(pieces: Iterator[str]) -> Iterator[list[str]]:
    rest, after_return = "", False
    for piece in pieces:
        if after_return:
            piece = piece.removeprefix("\n")
        after_return = piece.endswith("\r")
        if "\r" in piece:
            piece = piece.replace("\r\n", "\n").replace("\r", "\n")
        if len(rest) <= Parser.LONGEST or "\n" in piece:
            *lines, rest = (rest + piece).split("\n")
            yield lines
    if rest := rest.removesuffix("\x1a"):  # how DOS ended a file
        yield [rest]
