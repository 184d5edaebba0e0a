"""Failures that the command reports in one line, and the log for all else that a user should hear."""

import logging

log = logging.getLogger("streamcp")


class Failure(RuntimeError):
    """The work could not be done. Exit status 1."""


class UsageError(ValueError):
    """The options are wrong. Exit status 2."""
