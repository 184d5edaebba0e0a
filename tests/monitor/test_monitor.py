"""The monitor over HTTP."""

import math
import re
import socket
from datetime import datetime
from urllib.error import HTTPError

import numpy as np
import pytest
from prometheus_client.parser import text_string_to_metric_families
from scipy.stats import binom

import streamcp
from helpers import ROOT, as_lines
from processes import Process, fetch, wait_for
from streamcp.engine import Answer, Engine, Event, Settings
from streamcp.engine._events import outcome_of
from streamcp_connectors.monitor import Monitor, board
from streamcp_connectors.monitor.verdict import chance_band
from streamcp_connectors.monitor.views import Views


@pytest.fixture
def monitor():
    with Monitor() as serving:
        yield serving


def loop(monitor, errors, series="a"):
    calibrator = streamcp.SplitCP()
    for error in errors:
        monitor.add_interval(interval := calibrator.predict(0.0), series)
        monitor.add_actual(error, series, p_value=calibrator.update(interval, error))


def status_of(url, **headers):
    try:
        fetch(url, **headers)
    except HTTPError as error:
        return error.code
    return 200


def test_a_users_own_loop_is_ranked_worst_first_and_raises_alerts(monitor):
    noise = np.random.default_rng(1).normal(size=600)
    loop(monitor, noise, "steady")
    loop(monitor, noise[:5], "new")
    loop(monitor, noise * np.repeat([1, 8], [560, 40]), "Broken")
    overview = fetch(monitor.url + "api/overview")
    statuses = [(row["series"], row["status"]) for row in overview["rows"]]
    assert statuses == [("Broken", "undercovering"), ("new", "warming-up"), ("steady", "ok")]
    assert all(560 <= alert["time"] < 590 for alert in overview["rows"][0]["alerts"])
    assert [row["series"] for row in fetch(monitor.url + "api/overview?search=bro")["rows"]] == ["Broken"]
    assert 'streamcp_alert{horizon="1",kind="coverage",series="Broken"} 1.0' in fetch(monitor.url + "metrics")


def test_late_actuals_settle_every_horizon_of_their_time(monitor):
    interval = streamcp.NexCP().predict(1.0)
    for horizon, day in ((1, 1), (2, 1), (1, 2), (1, 3)):
        monitor.add_interval(interval, time=datetime(2026, 1, day), horizon=horizon)
    monitor.add_actual(None, time=np.datetime64("2026-01-03"))
    monitor.add_actual(2.0, time="2026-01-01T01:00+01:00")
    detail = fetch(monitor.url + "api/series")
    assert (detail["horizons"], detail["open"]["time"]) == ([1, 2], ["2026-01-02T00:00:00"])
    assert (
        detail["outcomes"]["upper"] == [None] and fetch(monitor.url + "api/overview")["total"]["settled"] == 2
    )
    with pytest.raises(ValueError, match="needs an interval"):
        monitor.add_interval(1.0)


@pytest.mark.parametrize(("count", "level"), [(1, 0.9), (37, 0.5), (200, 0.9), (200, 0.99)])
def test_the_band_of_chance_is_the_binomial_one(count, level):
    assert chance_band(count, level) == tuple(np.array(binom.interval(0.99, count, level)) / count)


def test_labels_are_capped_and_the_totals_are_not():
    with Monitor(metrics_series=3) as monitor:
        for number in range(10):
            loop(monitor, [1.0], f"s{number}")
        samples = [
            s for f in text_string_to_metric_families(fetch(monitor.url + "metrics")) for s in f.samples
        ]
    assert {each.labels.get("series") for each in samples} == {None, "s0", "s1", "s2"}
    values = {each.name: each.value for each in samples}
    assert values["streamcp_all_outcomes_total"] == 10 and values["streamcp_tracks_unlabelled"] == 7
    assert values["streamcp_width"] == math.inf


def test_the_example_rules_name_metrics_that_exist(monitor):
    loop(monitor, [1.0])
    named = set(re.findall(r"streamcp_\w+", (ROOT / "examples/prometheus_rules.yml").read_text()))
    assert len(named) > 4 and named <= set(re.findall(r"# TYPE (\w+)", fetch(monitor.url + "metrics")))


def test_history_open_intervals_and_series_are_bounded(monkeypatch):
    for name, limit in {"MOST_TRACKS": 100, "MOST_OPEN_EACH": 7, "_MOST_POINTS": 2000}.items():
        monkeypatch.setattr(board, name, limit)
    shown = board.Board()
    for number in range(300):
        for step in range(150):
            answer = Answer(f"s{number}", step, 1, 0.0, -1.0, 1.0, 0.9)
            shown.take([answer, outcome_of(answer, 0.0, 0.5)] if step % 3 else [answer])
    tracks = shown.tracks()
    assert 90 < len(tracks) <= 100 and "s299" in shown.series
    assert sum(len(track.history.points()) for track in tracks) <= 4000
    assert tracks[-1].history.points()[-1].time == 149 and shown.pending == 7 * len(tracks)


def test_it_checks_the_host_and_the_token():
    with Monitor(token="sesame", allow_hosts=["ops.example"]) as monitor:
        url, allowed = monitor.url + "metrics", {"Authorization": "Bearer sesame"}
        assert url.startswith("http://127.0.0.1:")
        assert (
            status_of(url) == status_of(url, Authorization="Bearer no") == status_of(url + "?token=no") == 401
        )
        assert status_of(url, **allowed) == status_of(url + "?token=sesame") == 200
        assert status_of(url, Host="other.example", **allowed) == 400
        assert status_of(url, Host="OPS.example:80", **allowed) == 200
        assert fetch(monitor.url + "healthz") == {"status": "ok"}


def test_wrong_requests_get_their_status(monitor):
    assert status_of(monitor.url + "api/series?name=nobody") == 404
    assert status_of(monitor.url + "api/overview?limit=-1") == 400


def test_a_port_in_use_gets_a_clear_message(run):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        done = run("forecast,actual\n1,2\n", "--monitor", port)
    assert done.status == 1 and f"port {port} is in use" in done.err and not done.out


def test_a_browser_that_never_reads_holds_nothing_up(monitor):
    with socket.create_connection(("127.0.0.1", int(monitor.url.rstrip("/").rpartition(":")[2]))) as stalled:
        stalled.sendall(b"GET /plotly.js HTTP/1.1\r\nHost: localhost\r\n\r\n" * 5)
        loop(monitor, np.ones(50))
        assert fetch(monitor.url + "api/overview")["total"]["settled"] == 50


def test_a_resumed_run_shows_what_its_state_holds(run, tmp_path):
    events = [{"time": step, "forecast": 0, "actual": 1.5**step} for step in range(50)]
    run(
        as_lines([*events, {"time": 70, "forecast": 0}]), "--state", "s", "--method", "split", name="in.jsonl"
    )
    with Process("run", "-", "--state", tmp_path / "s", "--method", "split", "--monitor", 0) as running:
        (row,) = wait_for(lambda: fetch(running.url + "api/overview")["rows"], "the saved series")
    assert (row["settled"], row["pending"], row["status"]) == (50, 1, "undercovering")


def test_a_partition_that_leaves_and_returns_is_counted_once():
    engine, shown = Engine(Settings()), board.Board()
    shown.take(engine.process(Event("a", forecast=0.0, actual=1.0)), partition=3)
    shown.release(3)
    assert not shown.series
    shown.adopt(engine, 3)
    assert Views(shown).overview()["total"]["settled"] == 1


def test_the_demo_ends_by_itself_with_a_summary():
    with Process("demo", "--port", 0, "--duration", 0.5) as demo:
        assert demo.wait(120) == 0 and "Synthetic shift (made up)" in demo.log and "Coverage" in demo.log
