"""What the monitor makes of events: problems, incidents, figures and metrics."""

import shutil
import subprocess

import numpy as np
import pytest
from msgspec.structs import replace
from prometheus_client import generate_latest
from prometheus_client.parser import text_string_to_metric_families
from sklearn.metrics import mean_pinball_loss

from faults import FAULTS, broken, parse
from helpers import ROOT
from streamcp.engine import Alert, Answer, Closed, Engine, Outcome
from streamcp_connectors.monitor.board import Board
from streamcp_connectors.monitor.metrics import Metrics
from streamcp_connectors.monitor.pulse import Pulse
from streamcp_connectors.monitor.views import Views

RULES = ROOT / "examples/prometheus_rules.yml"
HOUR, DAY = 3600, 86_400


def outcome(time, actual, series="a", horizon=1, **more):
    return Outcome(series, time, horizon, 0.0, -1.0, 1.0, 0.9, actual, abs(actual) <= 1, 0.5, **more)


def views_of(*outputs):
    board = Board()
    for each in outputs:
        board.take([each])
    return Views(board)


def metrics_of(views):
    text = generate_latest(Metrics(views, 1000)).decode()
    families = text_string_to_metric_families(text)
    return text, {(s.name[9:], *sorted(s.labels.values())): s.value for f in families for s in f.samples}


def promtool(*arguments, given=None):
    if not shutil.which("promtool"):
        pytest.skip("promtool is not on PATH")
    done = subprocess.run(["promtool", *arguments], input=given, capture_output=True, text=True, timeout=60)
    assert done.returncode == 0, done.stdout + done.stderr


@pytest.fixture(scope="module")
def struck():
    engine, board = Engine(), Board()
    for event in broken(FAULTS, 1500, [range(400, 600), range(1300, 1500)]):
        board.take(engine.process(parse(event)))
    return engine, Views(board)


def test_each_broken_series_is_one_problem_and_was_one_incident(struck):
    overview = struck[1].overview()
    for lines in (overview["problems"], overview["incidents"]):
        named = [(each["series"], each["cause"]) for line in lines for each in line["alerts"]]
        assert sorted(pair for pair in named if pair[1] in FAULTS) == sorted((n, n) for n in list(FAULTS)[1:])
    assert len(overview["problems"]) == 7 and all(line["end"] for line in overview["incidents"])
    assert [row["series"] for row in struck[1].overview(problem="Actuals stuck")["rows"]] == ["actuals-stuck"]


def test_errors_and_widths_are_shown_against_their_size_before_the_incident(struck):
    rows = {row["series"]: row for row in struck[1].overview()["rows"]}
    large, healthy = rows["errors-large"], rows["healthy"]
    assert (
        3.5 < large["error"] / large["usual_error"] < 8 and large["latest_width"] > 3 * large["usual_width"]
    )
    assert 0.6 < healthy["error"] / healthy["usual_error"] < 1.5 and abs(healthy["bias"]) < 0.5
    assert rows["forecasts-stuck"]["bias"] == pytest.approx(100, abs=10)
    assert rows["actuals-blank"]["missing"] == struck[0].tallies()["actuals-blank", 1].missing == 400


def test_a_new_monitor_has_the_problems_of_saved_state(struck):
    board = Board()
    board.adopt(Engine.from_bytes(struck[0].to_bytes()))
    lines = (views.overview()["problems"] for views in (Views(board), struck[1]))
    new, old = ([(line["title"], line["alerts"][0]["began"]) for line in each] for each in lines)
    assert new == old


def test_one_cause_in_a_thousand_series_at_every_horizon_is_one_line():
    alerts = [
        Alert(
            f"s{number}", 120 + number % 5, horizon, kind, "raised", "", cause=cause, since=100 + number % 9
        )
        for number in range(1000)
        for horizon in (1, 2, 3)
        for kind, cause in (("drift", "errors-grown"), ("degraded", "errors-large"))
    ]
    views = views_of(*alerts)
    ((line,), past) = (views.overview()[name] for name in ("problems", "incidents"))
    assert (line["title"], line["series"], line["alerts"][0]["since"], past) == (
        "Errors far above usual",
        1000,
        100,
        [],
    )
    views.board.take([replace(each, state="cleared", time=300) for each in alerts])
    whole = views.ranking(fresh=True).whole
    assert not whole["problems"] and [
        (each["series"], each["end"]["time"]) for each in whole["incidents"]
    ] == [(1000, 300)]


def test_a_corrected_outcome_counts_once_as_if_it_had_been_right_at_first():
    actuals = np.random.default_rng(0).normal(size=500).tolist()
    quantiles, right = {"quantiles": {"0.5": 0.0}}, {3: 0.0, 380: 5.0, 420: 0.1, 499: -7.0}
    corrected = views_of(
        *(outcome(time, actual, **quantiles) for time, actual in enumerate(actuals)),
        *(outcome(time, actual, replaces=actuals[time], **quantiles) for time, actual in right.items()),
    )
    plain = views_of(*(outcome(n, right.get(n, actual), **quantiles) for n, actual in enumerate(actuals)))
    ours, theirs = (each.detail(each.find("a", 1)) for each in (corrected, plain))
    for name in ("settled", "covered", "recent_coverage", "interval_score"):
        assert ours["row"][name] == pytest.approx(theirs["row"][name])
    assert ours["outcomes"]["actual"] == theirs["outcomes"]["actual"]
    assert ours["quantiles"]["after"]["loss"] == pytest.approx(theirs["quantiles"]["after"]["loss"])
    assert corrected.overview()["timeline"] == plain.overview()["timeline"]


def test_a_correction_of_an_outcome_that_was_never_seen_is_an_outcome():
    total = views_of(outcome(7, 0.0, replaces=9.0)).overview()["total"]
    assert (total["settled"], total["covered"]) == (1, 1)


def test_a_missing_actual_that_comes_after_all_is_no_longer_missing():
    closed = [Closed("a", 1, 1, "missing"), Closed("a", 2, 1, "missing"), Closed("a", 3, 1, "expired")]
    total = views_of(*closed, outcome(2, 0.0)).overview()["total"]
    assert (total["missing"], total["expired"], total["settled"]) == (1, 1, 1)


def test_pinball_loss_and_shares_agree_with_scikit_learn():
    actuals, levels = np.random.default_rng(0).poisson(2, 300).astype(float), (0.1, 0.5, 0.9)
    stages = {"before": (1.5, 2.0, 2.5), "after": (0.0, 2.0, 4.0)}
    before, after = (dict(zip(map(str, levels), each, strict=True)) for each in stages.values())
    views = views_of(
        *(
            outcome(n, y, f"s{n % 3}", quantiles=after, input_quantiles=before)
            for n, y in enumerate(actuals.tolist())
        )
    )
    found = views.overview()["quantiles"]
    for stage, values in stages.items():
        losses = [
            mean_pinball_loss(actuals, 0 * actuals + q, alpha=a) for a, q in zip(levels, values, strict=True)
        ]
        assert found[stage]["loss"] == pytest.approx(np.mean(losses))
        assert found[stage]["under"] == [np.mean(actuals < q) for q in values]
        assert found[stage]["up_to"] == [np.mean(actuals <= q) for q in values]
    text, metrics = metrics_of(views)
    assert metrics["all_level_share", "0.9", "after"] == np.mean(actuals <= 4)
    assert metrics["pinball_loss", "1", "after", "s0"] < metrics["pinball_loss", "1", "before", "s0"]
    promtool("check", "metrics", given=text)


def test_coverage_by_horizon_borrowing_and_a_range_of_time():
    views = views_of(
        *(outcome(n, 2.0 * (n % 10 < horizon), horizon=horizon) for n in range(5000) for horizon in (1, 3)),
        *(Answer("a", 5000 + n, 1, 0.0, -1.0, 1.0, 0.9, borrowed=n > 0) for n in range(3)),
    )
    overview, track = views.overview(), views.find("a", 1)
    assert [(each["horizon"], each["coverage"]) for each in overview["by_horizon"]] == [(1, 0.9), (3, 0.7)]
    assert overview["total"]["borrowed"] == 2 and views.row(track)["latest_borrowed"]
    assert sum(overview["timeline"]["covered"]) == 8000 and len(overview["timeline"]["instant"]) <= 256
    assert views.detail(track, (100, 102))["outcomes"]["time"] == [100, 101, 102]
    assert views.detail(track)["outcomes"]["time"] == list(range(3000, 5000))


@pytest.mark.parametrize("settings", [{}, {"floor": 0}, {"score": "lower"}, {"score": "upper", "floor": 0}])
def test_unbounded_intervals_are_a_problem_and_no_success_but_one_open_side_is_fine(settings):
    engine, views, unbounded = Engine(**settings), Views(Board()), []
    for event in broken(["healthy"], 100, []):
        views.board.take(engine.process(parse(event)))
        unbounded.append(views.ranking(fresh=True).whole["unbounded"]["series"])
    tally, total = engine.tallies()["healthy", 1], views.overview()["total"]
    assert unbounded == [1] * 2 * tally.vacuous + [0] * (200 - 2 * tally.vacuous) and tally.vacuous > 5
    assert total["bounded_coverage"] == (tally.covered - tally.vacuous) / (100 - tally.vacuous)


def beating(moments, event_time=lambda now: 0):
    pulse = Pulse()
    for now in moments:
        pulse.beat(1.8e9 + now, event_time(1.8e9 + now))
    return lambda silence: pulse.has_stopped(1.8e9 + moments[-1] + silence)


def test_the_input_has_stopped_when_its_own_pace_says_so():
    steady, hourly = beating(range(600)), beating(range(0, DAY, HOUR))
    assert [steady(20), steady(40), hourly(2 * HOUR), hourly(4 * HOUR)] == [False, True, False, True]
    assert beating([*range(600), *range(900, 9000)])(40), "an outage that is long past is no habit"
    first_batch = beating(range(5), event_time=float)
    assert not first_batch(DAY) and first_batch(2 * DAY)


def test_promtool_accepts_the_metrics_and_an_alert_that_is_not_up_is_0(struck):
    views = struck[1]
    views.board.stuck, views.board.stuck_series = {3: "partition 3 is busy"}, {3: 'no"rth\n'}
    text, metrics = metrics_of(views)
    assert (metrics["alert", "1", "actuals-stuck", "stuck"], metrics["alert", "1", "healthy", "stuck"]) == (
        1,
        0,
    )
    assert metrics["all_alerts_active", "overdue"] == 2 and metrics["partition_stuck", "3", 'no"rth\n'] == 1
    promtool("check", "metrics", given=text)


def test_the_example_rules_fire_once_for_a_series_and_cover_every_kind(tmp_path):
    assert all(f'kind="{kind}"' in RULES.read_text() for kind in Alert.KINDS)
    (tmp_path / "case.yml").write_text(f"""
rule_files: ["{RULES}"]
tests:
  - interval: 1m
    input_series:
      - {{series: 'streamcp_alert{{series="a",horizon="1",kind="stuck"}}', values: 1x10}}
      - {{series: 'streamcp_alert{{series="a",horizon="2",kind="stuck"}}', values: 1x10}}
      - {{series: 'streamcp_alert{{series="b",horizon="1",kind="stuck"}}', values: 0x10}}
    alert_rule_test:
      - eval_time: 8m
        alertname: SeriesStuck
        exp_alerts:
          - exp_labels: {{series: a, severity: warning}}
            exp_annotations: {{summary: a has forecasts or actuals that no longer move}}
""")
    promtool("check", "rules", str(RULES))
    promtool("test", "rules", str(tmp_path / "case.yml"))
