"""Numbers, and the many ways to write that there is none."""

from __future__ import annotations

from math import nan

from streamcp._engine.events import LARGEST, Refused

BLANKS = frozenset(
    {"", "na", "n/a", "#n/a", "<na>", "nan", "nat", "null", "none", "nil", "\\n", "-", "?", "."}
)


def is_blank(text: str) -> bool:
    return text.strip().casefold() in BLANKS


class Numbers:
    def read(self, name: str, value: object) -> float:
        """The value of a cell or a field, or NaN for a blank."""
        if value is None:
            return nan
        if isinstance(value, bool) or not isinstance(value, str | int | float):
            raise Refused(f"{name} must be a number, not {value!r:.60}")
        number = self._from_text(name, value) if isinstance(value, str) else value
        if abs(number) > LARGEST:
            raise Refused(f"{name} must be finite and within ±{LARGEST:g}, not {value!s:.60}")
        return float(number)

    def _from_text(self, name: str, text: str) -> float:
        if is_blank(text):
            return nan
        try:
            return float(text)
        except ValueError:
            raise Refused(f"{name} must be a number, not {text!r:.60}") from None
