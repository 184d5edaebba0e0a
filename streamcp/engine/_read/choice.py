"""A notation that can be read two ways, such as 01/02/2026 or 1,234, until a value or a flag settles it."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TypeVar

from .._events import Refused
from .._notices import log

T = TypeVar("T")


class Ambiguous(Refused):
    pass


class Choice:
    """`notices` has each option, and what to tell the user when the input settles on it."""

    def __init__(self, flag: str, notices: Mapping[str, str], given: str | None, learns: bool) -> None:
        if given is not None and given not in notices:
            raise ValueError(f"{flag} must be {' or '.join(notices)}, not {given!r:.20}")
        self.value = given
        self.surveying = False  # doubts are then noted, and not raised
        self.doubt: str | None = None
        self._flag, self._notices, self._learns = flag, notices, learns
        self._presumed: str | None = None
        self._has_arisen = False

    @property
    def is_open(self) -> bool:
        """Whether the notation is in use, with nothing yet to go by."""
        return self._has_arisen and not (self.value or self._presumed)

    def pick(self, readings: Mapping[str, T], text: str, usual: str | None = None) -> T | None:
        """`readings` has each option under which the text is valid. None if it is not valid."""
        if self.value or not readings:
            return readings.get(self.value or "")
        first, *others = readings
        self._has_arisen = True
        if not others:
            self.settle(first)
        elif all(readings[first] == readings[other] for other in others):
            pass
        elif usual:
            first = self._presumed = usual
            if not self.surveying:
                self.settle(usual)
        else:
            ways = " or ".join(f"{value} ({self._flag} {option})" for option, value in readings.items())
            if not self.surveying:
                raise Ambiguous(f"{text!r:.60} could be {ways}")
            self.doubt = self.doubt or f"{text!r:.60} could be {ways}"
        return readings[first]

    def settle(self, option: str | None = None) -> None:
        option = option or self._presumed
        if option and self._learns and not self.value:
            self.value, self.doubt = option, None
            if self._notices[option]:
                log.info(f"{self._notices[option]} ({self._flag} {option}).")
