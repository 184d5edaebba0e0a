"""No file that a run writes may be its input, or another that it writes."""

from __future__ import annotations

import os
from itertools import combinations

from ..errors import UsageError
from . import atomic


def require_separate(source: str, output: str, extras: dict[str, str]) -> None:
    """`extras` are paths by their flags."""
    files = {"the input": _identity(source, 0), "the output": _identity(output, 1)}
    files |= {name: _identity(path, 1) for name, path in extras.items()}
    for (first, one), (second, other) in combinations(files.items(), 2):
        if one is not None and one == other:
            raise UsageError(f"{second} is the same file as {first}, and would overwrite it")
    for path in extras.values():
        atomic.require_writable(path)


def _identity(path: str, descriptor: int) -> object:
    """The same for two names of one file, and None for a terminal, a pipe or a device."""
    target = descriptor if path == "-" else path
    if os.path.isfile(target):
        return os.stat(target)[1:3]
    return None if os.path.exists(target) else os.path.realpath(path)
