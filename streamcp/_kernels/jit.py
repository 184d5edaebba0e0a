"""How kernels are compiled, cached and called."""

from __future__ import annotations

import gc
import zlib
from collections.abc import Callable
from functools import cache, cached_property
from importlib.resources import files
from typing import Any, Generic, TypeAlias, TypeVar, cast

import numba
import numpy as np
from numba.extending import register_jitable
from numpy.typing import NDArray

from . import lean_compiler

F = TypeVar("F", bound=Callable[..., Any])
F_co = TypeVar("F_co", bound=Callable[..., Any], covariant=True)
Floats: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.int64]
# A raw pointer into a float64 array. Unlike a slice it is not reference-counted.
Pointer: TypeAlias = Any


def kernel(function: F) -> F:
    """Compile a function that only other kernels call."""
    return cast(F, lean_compiler.jit(function, forceinline=False))


def inlined(function: F) -> F:
    """Like `kernel`, for a small function on the hot path."""
    return cast(F, lean_compiler.jit(function, forceinline=True))


def shared(function: F) -> F:
    """Like `kernel`, for plain arithmetic that Python calls too, uncompiled."""
    return cast(F, register_jitable(**lean_compiler.OPTIONS)(function))


def template(function: F) -> F:
    """Like `kernel`, pasted into its caller before typing.

    It can take kernels as arguments and stay cacheable, and its callees are not optimised once more for it.
    """
    return cast(F, lean_compiler.jit(function, inline="always"))


@cache
def _sources_digest(package: str) -> str:
    """Of the kernels that all share, and of the package that holds an entry."""
    folders = [files(each) for each in sorted({__package__, package})]
    sources = sorted((f for each in folders for f in each.iterdir() if f.name.endswith(".py")), key=str)
    return f"{zlib.crc32(b''.join(f.read_bytes() for f in sources)):08x}"


class Entry(Generic[F_co]):
    """A kernel that Python calls. It is compiled, or read from the cache, on first use."""

    def __init__(self, function: F_co, signature: str) -> None:
        self._function = function
        self._signature = signature

    @cached_property
    def call(self) -> F_co:
        """The machine code itself, without numba's type dispatch: arrays must match the signature."""
        # numba would miss a change in a kernel's callees, so the cache's name covers every kernel.
        digest = _sources_digest(self._function.__module__.rpartition(".")[0])
        self._function.__qualname__ = f"{self._function.__name__}_{digest}"
        options = lean_compiler.ENTRY_OPTIONS
        collecting = gc.isenabled()
        gc.disable()  # numba makes millions of objects, and the collector would keep walking through them
        try:
            self._dispatcher = numba.njit(cache=True, **options)(self._function)
            return cast(F_co, self._dispatcher.compile(self._signature))
        except (RuntimeError, OSError):  # the cache has nowhere to live, or the disk is full
            self._dispatcher = numba.njit(**options)(self._function)
            return cast(F_co, self._dispatcher.compile(self._signature))
        finally:
            if collecting:
                gc.enable()


def entry(signature: str) -> Callable[[F], Entry[F]]:
    return lambda function: Entry(function, signature)
