"""From flags to the engine's settings."""

from __future__ import annotations

import argparse
import sys

from msgspec.structs import replace

from streamcp.engine import Settings

from ..errors import UsageError


def settings_of(arguments: argparse.Namespace) -> Settings:
    given = {
        name: value for name in Settings.__struct_fields__ if (value := getattr(arguments, name)) is not None
    }
    if "alpha" in given and len(given["alpha"]) == 1:
        given["alpha"] = given["alpha"][0]
    if ":" in given.get("model", ""):
        sys.path.append("")  # a module in the current folder, as `python -m` would find
    try:
        return Settings.of(given)
    except ValueError as error:
        raise UsageError(str(error)) from None


def with_model(settings: Settings, wanted: str | None = None) -> Settings:
    """For new state. Without --model, the one that the input wants."""
    settings = replace(settings, model=settings.model or wanted)
    if settings.horizon and not settings.model:
        raise UsageError("--horizon is for --model; a column of horizons is named with --horizon-column")
    return settings
