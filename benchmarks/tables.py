"""`streamcp.calibrate` on data frames."""

import logging
from statistics import NormalDist

import numpy as np
import pandas as pd

import streamcp

from .measure import compare, fastest

HUB_LEVELS = [0.01, 0.025, *(np.arange(1, 20) / 20).tolist(), 0.975, 0.99]


def frame(series, rows):
    """In the order of series, as forecasting libraries write it."""
    random, count = np.random.default_rng(0), series * rows
    forecast = random.normal(100, 10, count)
    return pd.DataFrame(
        {
            "series": np.repeat([f"s{each}" for each in range(series)], rows),
            "time": np.tile(pd.date_range("2026-01-01", periods=rows, freq="h"), series),
            "forecast": forecast,
            "actual": forecast + random.normal(0, 5, count),
        }
    )


def rolling_quantile(table):
    return (
        (table.actual - table.forecast).abs().groupby(table.series).rolling(500, min_periods=1).quantile(0.9)
    )


def main():
    logging.getLogger("streamcp").setLevel(logging.ERROR)  # each table would say what is assumed of its clock
    long, short = frame(1000, 1000), frame(40_000, 25)
    point = frame(1000, 200)
    columns = {f"q{level}": point.forecast + 5 * NormalDist().inv_cdf(level) for level in HUB_LEVELS}
    quantiles = point.drop(columns="forecast").assign(**columns)
    streamcp.calibrate(quantiles[:100]), streamcp.calibrate(point[:100])  # loads the kernels
    peer, of_long, of_short = fastest(
        lambda: rolling_quantile(long),
        lambda: streamcp.calibrate(long),
        lambda: streamcp.calibrate(short),
        rounds=3,
    )
    compare("1,000 series of 1,000 rows", of_long, "pandas' grouped rolling quantile", peer, "s", at_most=3)
    compare("40,000 series of 25 rows", of_short, "that same time", peer, "s", at_most=6)
    many, one = fastest(lambda: streamcp.calibrate(quantiles), lambda: streamcp.calibrate(point), rounds=3)
    compare("200,000 rows of 23 quantiles", many, "of one forecast", one, "s", at_most=5)


if __name__ == "__main__":
    main()
