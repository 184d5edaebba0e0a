"""Failures that the command reports in one line."""


class Failure(RuntimeError):
    """The work could not be done. Exit status 1."""


class UsageError(ValueError):
    """The options are wrong. Exit status 2."""
