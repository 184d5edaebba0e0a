"""What is wrong now, a line for each cause, and what was wrong before."""

from __future__ import annotations

from collections import defaultdict
from typing import Any

from msgspec.structs import asdict

from .board import Board
from .incidents import Incident, Noted, foremost, grouped
from .times import instant_of, is_date

_NAMED = 3  # series that a line names
_PAST_SHOWN = 200


def alert_view(noted: Noted) -> dict[str, Any]:
    alert = noted.alert
    moments = {"instant": instant_of(alert.time), "began": noted.began, "seen": noted.at}
    dated = is_date(alert.time if alert.since is None else alert.since)
    return asdict(alert) | moments | {"title": noted.title, "rank": noted.known_rank, "dated": dated}


def problems(board: Board) -> list[dict[str, Any]]:
    """Each series with an alert is in one line: that of its foremost cause."""
    with board.lock:
        causes = [foremost(series.raised.values()) for series in board.series.values() if series.raised]
    by_title = defaultdict(list)
    for each in sorted(causes, key=lambda each: (each.rank[0], each.began or 0, each.alert.series)):
        by_title[each.title].append(each)
    return list(map(_line, by_title.values()))


def past_incidents(board: Board) -> list[dict[str, Any]]:
    with board.lock:
        incidents = list(board.incidents)
    return list(map(_past_line, grouped(incidents)[:_PAST_SHOWN]))


def _line(causes: list[Noted]) -> dict[str, Any]:
    """Earliest first."""
    return {
        "title": causes[0].title,
        "grave": causes[0].is_grave,
        "series": len({each.alert.series for each in causes}),
        "alerts": list(map(alert_view, causes[:_NAMED])),
    }


def _past_line(group: list[Incident]) -> dict[str, Any]:
    ends = [each.end for each in group if each.end]
    end = max(ends, key=lambda each: instant_of(each.alert.time) or 0, default=None)
    return _line([each.cause for each in group]) | {"end": end and alert_view(end)}
