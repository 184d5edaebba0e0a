"""The board as JSON, for the page, the API and the report. An unbounded side encodes as null."""

from __future__ import annotations

import time
from collections import Counter, defaultdict
from itertools import islice
from operator import itemgetter
from typing import Any, NamedTuple

from msgspec.structs import asdict

from streamcp.engine import Tally

from .board import Board
from .incidents import foremost
from .logs import RECENT, TrackLog
from .problems import alert_view, past_incidents, problems
from .quantiles import fan_of
from .times import instant_of, is_date
from .verdict import STATUSES, TROUBLE, chance_band, is_beyond_chance, rank_of, status_of

LATEST_POINTS = 2000  # of a series, unless a range of time is asked for
_OPEN_SHOWN, _HORIZONS_SHOWN = 200, 400
_SPREAD_BINS = 20
_UNBOUNDED, _LOW = "Unbounded intervals", "Low recent coverage"
_ALL_REJECTED = 20  # inputs in a row
_REST = 25  # times as long as a ranking took, before the next: any number of pages cost 4% at most


class Ranking(NamedTuple):
    tracks: list[TrackLog]  # worst first
    statuses: Counter[str]
    total: Tally
    whole: dict[str, Any]  # the overview's figures on all series together


class Views:
    def __init__(self, board: Board) -> None:
        self.board = board
        self._ranking, self._stale_at = Ranking([], Counter(), Tally(), {}), 0.0

    def ranking(self, fresh: bool = False) -> Ranking:
        if fresh or time.monotonic() >= self._stale_at:
            began, tracks = time.thread_time(), self.board.tracks()
            ranked = sorted(zip(map(rank_of, tracks), tracks, strict=True), key=itemgetter(0))
            self._ranking = Ranking(
                [track for _, track in ranked],
                Counter(STATUSES[rank[0]] for rank, _ in ranked),
                Tally.total([self.board.dropped, *(track.tally for track in tracks)]),
                _whole(self.board, tracks),
            )
            cost = time.thread_time() - began
            self._stale_at = time.monotonic() + (_REST * cost if cost > 0.002 else 0)
        return self._ranking

    def overview(
        self, search: str = "", limit: int = 100, offset: int = 0, problem: str = ""
    ) -> dict[str, Any]:
        """`problem` is the title of one, to list only the rows that have it."""
        ranking, board, wanted = self.ranking(), self.board, search.casefold()
        found = ranking.tracks
        if wanted:
            found = [track for track in found if wanted in track.series.name.casefold()]
        if problem:
            found = [track for track in found if _problem_of(track, status_of(track)) == problem]
        with board.lock:
            rejections = [asdict(each) for each in reversed(board.rejections)]
        return (
            self._preface()
            | ranking.whole
            | {
                "total": _figures(ranking.total) | {"pending": board.pending, "rejected": board.rejected},
                "series": len(board.series),
                "tracks": len(ranking.tracks),
                "in_trouble": sum(ranking.statuses[each] for each in TROUBLE),
                "statuses": ranking.statuses,
                "low_beyond_chance": is_beyond_chance(ranking.statuses["low"], len(ranking.tracks)),
                "lag": sum(board.lag.values()) if board.lag else None,
                "rejections": rejections,
                "all_rejected": board.rejected_in_a_row >= _ALL_REJECTED,
                "found": len(found),
                "rows": [self.row(track) for track in found[offset : offset + limit]],
            }
        )

    def row(self, track: TrackLog) -> dict[str, Any]:
        with self.board.lock:
            latest, count, series, sizes = track.latest, track.recent, track.series, track.sizes
            return _figures(track.tally) | {
                "series": series.name,
                "horizon": track.horizon,
                "status": (status := status_of(track)),
                "problem": _problem_of(track, status),
                "level": latest and latest.level,
                "recent": count,
                "recent_coverage": track.recent_coverage,
                "chance": chance_band(count, latest.level) if count and latest else None,
                "latest_width": latest and latest.upper - latest.lower,
                "latest_unbounded": track.is_unbounded,
                "latest_borrowed": bool(latest and latest.borrowed),
                "usual_width": sizes.usual_width,
                "error": sizes.error if sizes.known else None,
                "usual_error": sizes.usual_error,
                "bias": sizes.bias if sizes.known else None,
                "pending": len(track.open),
                "rejected": series.rejected,
                "heard": series.heard,
                "alerts": list(map(alert_view, track.raised)) if series.raised else [],
            }

    def find(self, name: str, horizon: int | None) -> TrackLog | None:
        series = self.board.series.get(name)
        tracks = {track.horizon: track for track in series.rows()} if series else {}
        return tracks.get(min(tracks, default=1) if horizon is None else horizon)

    def detail(
        self, track: TrackLog, span: tuple[float, float] | None = None, last: int = LATEST_POINTS
    ) -> dict[str, Any]:
        """With the outcomes in a `span` of instants, or else the `last` ones."""
        with self.board.lock:
            row, points = self.row(track), track.history.points(None if span else last)
            waiting = list(islice(reversed(track.open.values()), _OPEN_SHOWN))[::-1]
            missing, tracks = list(track.missing.values()), sorted(track.series.tracks.items())
            quantiles = self.board.levels.figures([track.quantile_sums])
        dated = is_date(points[-1].time if points else track.latest.time if track.latest else None)
        if span:
            points = [each for each in points if span[0] <= (instant_of(each.time) or 0) <= span[1]]
        alerts = [each for each in track.series.alerts if each.alert.horizon in (None, track.horizon)]
        return self._preface() | {
            "row": row,
            "horizons": [horizon for horizon, _ in tracks],
            "by_horizon": _by_horizon([each for _, each in tracks]),
            "dated": dated,
            "kept": track.history.count,
            "outcomes": _columns(points, "forecast", "lower", "upper", "actual", "p_value", "borrowed", "fan")
            | {
                "covered": [each.lower <= each.actual <= each.upper for each in points],
                "recent_coverage": [1 - each.recent_misses / each.recent for each in points],
                "chance": [chance_band(each.recent, row["level"]) for each in points],
            },
            "open": _columns(waiting, "forecast", "lower", "upper", "borrowed")
            | {"fan": [fan_of(each.quantiles) for each in waiting]},
            "missing": {"time": missing, "instant": list(map(instant_of, missing))},
            "quantiles": quantiles,
            "alerts": list(map(alert_view, alerts)),
        }

    def _preface(self) -> dict[str, Any]:
        board = self.board
        return {
            "source": board.source,
            "finished": board.finished,
            "trouble": board.trouble,
            "stuck": list(board.stuck.values()),
            "searching": board.searching,
            "last_input": board.pulse.last,
            "input_stopped": board.input_has_stopped,
            "now": time.time(),
            "recent_window": RECENT,
        }


def _whole(board: Board, tracks: list[TrackLog]) -> dict[str, Any]:
    with board.lock:
        timeline = board.timeline.columns()
    unbounded = [track for track in tracks if track.is_unbounded]
    levels = {track.latest.level for track in tracks if track.latest}
    return {
        "level": levels.pop() if len(levels) == 1 else None,
        "problems": problems(board),
        "incidents": past_incidents(board),
        "unbounded": {"tracks": len(unbounded), "series": len({track.series.name for track in unbounded})},
        "by_horizon": _by_horizon(tracks),
        "timeline": timeline,
        "spread": _spread(tracks),
        "quantiles": board.levels.figures(track.quantile_sums for track in tracks),
    }


def _by_horizon(tracks: list[TrackLog]) -> list[dict[str, Any]]:
    tallies = defaultdict(list)
    for track in tracks:
        tallies[track.horizon].append(track.tally)
    shown = sorted(tallies)[:_HORIZONS_SHOWN]
    return [{"horizon": horizon} | _figures(Tally.total(tallies[horizon])) for horizon in shown]


def _spread(tracks: list[TrackLog]) -> list[int]:
    """How many series have their coverage, over all their horizons, in each bin from 0 to 1."""
    settled, covered = Counter[str](), Counter[str]()
    for track in tracks:
        hits, count = _informative(track.tally)
        settled[track.series.name] += count
        covered[track.series.name] += hits
    bins = Counter(
        min(_SPREAD_BINS * covered[name] // n, _SPREAD_BINS - 1) for name, n in settled.items() if n
    )
    return [bins[each] for each in range(_SPREAD_BINS)]


def _problem_of(track: TrackLog, status: str) -> str | None:
    """The title of the line that it is counted in."""
    if raised := list(track.series.raised.values()):
        return foremost(raised).title
    return _UNBOUNDED if track.is_unbounded else _LOW if status == "low" else None


def _informative(tally: Tally) -> tuple[int, int]:
    """The covered and the settled, without the intervals that said nothing and so could not miss."""
    return max(tally.covered - tally.vacuous, 0), tally.settled - tally.vacuous


def _figures(tally: Tally) -> dict[str, Any]:
    hits, count = _informative(tally)
    return {
        "answered": tally.answered,
        "settled": tally.settled,
        "covered": tally.covered,
        "unbounded": tally.unbounded,
        "vacuous": tally.vacuous,
        "bounded_coverage": hits / count if count else None,
        "missing": tally.missing,
        "expired": tally.expired,
        "borrowed": tally.borrowed,
        **tally.means(),
    }


def _columns(items: list[Any], *names: str) -> dict[str, list[Any]]:
    columns = {name: [getattr(item, name) for item in items] for name in ("time", *names)}
    return columns | {"instant": list(map(instant_of, columns["time"]))}
