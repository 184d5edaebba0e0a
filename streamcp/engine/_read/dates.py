"""Dates that are not plain ISO 8601. Whether day or month comes first is never left to the parser."""

from __future__ import annotations

import re
from datetime import date, datetime, timedelta
from functools import lru_cache

from .._events import Refused
from .choice import Choice

_EITHER_ORDER = re.compile(r"(?<![\d:./-])(\d\d?)([/.-]) ?(\d\d?)\2 ?(\d{4}|\d\d)(?![\d/])")
_YEAR_FIRST = re.compile(r"^(\d{4})([/.-])(\d\d?)\2(\d\d?)(?!\d)")
_MONTHS = (
    re.compile(r"(?P<year>\d{4})[/M-](?P<month>\d\d?)"),
    re.compile(r"(?P<month>\d\d?)[/-](?P<year>\d{4})"),
    re.compile(r"(?P<year>\d{4})[ -]?Q(?P<quarter>[1-4])"),
)
_COMPACT = re.compile(r"(19\d\d|20\d\d)(\d\d)(\d\d)")
_DOTTED_MONTH = re.compile(r"(0[1-9]|1[0-2])\.((?:19|20)[0-9]{2})")
_SHORT_YEAR = re.compile(r"([A-Za-z]{3})-(\d\d)")  # Jan-26, as spreadsheets show a month
_MONTH_NAME = re.compile("jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec", re.IGNORECASE)
# Those that mean one thing. CST, IST and BST do not.
_ZONES = {"UTC": 0, "GMT": 0, "Z": 0, "CET": 1, "CEST": 2, "EET": 2, "EEST": 3, "JST": 9}
_ZONES |= {"EST": -5, "EDT": -4, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7}
_ISO, _DAY = r"\d{4}-\d\d-\d\d[^/]*", r"\d{1,4}[./-]\d\d?[./-]\d{2,4}"
_RANGE = re.compile(rf"({_ISO})/{_ISO}|({_DAY}.*?) (?:-|\N{{EN DASH}}|to) {_DAY}.*")
_SERIAL_EPOCH = datetime(1899, 12, 30)
_NO_YEAR = datetime(4, 1, 1)


def as_iso(text: str, order: Choice) -> str | None:
    """None if it is no date. A month alone comes back as 2026-01."""
    for pattern in _MONTHS:
        if match := pattern.fullmatch(text):
            month = match.groupdict().get("month") or 3 * int(match["quarter"]) - 2
            day = _day(int(match["year"]), int(month), 1)
            return day and day[:7]
    if match := _YEAR_FIRST.match(text):
        day = _day(int(match[1]), int(match[3]), int(match[4]))
    elif match := _EITHER_ORDER.search(text):
        first, second, year = int(match[1]), int(match[3]), _year(match[4])
        ways = {"dmy": _day(year, second, first), "mdy": _day(year, first, second)}
        if match[2] == "-" and len(match[1]) == len(match[4]) == 2:
            ways["ymd"] = _day(_year(match[1]), second, int(match[4]))
        readings = {option: each for option, each in ways.items() if each}
        day = order.pick(readings, text, "dmy" if match[2] == "." else None)
        if readings and not day:
            raise Refused(f"time {text!r:.60} is no date with --date-order {order.value}")
    elif short := _SHORT_YEAR.fullmatch(text):
        return (_parsed(f"{short[1]} {_year(short[2])}") or "")[:7] or None
    else:
        return _parsed(text) if _MONTH_NAME.search(text) else None
    return day and (
        day if match[0] == text else _parsed(f"{text[: match.start()]}{day}{text[match.end() :]}")
    )


def start_of_range(text: str) -> str | None:
    """Of two dates with a slash or a dash between, as pandas writes a week and grid operators an hour."""
    match = _RANGE.fullmatch(text)
    return match and (match[1] or match[2])


def serial_as_iso(days: float) -> str:
    """A spreadsheet's date, which counts days and their fractions."""
    try:
        moment = _SERIAL_EPOCH + timedelta(seconds=round(days * 86_400))
    except OverflowError:
        raise Refused(f"time {days} is no spreadsheet's date") from None
    return moment.isoformat().removesuffix("T00:00:00")


def digits_as_iso(text: str) -> str | None:
    if match := _COMPACT.fullmatch(text):
        return _day(*map(int, match.groups()))
    match = _DOTTED_MONTH.fullmatch(text)
    return f"{match[2]}-{match[1]}" if match else None


def _year(digits: str) -> int:
    return int(digits) + (0 if len(digits) == 4 else 1900 if int(digits) >= 69 else 2000)


def _day(year: int, month: int, day: int) -> str | None:
    try:
        return date(year, month, day).isoformat()
    except ValueError:
        return None


@lru_cache(maxsize=4096)
def _parsed(text: str) -> str | None:
    from dateutil import parser

    # dateutil would take UTC+1 as an hour west.
    text = re.sub(r"(?:UTC|GMT) ?(?=[+-]\d)", "", text)
    try:
        moment = parser.parse(text, default=_NO_YEAR, tzinfos=_offset)
        iso = moment.isoformat()
    except Refused:
        raise
    except (ValueError, ArithmeticError, TypeError):
        return None
    has_clock = ":" in text or moment.hour or moment.tzinfo
    return None if moment.year == _NO_YEAR.year else iso if has_clock else iso[:10]


def _offset(name: str | None, seconds: int | None) -> int | None:
    if seconds is not None or name is None:
        return seconds
    if name not in _ZONES:
        raise Refused(
            f"the time zone {name} is unknown or has several meanings; use an offset such as +01:00"
        )
    return 3600 * _ZONES[name]
