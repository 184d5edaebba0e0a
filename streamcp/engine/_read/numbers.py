"""Numbers as people write them, and the many ways to write that there is none."""

from __future__ import annotations

import re
from contextlib import suppress
from math import nan
from unicodedata import normalize

from ..._checks import LARGEST
from .._events import Refused
from .choice import Choice
from .values import PLAIN, native

BLANKS = frozenset(
    {"", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "nat", "null", "none", "nil", "missing", "\\n"}
    | {"-", "--", "\N{EN DASH}", "\N{EM DASH}", "?", "."}
)
_DECORATION = str.maketrans(
    {"\N{MINUS SIGN}": "-", "\N{RIGHT SINGLE QUOTATION MARK}": "'"}
    | dict.fromkeys("$€£¥₹\N{ZERO WIDTH SPACE}\N{ZERO WIDTH NO-BREAK SPACE}", "")
)
_NUMBER = {
    decimal: re.compile(
        r"(?P<sign>[+-]?) ?"
        rf"(?P<whole>\d*|[1-9]\d{{0,2}}(?P<mark>[{grouping} '])(?:\d{{2,3}}(?P=mark))*\d{{3}})"
        rf"(?:[{decimal}](?P<fraction>\d*))?(?P<exponent>[eE][+-]?\d{{1,3}})? ?(?P<percent>%)?"
    ).fullmatch
    for decimal, grouping in (".,", ",.")
}
_LONGEST = 400


def is_blank(text: str) -> bool:
    return text.strip().casefold() in BLANKS


class Numbers:
    def __init__(self, decimal: str | None = None, learns: bool = False) -> None:
        self.decimal = Choice("--decimal", {".": "", ",": "Numbers have a decimal comma"}, decimal, learns)
        self.usual: str | None = "."  # for 1.234, while nothing has shown which it is

    def read(self, name: str, value: object) -> float:
        """The value of a cell or a field, or NaN for a blank."""
        if type(value) not in PLAIN:
            value = native(value)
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
        if self.decimal.value == "." or "." not in text:
            with suppress(ValueError):
                return float(text)
        readings = _readings(text) if len(text) <= _LONGEST else {}
        number = self.decimal.pick(readings, text, None if "," in text else self.usual)
        if number is None:
            under = f" with --decimal {self.decimal.value}" if readings else ""
            raise Refused(f"{name} must be a number{under}, not {text!r:.60}")
        return number


def _readings(text: str) -> dict[str, float]:
    """Its value for each decimal mark that makes it a number."""
    text = normalize("NFKC", text).translate(_DECORATION).strip()  # plain spaces, and digits of one width
    if text == "-":  # with a currency sign, as spreadsheets show a zero
        text = "0"
    if text.startswith("(") and text.endswith(")"):  # as accountants write a loss
        text = "-" + text[1:-1].strip()
    readings = {}
    for decimal, matches in _NUMBER.items():
        if (match := matches(text)) and (match["whole"] or match["fraction"]):
            whole = match["whole"].replace(match["mark"] or " ", "")
            exponent = int((match["exponent"] or "e0")[1:]) - 2 * bool(match["percent"])
            readings[decimal] = float(f"{match['sign']}{whole}.{match['fraction'] or 0}e{exponent}")
    return readings
