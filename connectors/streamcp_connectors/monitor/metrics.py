"""The board for Prometheus."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from typing import Any

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric

from streamcp.engine._events import ALERT_KINDS

from .logs import RECENT
from .verdict import STATUSES
from .views import Views

# A metric's name, its field in a row, and its help.
_GAUGES = (
    ("coverage", "recent_coverage", f"Share of the last {RECENT} actuals inside their intervals"),
    ("level", "level", "The target for coverage"),
    ("width", "latest_width", "Width of the latest interval"),
    ("pending", "pending", "Intervals that await their actuals"),
    ("last_event_timestamp_seconds", "heard", "When the series was last heard from"),
)
_COUNTERS = (
    ("intervals", "answered", "Intervals issued"),
    ("outcomes", "settled", "Intervals settled by an actual"),
    ("covered", "covered", "Actuals inside their intervals"),
)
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
        raised = {(r["series"], r["horizon"], each["kind"]): 1 for r in rows for each in r["alerts"]}
        yield _family(GaugeMetricFamily, "alert", "1 while an alert is raised", (*_LABELS, "kind"), raised)
        rejected = {(row["series"],): row["rejected"] for row in rows}
        yield _family(CounterMetricFamily, "rejected", "Inputs rejected", ("series",), rejected)
        yield from self._over_all_series(len(tracks) - len(rows))

    def _over_all_series(self, unlabelled: int) -> Iterator[Metric]:
        board, ranking = self._views.board, self._views.ranking()
        for name, field, text in _COUNTERS:
            yield _family(CounterMetricFamily, f"all_{name}", text, (), {(): getattr(ranking.total, field)})
        yield _family(CounterMetricFamily, "all_rejected", "Inputs rejected", (), {(): board.rejected})
        raised = {(kind,): board.alerts_raised[kind] for kind in ALERT_KINDS}
        yield _family(CounterMetricFamily, "all_alerts", "Alerts raised", ("kind",), raised)
        with board.lock:
            active = Counter(kind for series in board.series.values() for kind, _ in series.raised)
        for name, text, labels, samples in (
            ("all_pending", "Intervals that await their actuals", (), {(): board.pending}),
            ("all_alerts_active", "Alerts now raised", ("kind",), {(k,): active[k] for k in ALERT_KINDS}),
            ("tracks", "Series and horizons", ("status",), {(s,): ranking.statuses[s] for s in STATUSES}),
            ("tracks_unlabelled", "Those beyond --metrics-series", (), {(): unlabelled}),
            ("source_up", "0 while the broker cannot be heard", (), {(): not board.trouble}),
            ("consumer_lag", "Records not read yet", ("topic", "partition"), board.lag),
        ):
            yield _family(GaugeMetricFamily, name, text, labels, samples)


def _family(kind: Any, name: str, text: str, labels: tuple[str, ...], samples: Any) -> Metric:
    family = kind(f"streamcp_{name}", text, labels=labels)
    for values, value in samples.items():
        family.add_metric(list(map(str, values)), value)
    made: Metric = family
    return made
