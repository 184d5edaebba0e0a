"""Data frames and files as forecasting libraries and people write them."""

import io
import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import streamcp
from panels import bounds, panel, rows_of, windows
from streamcp import Engine

KINDS = {"pandas": pd.DataFrame, "polars": pl.DataFrame, "pyarrow": pa.table, "dict": dict}


def dated(table):
    start = np.datetime64("2025-01-01", "us")
    return table | {name: start + table[name] * np.timedelta64(1, "D") for name in ("issued", "time")}


def read(text):
    return pd.read_csv(io.StringIO(text), float_precision="round_trip")


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_of_table_comes_back_as_that_kind_and_is_not_changed(kind):
    plain = panel()
    plain["actual"][5] = np.nan
    table = KINDS[kind](dated(plain) | {"lower": np.arange(1800)})
    before = pickle.dumps(table)
    answers = streamcp.calibrate(table)
    names = list(answers.column_names if kind == "pyarrow" else getattr(answers, "columns", answers))
    assert type(answers) is type(table) and pickle.dumps(table) == before
    assert names == [*plain, "input_lower", "lower", "upper", "covered", "p_value", "borrowed", "horizon"]
    assert np.array_equal(bounds(answers), bounds(streamcp.calibrate(plain)))
    assert len(streamcp.plot(answers, series="s3").data) >= 3


def test_a_bad_cell_costs_only_its_row():
    table = pd.DataFrame(panel()).astype({"forecast": object}).set_axis(range(100, 1900))
    table.loc[150, "forecast"] = "oops"
    engine = Engine()
    with pytest.warns(UserWarning, match=r"row 50 \(index 150\).*forecast.*oops"):
        answers = engine.calibrate(table)
    assert len(engine.rejected) == 1 and answers.lower.isna().sum() == 1
    assert np.array_equal(bounds(answers.drop(150)), bounds(streamcp.calibrate(table.drop(150))))
    with pytest.raises(ValueError, match="row 50"):
        (engine := Engine()).calibrate(table, strict=True)
    assert not engine.series


def test_several_columns_name_a_series_and_without_them_the_repeats_are_told(run):
    table = pd.DataFrame(panel(2, 60, 1)).drop(columns="issued").rename(columns={"series": "target_name"})
    table.insert(0, "item_id", "a")
    assert "Times repeat" in run(table.to_csv(index=False)).err
    named = run(None, "--series", "item_id,target_name")
    assert "Times repeat" not in named.err and "a/s0" in named.err and "a/s1" in named.err
    assert np.array_equal(
        bounds(read(named.out)), bounds(streamcp.calibrate(table, series=["item_id", "target_name"]))
    )


@pytest.mark.parametrize("name", ["AutoETS", "predictions", "mine"])
def test_a_lone_column_beside_a_cutoff_is_the_forecast(name, run):
    table = windows(pd.date_range("2025-01-01", periods=70), range(1, 60, 2), 2)
    result = run(table.rename(columns={"forecast": name}).to_csv(index=False))
    assert f"forecast = {name}" in result.err and "--model" not in result.err
    assert np.array_equal(bounds(read(result.out)), bounds(streamcp.calibrate(table)))


def test_a_backtest_without_forecasts_is_refused(run):
    table = windows(pd.date_range("2025-01-01", periods=70), range(1, 60, 2), 2).drop(columns="forecast")
    result = run(table.to_csv(index=False))
    assert result.status == 2 and "--forecast" in result.err


def test_statsforecast_output_goes_through_as_it_is():
    from statsforecast import StatsForecast
    from statsforecast.models import Naive, SeasonalNaive

    days, random = pd.date_range("2025-01-01", periods=200), np.random.default_rng(0)
    history = pd.concat(
        pd.DataFrame(
            {"unique_id": name, "ds": days, "y": 50 + 9 * (days.dayofweek > 4) + random.normal(size=200)}
        )
        for name in "abc"
    )
    models, engine = StatsForecast([Naive(), SeasonalNaive(7)], freq="D"), Engine()
    backtest = models.cross_validation(df=history, h=7, n_windows=20, step_size=7)
    answers = engine.calibrate(backtest)
    together, alone = (streamcp.calibrate(backtest, forecast=each, pool="none") for each in (None, "Naive"))
    assert list(together.upper_Naive) == list(alone.upper)
    scores = {row["model"]: row["interval_score"] for row in engine.summary().models}
    assert scores["SeasonalNaive"] < scores["Naive"] and "SeasonalNaive" in engine._repr_html_()
    future = engine.calibrate(models.forecast(df=history, h=7))
    assert list(future.horizon) == list(range(1, 8)) * 3
    assert (future.upper_SeasonalNaive - future.lower_SeasonalNaive).between(2, 12).all()
    assert streamcp.plot(answers, "b", model="SeasonalNaive").data
    with_bounds = streamcp.calibrate(models.cross_validation(df=history, h=7, n_windows=5, level=[80]))
    assert (with_bounds["q0.1_Naive"] <= with_bounds["q0.9_Naive"]).all()


@pytest.mark.parametrize(
    ("cell", "start"),
    [("2025-01-06/2025-01-12", "2025-01-06"), ("20.03.2026 00:00 - 20.03.2026 01:00", "2026-03-20T00:00")],
)
def test_a_span_of_time_is_its_start(cell, start, run):
    interval = json.loads(run(f"time,forecast\n{cell},1\n", "--format", "jsonl").out)
    assert pd.Timestamp(interval["time"]) == pd.Timestamp(start)


def test_actuals_may_be_in_a_table_of_their_own(run):
    table = pd.DataFrame(dated(panel(5)))
    forecasts, actuals = table.drop(columns="actual"), table[["series", "time", "actual"]].drop_duplicates()
    Path("actuals.csv").write_text(actuals.to_csv(index=False))
    whole = streamcp.calibrate(table)
    from_files = read(run(forecasts.to_csv(index=False), "--actuals", "actuals.csv").out)
    for answers in (from_files, streamcp.calibrate(forecasts, actuals=actuals)):
        assert np.array_equal(bounds(answers), bounds(whole)) and list(answers.actual) == list(table.actual)
    Path("actuals.csv").write_text(actuals.assign(series="x" + actuals.series).to_csv(index=False))
    assert "No forecast has an actual" in run(None, "--actuals", "actuals.csv").err


def test_actuals_that_come_with_a_later_table_settle_the_earlier_forecasts():
    table, engine = panel(5), Engine()
    actuals = {name: table[name] for name in ("series", "time", "actual")}
    forecasts = {name: column for name, column in table.items() if name != "actual"}
    engine.calibrate(rows_of(forecasts, table["issued"] < 20), actuals=rows_of(actuals, table["time"] <= 19))
    later = engine.calibrate(rows_of(forecasts, table["issued"] >= 20), actuals=actuals)
    assert engine.summary().total["settled"] == 450 and not engine.pending()
    assert np.allclose(bounds(later), bounds(streamcp.calibrate(table))[:, table["issued"] >= 20], rtol=0.02)


def test_thousands_of_rows_without_a_forecast_get_one_message(run):
    rows = "".join(f"{time},{'' if time < 3000 else 1},2\n" for time in range(3050))
    said = run("time,forecast,actual\n" + rows).err
    assert said.count("3,000") == 1 and len(said.splitlines()) < 12


def test_serial_dates_get_a_notice_and_a_flag(run):
    text = "date,forecast,actual\n45717,1,2\n45718,1,2\n"
    assert "--serial-dates" in run(text).err
    first = run(text, "--serial-dates", "--format", "jsonl").out.splitlines()[0]
    assert json.loads(first)["time"] == "2025-03-01"


def test_unbounded_intervals_are_never_shown_as_success(run):
    said = run(pd.DataFrame(panel(4, 5)).to_csv(index=False), "--pool", "none").err
    assert (
        "100.0%" not in said and "60 of 60 settled intervals are unbounded" in said and "--pool all" in said
    )


def test_the_engine_and_the_command_open_each_others_state(run):
    table = pd.DataFrame(panel(5))
    parts = [table[table.issued // 10 == part] for part in range(3)]
    (engine := Engine()).calibrate(parts[0])
    Path("s.state").write_bytes(engine.to_bytes())
    second = read(run(parts[1].to_csv(index=False), "--state", "s.state").out)
    third = streamcp.from_bytes(Path("s.state").read_bytes()).calibrate(parts[2])
    whole = streamcp.calibrate(table)
    assert np.array_equal(bounds(second), bounds(whole.loc[parts[1].index]))
    assert np.array_equal(bounds(third), bounds(whole.loc[parts[2].index]))


def test_progress_is_told_up_to_the_total():
    told = []
    streamcp.calibrate(panel(), progress=lambda done, total: told.append((done, total)))
    assert told[-1] == (1800, 1800)


def test_names_stay_text_in_a_notebook():
    (engine := Engine()).process({"series": "<b>", "time": 1, "forecast": 1, "actual": 1})
    assert "&lt;b&gt;" in engine._repr_html_() and "<b>" not in engine._repr_html_()


@pytest.mark.parametrize("series", [1, 50])
def test_several_threads_give_what_one_gives(series, monkeypatch):
    table, results = panel(series, 3000 // series), []
    table["actual"][::97] = np.nan
    monkeypatch.setattr("os.cpu_count", lambda: 4)
    monkeypatch.setattr("numba.config.NUMBA_NUM_THREADS", 4)
    for least_steps in (10**9, 100):
        monkeypatch.setattr("streamcp.engine._calibrate.threads.LEAST_STEPS", least_steps)
        results.append((bounds((engine := Engine()).calibrate(table)).tobytes(), engine.to_bytes()))
    assert results[0] == results[1]
