"""Made-up backtests, as dicts of arrays."""

import numpy as np
import pandas as pd


def panel(series=20, rounds=30, horizons=3, seed=0, spread=0.0):
    """Errors grow with a series' size and with the horizon. `spread` is that of the sizes, in decades."""
    random = np.random.default_rng(seed)
    which, issued, horizon = np.indices((series, rounds, horizons)).reshape(3, -1)
    size = 100 * 10 ** random.uniform(-spread / 2, spread / 2, series)
    time = issued + horizon + 1
    actual = size[which] * (1 + random.normal(0, 0.1, (series, rounds + horizons + 1))[which, time])
    forecast = size[which] * (1 + random.normal(0, 0.05, len(which)) * np.sqrt(horizon))
    names = np.array([f"s{each}" for each in range(series)])
    return {"series": names[which], "issued": issued, "time": time, "forecast": forecast, "actual": actual}


def rows_of(table, chosen):
    return {name: column[chosen] for name, column in table.items()}


def bounds(answers):
    return np.array([answers["lower"], answers["upper"]], float)


def interval_scores(answers, alpha=0.1):
    (lower, upper), actual = bounds(answers), np.asarray(answers["actual"])
    return upper - lower + 2 / alpha * (np.maximum(lower - actual, 0) + np.maximum(actual - upper, 0))


def windows(times, starts, length, cutoffs=None, seed=0):
    """As a cross-validation has them. Each cutoff is the time before its window, unless given."""
    errors = np.random.default_rng(seed).normal(size=len(times))
    cutoffs = [times[start - 1] for start in starts] if cutoffs is None else cutoffs
    rows = [
        (times[at], cutoff, 10.0, 10 + errors[at])
        for start, cutoff in zip(starts, cutoffs, strict=True)
        for at in range(start, start + length)
    ]
    return pd.DataFrame(rows, columns=["ds", "cutoff", "forecast", "y"])
