"""The `streamcp` command. Heavy imports wait until the arguments are known, so that `--help` is quick."""

from __future__ import annotations

from collections.abc import Sequence
from importlib import import_module

from ..errors import Failure, UsageError
from ..stopping import Stopped
from .arguments import parser
from .terminal import announce_compiling, logging_to_terminal, say

__all__ = ["main"]


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    arguments = parser().parse_args(argv)
    try:
        with announce_compiling(), logging_to_terminal():
            status: int = import_module(f"{__name__}.{arguments.command}").main(arguments)
        return status
    except (Failure, UsageError) as error:
        say(f"streamcp: {error}")
        return 2 if isinstance(error, UsageError) else 1
    except (KeyboardInterrupt, Stopped):
        return 130
