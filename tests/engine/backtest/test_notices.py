"""What looks wrong in a table is said, and what is right passes without a word."""

import numpy as np
import pandas as pd
import pytest

import streamcp
from helpers import as_lines, json_lines
from panels import bounds, windows
from streamcp import Engine

DAYS = pd.date_range("2025-01-01", periods=150)


@pytest.fixture
def table():
    return windows(DAYS, range(1, 140, 7), 7).assign(series="a")


def split(table):
    return table.drop(columns="y"), table[["series", "ds", "y"]]


@pytest.mark.parametrize("corrections", [False, True])
def test_rows_that_are_given_again_are_told_of_unless_they_are_corrections(corrections, caplog):
    table, engine = windows(DAYS, range(1, 60), 7), Engine(corrections=corrections)
    engine.calibrate(table[:140])
    engine.calibrate(table[140:280])
    assert "go back" not in caplog.text
    engine.calibrate(table[266:])
    assert ("14 forecasts go back" in caplog.text) != corrections
    assert engine.summary().total["settled"] == len(table) + 14 * (not corrections)


def test_rows_that_come_again_with_their_actuals_are_no_repeats(table, caplog):
    engine = Engine()
    engine.calibrate(table.assign(y=table.y[:133]))
    engine.calibrate(table[133:])
    assert engine.summary().total["settled"] == 140 and "go back" not in caplog.text


@pytest.mark.parametrize("corrections", [False, True])
def test_actuals_that_were_revised_since_the_last_table(table, corrections, caplog):
    (forecasts, actuals), engine = split(table), Engine(corrections=corrections)
    engine.calibrate(forecasts[:133], actuals=actuals[:133])
    covered = engine.summary().total["covered"]
    revised = actuals[:133].assign(y=np.r_[actuals.y[:126], [500] * 7])
    engine.calibrate(forecasts[133:], actuals=revised)
    assert (covered - engine.summary().total["covered"] >= 5) == corrections
    assert ("7 of the actuals differ" in caplog.text) != corrections
    assert engine.summary().total["settled"] == 133 and "No forecast has" not in caplog.text


def test_a_series_that_the_actuals_name_otherwise_is_named(table, caplog):
    forecasts, actuals = split(pd.concat([table.assign(series="01"), table.assign(series="36")]))
    streamcp.calibrate(forecasts, actuals=actuals.astype({"series": int}))
    assert "has no series '01'" in caplog.text
    streamcp.calibrate(forecasts, actuals=actuals.assign(ds=actuals.ds + pd.Timedelta("1h")))
    assert "No forecast has an actual" in caplog.text


def test_times_with_a_zone_beside_times_without(table, caplog):
    forecasts, actuals = split(table.drop(columns="cutoff"))
    zoned = forecasts.assign(ds=forecasts.ds.dt.tz_localize("Europe/Paris"))
    streamcp.calibrate(zoned, actuals=actuals, timezone="Europe/Paris")
    assert "no zone" not in caplog.text
    streamcp.calibrate(zoned, actuals=actuals)
    assert "times that name no zone are in UTC" in caplog.text


@pytest.mark.parametrize("form", ["%Y%m%d", "%Y%m"])
def test_dates_that_are_numbers(form, caplog):
    times = pd.date_range("2020-01-01", periods=40, freq="MS").strftime(form).astype(int)
    streamcp.calibrate(windows(times, range(1, 36, 3), 3))
    assert "write them with dashes" in caplog.text


@pytest.mark.parametrize(("column", "role"), [("ds", "time"), ("series", "series")])
def test_a_row_without_the_series_or_the_time_that_the_others_have(table, column, role):
    table.loc[50, column] = None
    with pytest.warns(UserWarning, match=f"row 50 .*its {role} is blank .*{column}"):
        answers = streamcp.calibrate(table)
    assert np.array_equal(bounds(answers.drop(50)), bounds(streamcp.calibrate(table.drop(50))))


def test_models_with_names_of_their_own(table, caplog):
    table = table.rename(columns={"forecast": "AutoETS"}).assign(mine=11.0)
    assert "lower" in streamcp.calibrate(table) and "Not taken as models: mine" in caplog.text
    assert "lower_mine" in streamcp.calibrate(table.rename(columns={"series": "unique_id"}))


def test_rows_that_forget_their_series_or_their_model(table, caplog):
    engine = Engine()
    engine.calibrate(table.rename(columns={"series": "store"}), series="store")
    engine.process({"store": "a", "time": "2025-06-01", "forecast": 10})
    assert "Some rows name no series" in caplog.text
    engine = Engine()
    engine.calibrate(table.assign(other=11.0), forecast=["forecast", "other"])
    assert "names none" not in caplog.text
    engine.process({"series": "a", "time": "2025-06-01", "forecast": 10})
    assert "A forecast that names none starts anew" in caplog.text


def test_a_models_own_bounds_do_not_displace_what_its_backtest_has_taught(table, caplog):
    table = table.rename(columns={"forecast": "Naive"})
    engine, future = Engine(), table[133:].drop(columns="y")
    engine.calibrate(table[:133])
    plain = streamcp.from_bytes(engine.to_bytes()).calibrate(future)
    narrow = engine.calibrate(future.assign(**{"Naive-lo-90": 9.9, "Naive-hi-90": 10.1}))
    assert np.array_equal(bounds(narrow), bounds(plain)) and "has quantiles too" in caplog.text
    engine = Engine()
    engine.calibrate(table[:133].assign(**{"Naive-lo-90": 9, "Naive-hi-90": 11}))
    engine.calibrate(future)
    assert "came with quantiles before" in caplog.text


@pytest.mark.parametrize(
    "other", [{"issued": "yes"}, {"issued": "{}T06:00"}, {"issued": "{}"}, {"quantiles": [1, 2]}]
)
@pytest.mark.parametrize("name", ["in.jsonl", "in.csv"])
def test_a_field_with_a_roles_name_and_another_meaning_changes_nothing(run, other, name):
    plain = [{"time": str(day.date()), "forecast": 0, "actual": day.day} for day in DAYS[:30]]
    [(key, value)] = other.items()
    marked = [row | {key: value.format(row["time"]) if key == "issued" else value} for row in plain]
    write = as_lines if name == "in.jsonl" else lambda rows: pd.DataFrame(rows).to_csv(index=False)
    ours, theirs = (run(write(rows), "--format", "jsonl", name=name).out for rows in (marked, plain))
    assert json_lines(ours) == json_lines(theirs) and len(json_lines(ours)) >= 60
