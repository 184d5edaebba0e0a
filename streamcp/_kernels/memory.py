"""Blocks of floats that compiled code makes, grows and frees, so that no series needs Python to.

An address is kept as a float, which holds it exactly.
"""

from __future__ import annotations

import ctypes
import weakref
from collections.abc import Callable
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from .jit import Floats, Pointer, entry, inlined, kernel
from .steps import with_room
from .vectors import copy, pointer_to

_calloc = types.ExternalFunction("PyMem_RawCalloc", types.intp(types.intp, types.intp))
_free = types.ExternalFunction("PyMem_RawFree", types.void(types.intp))


def _as_pointer(typing: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.inttoptr(values[0], context.get_value_type(signature.return_type))

    return types.CPointer(types.float64)(types.intp), generate


_pointer: Callable[[int], Pointer] = intrinsic(_as_pointer)


@inlined
def block_at(address: float) -> Pointer:
    return _pointer(int(address))


@kernel
def allocate(size: int) -> float:
    """So many zeros."""
    address = _calloc(size, 8)
    if not address:
        raise MemoryError
    return float(address)


@inlined
def release(address: float) -> None:
    _free(int(address))


@entry("f8(f8[::1])")
def store(values: Floats) -> float:
    address = allocate(len(values))
    copy(block_at(address), pointer_to(values), len(values))
    return address


def fetch(address: float, size: int) -> Floats:
    return np.frombuffer(ctypes.string_at(int(address), 8 * size) if size else b"").copy()


_free_from_python = ctypes.PYFUNCTYPE(None, ctypes.c_void_p)(("PyMem_RawFree", ctypes.pythonapi))


def release_all(table: Floats, columns: list[int]) -> None:
    """The collector may call it at any point, where neither compiling nor numpy's arithmetic is safe."""
    for column in columns:
        for address in filter(None, table[:, column].tolist()):
            _free_from_python(int(address))


class Owner:
    """A table in which some columns hold addresses. Their blocks are freed with it."""

    def __init__(self, columns: int, addresses: list[int]) -> None:
        self.table, self._addresses = np.zeros((0, columns)), addresses
        self._latest = latest = [self.table]
        weakref.finalize(self, lambda: release_all(latest[0], addresses)).atexit = False

    def reserve(self, rows: int) -> None:
        self.table = self._latest[0] = with_room(self.table, rows)

    def drop(self, rows: list[int]) -> None:
        release_all(self.table[rows], self._addresses)
        self.table[rows] = 0
