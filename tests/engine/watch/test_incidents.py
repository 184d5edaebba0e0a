"""Alerts last as long as their faults, and habits raise none."""

from datetime import date, timedelta

import msgspec
import numpy as np
import pytest

from faults import FAULTS, MONDAY, alerts_of, broken, hour, parse, wave
from streamcp import StateError
from streamcp.engine import Alert, Engine, Watcher
from streamcp.engine._forecast.forecaster import DefaultForecaster
from streamcp.engine._watch.kernels.layout import SERIES_STATE
from streamcp.engine._watch.watch import Watch

KINDS = {
    "actuals-stopped": "overdue",
    "actuals-blank": "overdue",
    "series-stopped": "silent",
    "forecasts-stopped": "silent",
    "forecasts-stuck": "stuck",
    "actuals-stuck": "stuck",
    "errors-large": "degraded",
}


def raised(alerts, but=()):
    return [each for each in alerts if each.state == "raised" and each.kind not in but]


def rows(times, forecasts, actuals, name="a"):
    for time, forecast, actual in zip(times, forecasts, actuals, strict=True):
        yield {"series": name, "time": time, "forecast": float(forecast)}
        yield {"series": name, "time": time, "actual": None if np.isnan(actual) else float(actual)}


def interleaved(*streams):
    return sorted((event for each in streams for event in each), key=lambda event: event["time"])


@pytest.fixture(scope="module")
def ten_incidents():
    incidents = [range(start, start + 200) for start in range(600, 6600, 600)]
    return incidents, alerts_of(Engine(), broken(FAULTS, 6600, incidents, int))


@pytest.mark.parametrize("cause", KINDS)
def test_each_of_ten_incidents_is_named_soon_and_lasts_as_long_as_its_fault(ten_incidents, cause):
    incidents, alerts = ten_incidents
    own = [each for each in alerts if each.series == cause and each.kind == KINDS[cause]]
    own = [each for each in own if each.cause != "widths-large"]
    assert [(each.cause, each.state) for each in own] == [(cause, "raised"), (cause, "cleared")] * 10
    for incident, up, down in zip(incidents, own[::2], own[1::2], strict=True):
        assert incident.start < up.time <= incident.start + 55 and abs(up.since - incident.start) <= 8
        assert incident.stop <= down.time <= incident.stop + 70 and not down.new_normal
        assert up.check and f"since time {up.since}" in up.message


@pytest.mark.parametrize("cause", ["series-stopped", "actuals-blank"])
@pytest.mark.parametrize("first", [True, False])
def test_the_tenth_gap_in_whole_rows_is_seen_as_soon_as_the_first(cause, first):
    (forecasts, actuals), events = wave(6600), []
    for step in range(6600):
        healthy = {"series": "healthy", "time": step, "forecast": forecasts[step], "actual": actuals[step]}
        own = [healthy | {"series": "a"}]
        if step >= 600 and step % 600 < 200:
            own = [own[0] | {"actual": None}] if cause == "actuals-blank" else []
        events += [*own, healthy] if first else [healthy, *own]
    found = [each.time for each in raised(alerts_of(Engine(), events)) if each.cause == cause]
    assert [time // 600 for time in found] == list(range(1, 11)) and max(time % 600 for time in found) < 30


def test_drift_sees_the_tenth_jump_as_soon_as_the_first(ten_incidents):
    incidents, alerts = ten_incidents
    times = [each.time for each in raised(alerts) if (each.series, each.kind) == ("errors-large", "drift")]
    assert all(0 < time - incident.start < 25 for time, incident in zip(times, incidents, strict=True))
    assert not [each for each in alerts if each.series == "healthy"]


def test_drift_alone_sees_each_of_ten_milder_changes():
    forecasts, actuals = map(np.array, wave(8000))
    steps = np.arange(8000)
    errors = (actuals - forecasts) * np.where(steps % 800 >= 650, 0.25, 1)
    found = raised(alerts_of(Engine(), rows(range(8000), forecasts, forecasts + errors)), but=["coverage"])
    shrunk = [each.time % 800 for each in found if each.cause == "errors-shrunk"]
    assert len(shrunk) == 10 and all(650 < time < 720 for time in shrunk)


def test_an_alert_says_what_since_when_and_how_much():
    alerts = alerts_of(Engine(), broken(["errors-large"], 1500, [range(1382, 1500)]))
    (alert,) = [each for each in alerts if each.kind == "degraded"]
    forecasts, actuals = map(np.array, wave(1500))
    errors = 6 * abs(actuals - forecasts)[1382 : 1382 + alert.steps]
    assert (alert.since, alert.time) == (hour(1382), hour(1381 + alert.steps))
    assert (alert.value, alert.ratio) == pytest.approx((errors.mean(), errors.mean() / alert.usual))
    assert alert.message == f"errors {alert.ratio:.1f} times their usual size since 3 March 2026 14:00"
    assert alert.usual == pytest.approx(np.sqrt(2 / np.pi), rel=0.15)


@pytest.mark.parametrize("cause", ["errors-large", "actuals-stuck", "forecasts-stuck", "series-stopped"])
def test_a_lasting_change_becomes_the_new_normal_and_says_so(cause):
    engine = Engine()
    alerts = alerts_of(engine, broken([cause, "healthy"], 2400, [range(600, 2400)], int))
    (end,) = [each for each in alerts if each.cause == cause and each.state == "cleared"]
    assert end.new_normal and "normal" in end.message and 1590 <= end.time <= 1630
    assert not engine.alerts()


@pytest.mark.parametrize(("hours", "length", "within"), [(1, 240, 70), (24, 30, 25), (168, 12, 12)])
def test_errors_that_are_back_soon_clear_both_their_alerts_as_over(hours, length, within):
    events = broken(["errors-large"], 900, [range(500, 500 + length)], lambda step: hour(hours * step))
    ends = [
        each for each in alerts_of(Engine(), events) if each.state == "cleared" and each.kind != "coverage"
    ]
    assert sorted(each.cause for each in ends) == ["errors-grown", "errors-large"]
    assert all(each.time <= hour(hours * (500 + length + within)) and not each.new_normal for each in ends)


def test_an_incident_is_seen_on_top_of_a_new_normal():
    forecasts, actuals = map(np.array, wave(2000))
    errors = (actuals - forecasts) * np.repeat([1, 6, 36], [500, 1200, 300])
    found = raised(alerts_of(Engine(), rows(range(2000), forecasts, forecasts + errors)))
    assert [each.time // 100 for each in found if each.cause == "errors-large"] == [5, 17]


def habits():
    steps = np.arange(24 * 7 * 8)
    (forecasts, actuals), hours = map(np.array, wave(len(steps))), list(map(hour, steps.tolist()))
    weekday, day = steps // 24 % 7 < 5, (steps % 24 > 6) & (steps % 24 < 19)
    rng, open_hours = (
        np.random.default_rng(0),
        [each for each, kept in zip(hours, weekday, strict=True) if kept],
    )
    days = [(date(2020, 1, 6) + timedelta(number)).isoformat() for number in range(len(steps))]
    months = [f"{1900 + number // 12}-{number % 12 + 1:02}-01" for number in range(len(steps))]
    late = sorted(
        enumerate(rows(hours, forecasts, actuals)),
        key=lambda pair: (pair[0] // 2 // 168 + 1) * 168 if "actual" in pair[1] else pair[0] // 2,
    )
    return {
        "nights at zero": rows(hours, forecasts * day, actuals * day),
        "weekends at zero": rows(hours, forecasts * weekday, actuals * weekday),
        "blank weekends": rows(hours, forecasts, np.where(weekday, actuals, np.nan)),
        "silent weekends": interleaved(
            rows(open_hours, forecasts[weekday], actuals[weekday]), rows(hours, forecasts, actuals, "b")
        ),
        "intermittent": rows(
            days, rng.uniform(0.1, 0.2, len(days)), rng.poisson(4, len(days)) * (rng.random(len(days)) < 0.04)
        ),
        "always zero": rows(days, 0 * steps, 0 * steps),
        "months beside hours": interleaved(
            rows(["2025-11-01", "2025-12-01", "2026-01-01", "2026-02-01"], [1, 2, 3, 4], [2, 1, 4, 3], "m"),
            rows(hours, forecasts, actuals),
        ),
        "monthly": rows(months, forecasts, actuals),
        "weekly batches of actuals": (event for _, event in late),
        "one bad reading": rows(hours, forecasts, np.where(steps == 700, -9999, actuals)),
    }


@pytest.mark.parametrize("name", list(habits()))
def test_a_habit_raises_nothing(name):
    # Intervals that stand for a week can truly cover too little, which is no fault of the batches.
    assert not raised(alerts_of(Engine(), habits()[name]), but=["coverage"] * ("batches" in name))


def test_large_errors_that_come_each_weekend_become_a_habit():
    steps = np.arange(48 * 7 * 10)
    forecasts, actuals = map(np.array, wave(len(steps)))
    errors = (actuals - forecasts) * np.where(steps // 48 % 7 < 5, 1, 5)
    times = [(MONDAY + timedelta(minutes=30 * step)).isoformat() for step in steps.tolist()]
    found = raised(alerts_of(Engine(), rows(times, forecasts, forecasts + errors)), but=["coverage"])
    assert found and max(each.time for each in found) < times[48 * 7 * 4]


def test_series_on_unrelated_clocks_are_not_silent():
    forecasts, actuals = wave(600)
    clocks = {
        "steps": int,
        "hours": hour,
        "long ago": lambda n: hour(n - 10**5),
        "days": lambda n: hour(24 * n),
    }
    streams = [rows(map(clock, range(600)), forecasts, actuals, name) for name, clock in clocks.items()]
    assert not raised(alerts_of(Engine(), (each for turn in zip(*streams, strict=True) for each in turn)))


def test_neither_a_wild_time_nor_an_outage_of_all_makes_a_series_silent():
    events = list(broken(["healthy/a", "healthy/b"], 900, [], lambda step: step + 5000 * (step >= 600)))
    events.insert(1200, {"series": "healthy/a", "time": 10**7, "forecast": 100, "actual": 100})
    assert not raised(alerts_of(Engine(), events))


def test_a_day_of_hours_that_is_forecast_at_once_counts_as_24_steps():
    forecasts, actuals = wave(24 * 40)
    events = []
    for day in range(40):
        hours = range(24 * day, 24 * day + 24)
        events += [{"time": hour(n), "issued": hour(24 * day - 1), "forecast": forecasts[n]} for n in hours]
        events += [{"time": hour(n), "actual": actuals[n]} for n in hours if day < 30]
    (alert,) = raised(alerts_of(Engine(), events))
    assert (alert.cause, alert.time[:10]) == ("actuals-stopped", hour(24 * 33)[:10])


@pytest.fixture(scope="module")
def events():
    return list(broken(FAULTS, 900, [range(500, 750)]))


def test_alerts_go_on_from_saved_state_as_if_never_stopped(events):
    whole, engine, found = alerts_of(Engine(), events), Engine(), []
    for start in range(0, len(events), 701):
        found += alerts_of(engine, events[start : start + 701])
        engine = Engine.from_bytes(engine.to_bytes())
        up = {(each.series, each.kind, each.horizon): each.state for each in found}
        assert {key for key, state in up.items() if state == "raised"} == {
            (each.series, each.kind, each.horizon) for each in engine.alerts()
        }
    assert found == whole and set(KINDS) <= {each.cause for each in whole}


def test_a_series_that_is_forgotten_or_evicted_leaves_no_alert_up(events):
    engine = Engine(max_series=len(FAULTS))
    found = alerts_of(engine, [each for each in events if each["time"] < hour(700)])
    assert {each.series for each in engine.alerts()} == set(FAULTS) - {"healthy"}
    found += alerts_of(engine, [{"series": "one too many", "time": hour(700), "forecast": 1}])
    assert [(each.series, each.kind) for each in found[-2:]] == [
        ("series-stopped", "silent"),
        ("series-stopped", "evicted"),
    ]
    found += [each for name in list(engine.series) for each in engine.forget(name) if type(each) is Alert]
    states = {(each.series, each.kind, each.horizon): each.state for each in found if each.kind != "evicted"}
    assert set(states.values()) == {"cleared"}


def test_a_failing_model_is_among_the_alerts_that_are_up(monkeypatch):
    engine = Engine(model="auto")
    values = [{"time": time, "actual": actual} for time, actual in enumerate(wave(200)[1])]
    alerts_of(engine, values[:50])
    with monkeypatch.context() as patch:
        patch.setattr(DefaultForecaster, "forecast", lambda *_, **__: 1 / 0)
        (alert,) = alerts_of(engine, values[50:51])
    assert (alert.kind, alert.since) == ("model", 50) and "division" in alert.message and alert.check
    assert [each.kind for each in Engine.from_bytes(engine.to_bytes()).alerts()] == ["model"]
    alerts_of(engine, values[51:])
    assert "model" not in {each.kind for each in engine.alerts()}


def test_a_table_raises_what_its_rows_do():
    forecasts, actuals = map(np.array, wave(900))
    actuals[700:] = actuals[700]
    table, one_by_one = Engine(), Engine()
    table.calibrate({"time": np.arange(900), "forecast": forecasts, "actual": actuals})
    for time in range(900):
        one_by_one.process({"time": time, "forecast": forecasts[time].item(), "actual": actuals[time].item()})
    assert table.alerts() == one_by_one.alerts() and "stuck" in {each.kind for each in table.alerts()}


def test_a_watcher_raises_what_the_engine_does(events):
    engine, watcher, theirs, ours = Engine(), Watcher(), [], []
    for event in events:
        if event["series"] in (
            "healthy",
            "series-stopped",
            "actuals-stopped",
            "actuals-stuck",
            "errors-large",
        ):
            outputs = engine.process(parse(event))
            theirs += [each for each in outputs if type(each) is Alert]
            ours += watcher.observe(outputs)
    assert msgspec.to_builtins(ours) == msgspec.to_builtins(theirs) and len(ours) > 10
    watcher.forget("healthy")
    assert "healthy" not in watcher.series


@pytest.mark.parametrize(("field", "value"), [("pace", -1.0), ("pace", np.nan), ("actual", np.inf)])
def test_damaged_records_are_refused(field, value):
    watch = Watch(0.9)
    blob, record = watch.save(0, {1: 0}), np.zeros(1, SERIES_STATE)
    watch.load(0, {1: 0}, blob)
    record[field] = value
    with pytest.raises(StateError, match="out of range"):
        watch.load(0, {1: 0}, blob[:8] + record.tobytes() + blob[8 + record.nbytes :])
