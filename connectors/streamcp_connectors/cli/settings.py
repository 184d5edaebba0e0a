"""From flags to the engine's settings."""

from __future__ import annotations

import argparse
import sys

from msgspec.structs import replace

from streamcp.engine._forecast import catalogue
from streamcp.engine._settings import Settings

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


def with_model(settings: Settings, saved: Settings | None, wanted: str | None) -> Settings:
    """Without --model: that of the saved state if it needs no pickle, or else the one the input wants."""
    if settings.model is None and saved is None:
        settings = replace(settings, model=wanted)
    elif settings.model is None and saved and saved.model in catalogue.WITHOUT_PICKLE:
        settings = replace(settings, model=saved.model)
    if settings.horizon and not (settings.model or saved):
        raise UsageError("--horizon is for --model; a column of horizons is named with --horizon-column")
    return settings
