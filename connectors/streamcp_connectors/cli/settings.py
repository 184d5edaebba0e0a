"""From flags to the engine's settings."""

from __future__ import annotations

import argparse

from streamcp._engine.settings import Settings

from ..errors import UsageError


def settings_of(arguments: argparse.Namespace) -> Settings:
    given = {
        name: value for name in Settings.__struct_fields__ if (value := getattr(arguments, name)) is not None
    }
    if "alpha" in given:
        given["alpha"] = tuple(given["alpha"]) if len(given["alpha"]) > 1 else given["alpha"][0]
    settings = Settings(**given)
    try:
        settings.check()
    except ValueError as error:
        raise UsageError(str(error)) from None
    return settings
