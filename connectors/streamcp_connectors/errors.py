"""Failures that the command reports in one line, and the log for all else that a user should hear."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

log = logging.getLogger("streamcp")


class Failure(RuntimeError):
    """The work could not be done. Exit status 1."""


class UsageError(ValueError):
    """The options are wrong. Exit status 2."""


@contextmanager
def blaming(name: str) -> Iterator[None]:
    """The library's ValueError, as a fault of this input."""
    try:
        yield
    except UsageError:
        raise
    except ValueError as error:
        raise UsageError(f"{name}: {error}") from None


def writable(text: str) -> str:
    """The text without the lone surrogates that stand for undecodable bytes."""
    return text.encode(errors="replace").decode()
