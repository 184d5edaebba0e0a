"""The board as JSON, for the page, the API and the report. An unbounded side encodes as null."""

from __future__ import annotations

import time
from collections import Counter
from itertools import islice
from operator import itemgetter
from typing import Any, NamedTuple

from msgspec.structs import asdict

from streamcp.engine._events import Label
from streamcp.engine._watch.tally import Tally, combined

from .board import Board
from .logs import RECENT, Noted, TrackLog, instant_of
from .verdict import STATUSES, TROUBLE, chance_band, rank_of, status_of

_OPEN_SHOWN = 200
_REST = 25  # times as long as a ranking took, before the next: any number of pages cost 4% at most


class Ranking(NamedTuple):
    tracks: list[TrackLog]  # worst first
    statuses: Counter[str]
    total: Tally


class Views:
    def __init__(self, board: Board) -> None:
        self.board = board
        self._ranking, self._stale_at = Ranking([], Counter(), Tally()), 0.0

    def ranking(self, fresh: bool = False) -> Ranking:
        if fresh or time.monotonic() >= self._stale_at:
            began, tracks = time.thread_time(), self.board.tracks()
            ranked = sorted(zip(map(rank_of, tracks), tracks, strict=True), key=itemgetter(0))
            self._ranking = Ranking(
                [track for _, track in ranked],
                Counter(STATUSES[rank[0]] for rank, _ in ranked),
                combined([self.board.dropped, *(track.tally for track in tracks)]),
            )
            cost = time.thread_time() - began
            self._stale_at = time.monotonic() + (_REST * cost if cost > 0.002 else 0)
        return self._ranking

    def overview(self, search: str = "", limit: int = 100, offset: int = 0) -> dict[str, Any]:
        ranking, board, wanted = self.ranking(), self.board, search.casefold()
        found = (
            [t for t in ranking.tracks if wanted in t.series.name.casefold()] if wanted else ranking.tracks
        )
        with board.lock:
            rejections = [asdict(each) for each in reversed(board.rejections)]
        return self._preface() | {
            "total": _figures(ranking.total) | {"pending": board.pending, "rejected": board.rejected},
            "series": len(board.series),
            "tracks": len(ranking.tracks),
            "in_trouble": sum(ranking.statuses[each] for each in TROUBLE),
            "statuses": ranking.statuses,
            "lag": sum(board.lag.values()) if board.lag else None,
            "rejections": rejections,
            "found": len(found),
            "rows": [self.row(track) for track in found[offset : offset + limit]],
        }

    def row(self, track: TrackLog) -> dict[str, Any]:
        with self.board.lock:
            latest, count, series = track.latest, track.recent, track.series
            return _figures(track.tally) | {
                "series": series.name,
                "horizon": track.horizon,
                "status": status_of(track),
                "level": latest and latest.level,
                "recent": count,
                "recent_coverage": track.recent_coverage,
                "chance": chance_band(count, latest.level) if count and latest else None,
                "latest_width": latest and latest.upper - latest.lower,
                "pending": len(track.open),
                "rejected": series.rejected,
                "heard": series.heard,
                "alerts": list(map(_alert, track.raised)),
            }

    def find(self, name: str, horizon: int | None) -> TrackLog | None:
        series = self.board.series.get(name)
        tracks = {track.horizon: track for track in series.rows()} if series else {}
        return tracks.get(min(tracks, default=1) if horizon is None else horizon)

    def detail(self, track: TrackLog) -> dict[str, Any]:
        with self.board.lock:
            row, points, horizons = self.row(track), track.history.points(), sorted(track.series.tracks)
            waiting = list(islice(reversed(track.open.values()), _OPEN_SHOWN))[::-1]
        alerts = [each for each in track.series.alerts if each.alert.horizon in (None, track.horizon)]
        return self._preface() | {
            "row": row,
            "horizons": horizons,
            "dated": _is_date(points[-1].time if points else track.latest.time if track.latest else None),
            "outcomes": _columns(points, "forecast", "lower", "upper", "actual", "p_value")
            | {
                "covered": [each.lower <= each.actual <= each.upper for each in points],
                "recent_coverage": [1 - each.recent_misses / each.recent for each in points],
                "chance": [chance_band(each.recent, row["level"]) for each in points],
            },
            "open": _columns(waiting, "forecast", "lower", "upper"),
            "alerts": list(map(_alert, alerts)),
        }

    def _preface(self) -> dict[str, Any]:
        board = self.board
        state = {"source": board.source, "finished": board.finished, "trouble": board.trouble}
        return state | {"now": time.time(), "recent_window": RECENT}


def _figures(tally: Tally) -> dict[str, Any]:
    counts = {name: getattr(tally, name) for name in ("answered", "settled", "covered", "unbounded")}
    return counts | tally.means()


def _columns(items: list[Any], *names: str) -> dict[str, list[Any]]:
    columns = {name: [getattr(item, name) for item in items] for name in ("time", *names)}
    return columns | {"instant": list(map(instant_of, columns["time"]))}


def _alert(noted: Noted) -> dict[str, Any]:
    return asdict(noted.alert) | {"instant": instant_of(noted.alert.time), "seen": noted.at}


def _is_date(time: Label) -> bool:
    return isinstance(time, str) or 1e8 < (instant_of(time) or 0) < 1e11
