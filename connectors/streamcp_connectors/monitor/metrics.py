"""The board for Prometheus."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from typing import Any

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric

from streamcp.engine import Alert

from .logs import RECENT, TrackLog
from .verdict import STATUSES
from .views import Views

# A metric's name, its field in a row, and its help.
_GAUGES = (
    ("coverage", "recent_coverage", f"Share of the last {RECENT} actuals inside their intervals"),
    ("level", "level", "The target for coverage"),
    ("width", "latest_width", "Width of the latest interval"),
    ("usual_width", "usual_width", "Mean width of the intervals, outside incidents"),
    ("error", "error", "Recent mean size of the errors"),
    ("usual_error", "usual_error", "Mean size of the errors, outside incidents"),
    ("bias", "bias", "Recent mean of the actual less the forecast"),
    ("unbounded", "latest_unbounded", "1 if the latest interval has no bounds"),
    ("pending", "pending", "Intervals that await their actuals"),
    ("last_event_timestamp_seconds", "heard", "When the series was last heard from"),
)
_COUNTERS = (
    ("intervals", "answered", "Intervals issued"),
    ("outcomes", "settled", "Intervals settled by an actual"),
    ("covered", "covered", "Actuals inside their intervals"),
    ("missing", "missing", "Intervals whose actuals were blank"),
    ("expired", "expired", "Intervals whose actuals never came"),
    ("borrowed", "borrowed", "Intervals that drew on other series or horizons"),
)
_KINDS = [kind for kind in Alert.KINDS if kind != "evicted"]  # those that can be up
_LABELS = ("series", "horizon")


class Metrics:
    """The first `most` tracks get labels. A steady choice keeps their counters whole."""

    def __init__(self, views: Views, most: int) -> None:
        self._views, self._most = views, most

    def collect(self) -> Iterator[Metric]:
        tracks = self._views.board.tracks()
        rows = [self._views.row(track) for track in tracks[: self._most]]
        for kind, table in ((GaugeMetricFamily, _GAUGES), (CounterMetricFamily, _COUNTERS)):
            for name, field, text in table:
                samples = {(r["series"], r["horizon"]): r[field] for r in rows if r[field] is not None}
                yield _family(kind, name, text, _LABELS, samples)
        raised = {(r["series"], r["horizon"], kind): 0 for r in rows for kind in _KINDS}
        raised |= {(r["series"], r["horizon"], each["kind"]): 1 for r in rows for each in r["alerts"]}
        yield _family(GaugeMetricFamily, "alert", "1 while an alert is up, or 0", (*_LABELS, "kind"), raised)
        yield from self._of_quantiles(tracks[: self._most])
        rejected = {(row["series"],): row["rejected"] for row in rows}
        yield _family(CounterMetricFamily, "rejected", "Inputs rejected", ("series",), rejected)
        yield from self._over_all_series(len(tracks) - len(rows))

    def _of_quantiles(self, tracks: list[TrackLog]) -> Iterator[Metric]:
        losses, shares = {}, dict[tuple[float, str], float]()
        for track in tracks:
            figures = self._views.board.levels.figures([track.quantile_sums]) if track.quantile_sums else None
            for stage, found in _stages(figures):
                if found["loss"] is not None:
                    losses[track.series.name, track.horizon, stage] = found["loss"]
        whole = self._views.ranking().whole["quantiles"]
        for stage, found in _stages(whole):
            pairs = zip(whole["levels"], found["up_to"], strict=True)
            shares |= {(level, stage): share for level, share in pairs if share is not None}
        for name, text, labels, samples in (
            ("pinball_loss", "Mean pinball loss of the quantiles", (*_LABELS, "stage"), losses),
            ("all_level_share", "Share of actuals at or under the quantile", ("level", "stage"), shares),
        ):
            yield _family(GaugeMetricFamily, name, text, labels, samples)

    def _over_all_series(self, unlabelled: int) -> Iterator[Metric]:
        board, ranking = self._views.board, self._views.ranking()
        for name, field, text in _COUNTERS:
            yield _family(CounterMetricFamily, f"all_{name}", text, (), {(): getattr(ranking.total, field)})
        yield _family(CounterMetricFamily, "all_rejected", "Inputs rejected", (), {(): board.rejected})
        raised = {(kind,): board.alerts_raised[kind] for kind in Alert.KINDS}
        yield _family(CounterMetricFamily, "all_alerts", "Alerts raised", ("kind",), raised)
        with board.lock:
            active = Counter(kind for series in board.series.values() for kind, _ in series.raised)
        stuck = {(partition, board.stuck_series.get(partition, "")): 1 for partition in list(board.stuck)}
        unbounded, heard = ranking.whole["unbounded"]["tracks"], board.pulse.last or board.pulse.started
        for name, text, labels, samples in (
            ("all_unbounded", "Series and horizons whose latest interval has no bounds", (), {(): unbounded}),
            ("input_stopped", "1 while no input has come for too long", (), {(): board.input_has_stopped}),
            ("last_input_timestamp_seconds", "When input last came, or the monitor began", (), {(): heard}),
            ("partition_stuck", "1 while a partition commits nothing", ("partition", "series"), stuck),
            ("all_pending", "Intervals that await their actuals", (), {(): board.pending}),
            ("all_alerts_active", "Alerts now raised", ("kind",), {(k,): active[k] for k in Alert.KINDS}),
            ("tracks", "Series and horizons", ("status",), {(s,): ranking.statuses[s] for s in STATUSES}),
            ("tracks_unlabelled", "Those beyond --metrics-series", (), {(): unlabelled}),
            ("source_up", "0 while the broker cannot be heard", (), {(): not board.trouble}),
            ("consumer_lag", "Records not answered yet", ("topic", "partition"), board.lag),
        ):
            yield _family(GaugeMetricFamily, name, text, labels, samples)


def _stages(figures: dict[str, Any] | None) -> list[tuple[str, Any]]:
    return [(stage, figures[stage]) for stage in ("before", "after") if figures and figures[stage]]


def _family(kind: Any, name: str, text: str, labels: tuple[str, ...], samples: Any) -> Metric:
    family = kind(f"streamcp_{name}", text, labels=labels)
    for values, value in samples.items():
        family.add_metric(list(map(str, values)), value)
    made: Metric = family
    return made
