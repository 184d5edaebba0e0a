"""Forecasts, actuals, times and features as models and data frames hand them over."""

from datetime import datetime
from functools import partial
from math import inf, isnan, nan

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import streamcp
from helpers import coverage, fed
from streamcp import AdaptiveCP, DriftWCP, NexCP, SplitCP

pytestmark = pytest.mark.filterwarnings("error")

NOISE = np.random.default_rng(0).normal(size=3000)
METHODS = [
    SplitCP,
    NexCP,
    AdaptiveCP,
    partial(AdaptiveCP, period=24),
    partial(streamcp.WCP, ratio=lambda x: 1 + x[0] ** 2),
    DriftWCP,
    partial(streamcp.RLCP, bandwidth=9.0, window=300, seed=0),
]


@pytest.mark.parametrize(
    "given", [np.array([4.5]), np.array([[4.5]]), [4.5], pd.Series([4.5], [7]), pl.Series([4.5])]
)
def test_a_models_answer_for_one_row_is_its_number(given):
    cp = fed(SplitCP(), NOISE[:50])
    assert cp.predict(given) == cp.predict(4.5)


def test_an_array_of_two_warns_and_a_pair_does_not():
    cp = fed(SplitCP(), NOISE[:50])
    with pytest.warns(UserWarning, match="array of two forecasts.*pass a tuple"):
        assert cp.predict(np.array([1.0, 2.0])) == cp.predict((1.0, 2.0))
    assert cp.predict([1, 2]) == cp.predict(np.array([[2.0, 1.0]])) == cp.predict((1.0, 2.0))
    with pytest.raises(ValueError, match="not 3 values; replay takes many"):
        cp.predict(np.zeros(3))


def test_pandas_na_is_a_missing_actual():
    cp = NexCP()
    assert isnan(cp.update(cp.predict(0.0), pd.NA))
    for actuals in ([1.0, pd.NA], pd.Series([1, None], dtype="Int64"), pd.Series([1.0, pd.NA], dtype=object)):
        cp.replay([0, 0], actuals)
    assert (cp.n_scored, cp.n_missing) == (3, 4)
    with pytest.raises(ValueError, match="actuals must hold numbers"):
        cp.replay([0, 0], ["many", pd.NA])


def test_a_period_of_time_is_its_start():
    days = pd.period_range("2026-01-01", periods=200, freq="D")
    assert NexCP().predict(0.0, t=days[0]) == NexCP().predict(0.0, t=datetime(2026, 1, 1))
    ours, theirs = (
        NexCP(half_life="4w").replay(np.zeros(200), NOISE[:200], t=t) for t in (days, days.start_time)
    )
    np.testing.assert_array_equal(ours, theirs)


@pytest.mark.parametrize("table", [pl.DataFrame, pd.DataFrame, pa.table])
def test_a_frame_holds_features(table):
    columns = {"load": NOISE[:200].tolist(), "shop": ["a", "b"] * 100}
    rows = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    ours, theirs = (streamcp.RLCP(seed=0) for _ in range(2))
    given = np.zeros(200), NOISE[200:400]
    np.testing.assert_array_equal(ours.replay(*given, x=table(columns)), theirs.replay(*given, x=rows))
    assert ours.predict(0.0, table(columns)[:1]) == theirs.predict(0.0, rows[0])
    with pytest.raises(ValueError, match="one row of features, not a table of 200"):
        ours.predict(0.0, table(columns))


@pytest.mark.parametrize("make", METHODS)
def test_a_row_with_no_forecast_gets_nan_bounds_and_teaches_nothing(make):
    values = pd.Series(np.cumsum(NOISE[:400]))
    forecasts, cp = values.shift(2), make()
    forecasts[200] = nan
    lower, upper = cp.replay(
        forecasts, values, x=(forecasts / 100).to_numpy()[:, None], scale=forecasts * 0 + 1
    )
    assert np.flatnonzero(np.isnan(lower)).tolist() == np.flatnonzero(np.isnan(upper)).tolist() == [0, 1, 200]
    assert (cp.n_scored, cp.n_missing) == (397, 3) and coverage((lower, upper), values) > 0.85
    with pytest.raises(ValueError, match="row 1: forecast must be finite"):
        cp.replay([nan, inf], [1, 1], x=[[0], [0]])


@pytest.mark.parametrize("make", METHODS)
def test_a_scale_of_zero_sets_a_row_aside(make):
    sun = np.maximum(np.sin(np.arange(3000) * np.pi / 12), 0).round(9)
    actuals, cp, by_day = sun * (1 + 0.2 * NOISE), make(), sun > 0
    lower, upper = cp.replay(sun, actuals, x=np.zeros((3000, 1)), scale=sun)
    assert not lower[~by_day].any() and not upper[~by_day].any() and cp.n_scored == by_day.sum()
    assert coverage((lower[by_day], upper[by_day]), actuals[by_day]) == pytest.approx(0.9, abs=0.02)
    certain = cp.predict(0.0, [0.0], scale=0)
    assert (cp.update(certain, 0.0), cp.update(certain, 0.1), cp.n_scored) == (1, 0, by_day.sum())
    with pytest.raises(ValueError, match="actual must be finite"):
        cp.update(certain, inf)
    assert streamcp.from_bytes(cp.to_bytes(), **cp._functions()).n_scored == by_day.sum()
