"""Safety in threads, for objects whose kernels work on raw memory."""

from __future__ import annotations

from collections.abc import Callable
from functools import wraps
from threading import RLock
from typing import Any, Self, TypeVar, cast

from .saving import Saveable

F = TypeVar("F", bound=Callable[..., Any])


def locked(method: F) -> F:
    """Let one thread at a time into this method and the object's other locked ones."""

    @wraps(method)
    def call(self: Lockable, *arguments: Any, **options: Any) -> Any:
        with self._lock:
            return method(self, *arguments, **options)

    return cast(F, call)


class Lockable(Saveable):
    __slots__ = ("_lock",)
    _lock: RLock

    def __new__(cls, *arguments: Any, **options: Any) -> Self:
        self = super().__new__(cls)
        self._lock = RLock()
        return self

    to_bytes = locked(Saveable.to_bytes)
