"""A forecast learns from the actuals that were known when it was made, and from no other."""

import io
import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import streamcp
from helpers import as_lines, json_lines
from panels import bounds, panel, rows_of, windows
from streamcp import Engine


def radius(errors, alpha=0.1):
    """Split conformal prediction, from its definition."""
    rank = math.ceil((1 - alpha) * (len(errors) + 1) - 1e-9)
    return sorted(map(abs, errors))[rank - 1] if rank <= len(errors) else math.inf


@pytest.mark.parametrize("lag", [None, 2])
def test_each_interval_is_that_of_the_errors_known_at_its_cutoff(lag):
    table = rows_of(panel(3, 40), np.random.default_rng(0).permutation(360)[:300])
    answers = streamcp.calibrate(table, method="split", alpha=0.2, lag=lag)
    horizon, errors = table["time"] - table["issued"], table["actual"] - table["forecast"]
    assert (answers["horizon"] == horizon).all()
    for row in range(300):
        own = (table["series"] == table["series"][row]) & (horizon == horizon[row])
        known = own & (table["time"] + (lag or 0) <= table["issued"][row])
        assert answers["upper"][row] - table["forecast"][row] == pytest.approx(radius(errors[known], 0.2))


def test_the_window_after_fifteen_has_fifteen_errors_at_every_step():
    table = windows(pd.date_range("2025-01-01", periods=230), range(1, 212, 14), 14)
    errors = (table.y - 10).to_numpy().reshape(16, 14)[:15]
    table.loc[210:, "y"] = np.nan
    last = streamcp.calibrate(table, method="split").tail(14)
    assert list(last.upper - 10) == pytest.approx([radius(each) for each in errors.T])


def open_on(days):
    return pd.date_range("2025-01-01", periods=200, freq=pd.offsets.CustomBusinessDay(weekmask=days))


UNEVEN = pd.to_datetime(1.7e9 + 60 * np.arange(200) + np.random.default_rng(0).integers(0, 4, 200), unit="s")
MONTHS = pd.date_range("2000-01-01", periods=90, freq="MS")
DAYS = pd.bdate_range("2025-01-03", periods=200)
PARIS = pd.date_range("2025-01-01", periods=330, tz="Europe/Paris")
OFF_GRID = pd.date_range("2000-01-20", periods=70, freq="30D")
CALENDARS = {
    "cutoffs 30 days apart": (MONTHS, MONTHS.searchsorted(OFF_GRID, "right"), 12, OFF_GRID),
    "ends of months": (pd.date_range("2000-01-31", periods=60, freq="ME"), range(1, 48), 12),
    "quarters": (pd.date_range("2000-01-01", periods=60, freq="QS"), range(1, 50, 2), 4),
    "years": (pd.date_range("1980-01-01", periods=40, freq="YS"), range(1, 35), 3),
    "weeks from Fridays": (DAYS, range(1, 190, 5), 5),
    "business days": (DAYS, range(1, 190, 3), 3),
    "Monday to Saturday": (open_on("1111110"), range(1, 190, 4), 4),
    "Sunday to Thursday": (open_on("1111001"), range(1, 190, 3), 3),
    "half months": (pd.date_range("2000-01-01", periods=90, freq="SMS"), range(1, 80, 3), 4),
    "a sensor's uneven minutes": (UNEVEN, range(1, 190, 3), 5),
    "midnights in Paris": (PARIS, range(1, 310, 7), 14),
    "hours in Paris": (
        pd.date_range("2025-10-20", periods=400, freq="h", tz="Europe/Paris"),
        range(1, 370, 24),
        24,
    ),
}


@pytest.mark.parametrize("name", CALENDARS)
def test_horizons_count_the_steps_of_the_calendar(name, run):
    table, length = windows(*CALENDARS[name]), CALENDARS[name][2]
    expected = list(range(1, length + 1)) * (len(table) // length)
    assert list(streamcp.calibrate(table).horizon) == expected
    assert list(pd.read_csv(io.StringIO(run(table.to_csv(index=False)).out)).horizon) == expected


def test_future_rows_with_no_cutoff_are_the_steps_after_the_backtest():
    days = pd.date_range("2025-01-01", periods=150)
    table = windows(days, range(1, 140, 7), 7)
    table["y"] = 10 + (table.y - 10) * np.tile(np.arange(1, 8), 20)
    engine = Engine(method="split")
    engine.calibrate(table)
    future = streamcp.from_bytes(engine.to_bytes()).calibrate(
        pd.DataFrame({"ds": days[141:148], "forecast": 10})
    )
    assert list(future.horizon) == [1, 2, 3, 4, 5, 6, 7]
    errors = (table.y - 10).to_numpy().reshape(20, 7)
    assert list(future.upper - 10) == pytest.approx([radius(each) for each in errors.T])


@pytest.mark.parametrize("days", ["1111111", "1111100", "1111001"])
def test_a_new_series_is_forecast_on_the_calendar_of_the_others(days):
    times, engine = open_on(days), Engine()
    engine.calibrate(windows(times, range(1, 140, 7), 7).assign(series="old"))
    engine = streamcp.from_bytes(engine.to_bytes())
    event = {"series": "a", "issued": times[140], "time": times[147], "forecast": 10}
    assert engine.process(event)[0]["horizon"] == 7
    future = pd.DataFrame({"series": "b", "ds": pd.date_range("2026-01-05", periods=4), "forecast": 10})
    assert list(engine.calibrate(future).horizon) == [1, 2, 3, 4]


def test_a_lead_stands_in_for_the_cutoff_and_without_one_the_assumption_is_said(run):
    errors = np.random.default_rng(0).normal(size=100)
    table = pd.DataFrame(
        {"time": pd.date_range("2025-01-01", periods=100, freq="h"), "forecast": 0, "y": errors}
    )
    led, plain = run(table.to_csv(index=False), "--method", "split", "--lead", "36h"), run(None)
    uppers = pd.read_csv(io.StringIO(led.out)).upper
    assert list(uppers) == pytest.approx([radius(errors[: max(row - 35, 0)]) for row in range(100)])
    [line] = [line for line in plain.err.splitlines() if "Assumed" in line]
    assert "1 hour" in line and "--lead" in line and "Assumed" not in led.err


def test_an_hour_that_comes_twice_is_two_hours_in_its_zone(run):
    time = "2025-10-26 02:00"
    events = [{"time": time, "forecast": 10}, {"time": time, "forecast": 20}]
    events += [{"time": time, "actual": 11}, {"time": time, "actual": 21}]
    engine = Engine(timezone="Europe/Paris")
    from_file = json_lines(run(as_lines(events), "--timezone", "Europe/Paris", name="in.jsonl").out)
    for outputs in (from_file, [output for event in events for output in engine.process(event)]):
        assert [(each["forecast"], each["actual"]) for each in outputs if "actual" in each] == [
            (10, 11),
            (20, 21),
        ]


def test_the_days_after_a_friday_are_monday_to_wednesday(run):
    table = pd.DataFrame({"date": DAYS[:41], "y": np.arange(41.0)})
    assert table.date.iloc[-1] == pd.Timestamp("2025-02-28")
    outputs = json_lines(run(table.to_csv(index=False), "--horizon", 3, "--format", "jsonl").out)
    times = [each["time"] for each in outputs if each["type"] == "interval"][-3:]
    assert times == ["2025-03-03", "2025-03-04", "2025-03-05"]


@pytest.mark.parametrize("method", ["split", "nexcp"])
def test_a_corrected_actual_replaces_the_first(method):
    def after(*actuals):
        engine = Engine(method=method, corrections=True, alpha=0.2)
        for time in range(6):
            engine.process({"time": time, "forecast": 50, "actual": 50 + time})
        engine.process({"time": 6, "forecast": 50})
        for actual in actuals:
            engine = streamcp.from_bytes(engine.to_bytes())
            [outcome] = engine.process({"time": 6, "actual": actual})
        return outcome, engine.summary().total, engine.process({"time": 7, "forecast": 50})

    (outcome, total, interval), (_, *at_once) = after(51, 98), after(98)
    assert (outcome["actual"], outcome["replaces"], outcome["covered"]) == (98, 51, False)
    assert total == pytest.approx(at_once[0]) and total["settled"] == 7 and interval == at_once[1]


SETTINGS = st.fixed_dictionaries(
    {},
    optional={
        "method": st.sampled_from(["adaptive", "nexcp"]),
        "pool": st.sampled_from(["all", "none"]),
        "lag": st.sampled_from([1, 3]),
        "quantiles": st.just((0.2, 0.7)),
        "alpha": st.just((0.3, 0.1)),
    },
)


def ragged(seed):
    random = np.random.default_rng(seed)
    table = panel(6, 25, seed=seed, spread=2)
    table["actual"][(table["time"] == 7) & (table["series"] < "s3")] = np.nan
    return rows_of(table, random.random(450) < 0.8), random


def figures(answers):
    return np.array([answers[name] for name in answers if name.startswith(("lower", "upper", "q0"))])


@settings(max_examples=40)
@given(st.integers(0, 1000), SETTINGS, st.integers(0, 25))
def test_later_actuals_change_no_interval_that_was_issued_before_them(seed, chosen, now):
    table, random = ragged(seed)
    is_later = table["time"] + chosen.get("lag", 0) > now
    other = table | {"actual": np.where(is_later, table["actual"] * random.normal(0, 9), table["actual"])}
    ours, theirs = (figures(streamcp.calibrate(each, **chosen)) for each in (table, other))
    assert np.array_equal(ours[:, table["issued"] <= now], theirs[:, table["issued"] <= now])
    assert now > 18 or not np.array_equal(ours, theirs)


@settings(max_examples=25)
@given(st.integers(0, 1000), SETTINGS)
def test_the_order_of_rows_changes_nothing(seed, chosen):
    table, random = ragged(seed)
    order = random.permutation(len(table["time"]))
    shuffled = streamcp.calibrate(rows_of(table, order), **chosen)
    assert np.array_equal(figures(shuffled), figures(streamcp.calibrate(table, **chosen))[:, order])


@settings(max_examples=15)
@given(st.integers(0, 1000), SETTINGS, st.integers(1, 24))
def test_events_tables_and_a_restart_give_the_same_answers(seed, chosen, stop):
    table = panel(6, 25, seed=seed, spread=2)
    table = rows_of(
        table | {"horizon": table["time"] - table["issued"]}, np.argsort(table["issued"], kind="stable")
    )
    whole, engine = bounds(streamcp.calibrate(table, **chosen)), Engine(**chosen)
    first = bounds(engine.calibrate(rows_of(table, table["issued"] < stop)))
    engine = streamcp.from_bytes(engine.to_bytes())
    rest = pd.DataFrame(rows_of(table, table["issued"] >= stop)).to_dict("records")
    answers = [engine.process(row)[0] for row in rest]
    events = [[each[side] if each[side] is not None else end for each in answers] for side, end in SIDES]
    assert np.array_equal(np.hstack((first, events)), whole)


SIDES = ("lower", -math.inf), ("upper", math.inf)


def test_a_file_that_is_sorted_on_disk_gives_what_a_table_gives(run, monkeypatch):
    monkeypatch.setattr("streamcp_connectors.files.reader.CHUNK", 20_000)
    monkeypatch.setattr("streamcp.engine._backtest.store._IN_MEMORY", 1000)
    table = pd.DataFrame(panel(40, 100, spread=2)).sample(frac=1, random_state=0)
    written = pd.read_csv(io.StringIO(run(table.to_csv(index=False)).out), float_precision="round_trip")
    assert list(written.series) == list(table.series) and list(written.time) == list(table.time)
    assert np.array_equal(bounds(written), bounds(streamcp.calibrate(table)))
