"""A pickle names the module of each class in it, so the modules that releases had must still be found."""

from __future__ import annotations

import sys
from importlib import import_module

_MOVED = {
    "streamcp._alarm": "streamcp._calibration.alarm",
    "streamcp._interval": "streamcp._calibration.interval",
}


def keep_importable() -> None:
    sys.modules.update({old: import_module(new) for old, new in _MOVED.items()})
