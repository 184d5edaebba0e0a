"""Sets of quantiles, in the layouts that people have."""

import io
from pathlib import Path
from statistics import NormalDist

import numpy as np
import pandas as pd
import polars as pl
import pytest

import streamcp
from panels import bounds, panel, rows_of
from streamcp import Engine

LEVELS = 0.05, 0.25, 0.5, 0.75, 0.95
NAMES = [f"q{level}" for level in LEVELS]


def with_quantiles(spread, bias=0.0, series=20, rounds=300, horizons=1):
    """The actuals' own spread is 10, around 100."""
    table = panel(series, rounds, horizons)
    del table["forecast"]
    normals = {name: NormalDist().inv_cdf(level) for name, level in zip(NAMES, LEVELS, strict=True)}
    return table | {name: np.full(len(table["time"]), 100 + bias + spread * z) for name, z in normals.items()}


def quantiles(answers):
    return np.array([answers[name] for name in NAMES])


def pinball(answers):
    excess, levels = answers["actual"] - quantiles(answers), np.array(LEVELS)[:, None]
    return np.maximum(levels * excess, (levels - 1) * excess).mean()


@pytest.mark.parametrize(("spread", "bias"), [(4, 0), (20, 0), (10, 8)])
def test_each_level_comes_to_hold_its_share(spread, bias):
    table, engine = with_quantiles(spread, bias, rounds=600), Engine()
    answers = engine.calibrate(table)
    late = rows_of(answers, table["issued"] >= 300)
    assert (np.diff(quantiles(answers), axis=0) >= 0).all()
    assert (late["actual"] <= quantiles(late)).mean(1) == pytest.approx(LEVELS, abs=0.02)
    assert np.array_equal(bounds(answers), quantiles(answers)[[0, -1]])
    total = engine.summary().total
    assert (total["pinball"], total["input_pinball"]) == pytest.approx((pinball(answers), pinball(table)))
    assert total["pinball"] < total["input_pinball"] and (answers["input_q0.5"] == table["q0.5"]).all()


def test_good_forecasts_are_left_nearly_alone():
    table = with_quantiles(10)
    assert pinball(streamcp.calibrate(table)) < 1.01 * pinball(table)


def test_a_point_forecast_gets_quantiles():
    table = panel(20, 300, 1)
    answers = rows_of(streamcp.calibrate(table, quantiles=LEVELS), table["issued"] >= 20)
    assert (answers["actual"] <= quantiles(answers)).mean(1) == pytest.approx(LEVELS, abs=0.02)


def test_events_and_a_restart_give_what_the_table_gives():
    table = with_quantiles(4, series=4, rounds=30, horizons=2)
    table = rows_of(
        table | {"horizon": table["time"] - table["issued"]}, np.argsort(table["issued"], kind="stable")
    )
    engine, found = Engine(), []
    for row in pd.DataFrame(table).to_dict("records"):
        engine = streamcp.from_bytes(engine.to_bytes()) if row["issued"] == 15 else engine
        found.append(
            engine.process(row | {"quantiles": {name[1:]: row[name] for name in NAMES}})[0]["quantiles"]
        )
    assert np.array_equal([list(each.values()) for each in found], quantiles(streamcp.calibrate(table)).T)


@pytest.mark.parametrize("naming", [str, lambda level: f"p{level * 100:g}"])
def test_levels_may_be_named_in_other_ways(naming):
    table = with_quantiles(4, rounds=10)
    renamed = {naming(float(name[1:])) if name in NAMES else name: column for name, column in table.items()}
    assert np.array_equal(quantiles(streamcp.calibrate(renamed)), quantiles(streamcp.calibrate(table)))


def test_crossed_and_missing_quantiles_are_put_right_and_bad_levels_are_named():
    [answer] = Engine().process({"time": 1, "quantiles": {"0.1": 9, "0.5": None, "0.9": 1}})
    assert answer["quantiles"] == pytest.approx({"0.1": 1, "0.5": 5, "0.9": 9})
    with pytest.raises(ValueError, match="'90'"):
        Engine().process({"time": 1, "quantiles": {"0.1": 9, "90": 10}})
    with pytest.raises(ValueError, match=r"q1\.5"):
        streamcp.calibrate({"time": [1], "q0.5": [1], "q1.5": [2]})


def test_whole_numbers_hold_the_same_counts():
    table = panel(5, 100, 1) | {
        "forecast": np.full(500, 1.2),
        "actual": np.random.default_rng(0).poisson(1.2, 500),
    }
    plain, whole = (streamcp.calibrate(table, floor=0, whole_numbers=each) for each in (False, True))
    assert np.array_equal(bounds(whole), [np.ceil(plain["lower"]), np.floor(plain["upper"])])
    assert (whole["covered"] == plain["covered"]).all() and (plain["upper"][-50:] % 1).any()


def test_each_row_may_have_its_own_floor(run):
    totals = np.cumsum(np.random.default_rng(0).poisson(0.5, 201))
    table = pd.DataFrame(
        {"time": range(200), "last": totals[:-1], "forecast": totals[:-1] + 0.5, "y": totals[1:]}
    )
    flags = "--floor", "last", "--quantiles", "0.05,0.5", "--method", "nexcp"
    answers = pd.read_csv(io.StringIO(run(table.to_csv(index=False), *flags).out))
    assert (answers.lower >= table["last"]).all() and (answers["q0.05"] >= table["last"]).all()
    assert (answers.lower == table["last"]).any()


@pytest.fixture
def hub():
    """The long rows, their actuals, and the same forecasts as a wide table."""
    wide = pd.DataFrame(with_quantiles(4, series=4, rounds=30, horizons=3))
    weeks = {
        name: pd.Timestamp("2024-01-06") + pd.to_timedelta(7 * wide[name], "D") for name in ("issued", "time")
    }
    rows = pd.DataFrame(
        {
            "location": wide.series,
            "reference_date": weeks["issued"] + pd.Timedelta("7D"),
            "horizon": wide.time - wide.issued - 1,
            "target_end_date": weeks["time"],
            "target": "admissions",
            "output_type": "quantile",
        }
    )
    long = [rows.assign(output_type_id=name[1:], value=wide[name]) for name in NAMES]
    long.append(rows[:7].assign(target="trend", output_type="pmf", output_type_id="up", value=0.25))
    truth = pd.DataFrame({"date": weeks["time"], "location": wide.series, "value": wide.actual, "rate": 1})
    return pd.concat(long, ignore_index=True), truth.drop_duplicates(), wide


def test_a_hubs_rows_are_calibrated_and_keep_their_layout(hub, run):
    long, truth, wide = hub
    expected = np.r_[quantiles(streamcp.calibrate(wide)).ravel(), [0.25] * 7]
    Path("truth.csv").write_text(truth.to_csv(index=False))
    result = run(long.to_csv(index=False), "--actuals", "truth.csv")
    written = pd.read_csv(io.StringIO(result.out), parse_dates=["reference_date", "target_end_date"])
    assert "Pinball loss" in result.err and "7 rows" in result.err
    in_polars = streamcp.calibrate(pl.from_pandas(long), actuals=pl.from_pandas(truth)).to_pandas()
    for answers in (written, streamcp.calibrate(long, actuals=truth), in_polars):
        assert list(answers.columns) == list(long.columns)
        assert (answers.drop(columns="value") == long.drop(columns="value")).all(axis=None)
        assert np.allclose(answers.value, expected) and not np.allclose(answers.value, long.value)


def test_a_hubs_value_is_never_taken_for_the_actual(hub, run):
    said = run(hub[0].to_csv(index=False)).err
    assert "--actuals" in said and "Coverage" not in said


def test_a_hubs_bad_rows_are_named_and_unclear_actuals_are_refused(hub):
    long, truth, _ = hub
    long.loc[3, "output_type_id"] = "97.5"
    with pytest.warns(UserWarning, match="row 3 .*97.5"):
        assert streamcp.calibrate(long, actuals=truth).value[3] == long.value[3]
    with pytest.raises(ValueError, match="column target"):
        streamcp.calibrate(pd.concat([long, long.assign(target="deaths")]), actuals=truth)


@pytest.mark.parametrize(("width", "least", "most"), [(0.2, 0.82, 0.9), (0.5, 0.85, 0.92), (2, 0.9, 0.96)])
def test_a_spread_that_is_far_off_is_mended_within_thirty_rounds(width, least, most):
    series, time = np.indices((100, 30)).reshape(2, -1)
    actual = np.random.default_rng(0).normal(size=3000)
    given = {f"q{level}": np.full(3000, width * NormalDist().inv_cdf(level)) for level in (0.05, 0.5, 0.95)}
    answers = streamcp.calibrate({"series": series, "time": time, "actual": actual} | given)
    assert least < answers["covered"][time >= 15].mean() < most
