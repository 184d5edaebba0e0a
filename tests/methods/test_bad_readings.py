"""A few wild values have a small and brief effect, and a true jump is still followed."""

import numpy as np
import pytest

from helpers import coverage, fed
from streamcp import AdaptiveCP
from streamcp._kernels import model_layout
from streamcp.engine._forecast.forecaster import DefaultForecaster

ROWS, BAD = 1500, 350_000.0
FORECASTS = 1000 + 300 * np.sin(np.arange(ROWS) * np.pi / 12)


def noise(seed):
    return np.random.default_rng(seed).normal(size=ROWS)


def spoilt(values, rows, bad=BAD):
    values = values.copy()
    values[rows] = bad
    return values


def widths(forecasts, actuals, delay=1):
    lower, upper = AdaptiveCP().replay(forecasts, actuals, delay)
    return upper - lower


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("bad", [BAD, -9999.0, 0.0, 1e30])
@pytest.mark.parametrize("column", ["actual", "forecast", "both"])
def test_one_bad_reading_at_most_doubles_the_width_and_briefly(seed, bad, column):
    actuals = FORECASTS + 50 * noise(seed)
    ours = widths(
        FORECASTS if column == "actual" else spoilt(FORECASTS, 700, bad),
        actuals if column == "forecast" else spoilt(actuals, 700, bad),
    )
    ratios = ours[701:] / widths(FORECASTS, actuals)[701:]
    assert ratios.max() <= 2 and (np.abs(np.log(ratios)) > np.log(1.33)).sum() <= 5
    assert ratios[30:].mean() == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize("row", [0, 1, 2, 4, 6, 15, 25, 26, 40])
@pytest.mark.parametrize("column", ["actual", "forecast"])
def test_an_early_one_is_forgotten_thirty_steps_on(row, column):
    ratios, covered = [], []
    for seed in range(10):
        actuals = FORECASTS + 50 * noise(seed)
        given = (FORECASTS, spoilt(actuals, row)) if column == "actual" else (spoilt(FORECASTS, row), actuals)
        lower, upper = AdaptiveCP().replay(*given)
        ratios.append((upper - lower)[row + 30 :] / widths(FORECASTS, actuals)[row + 30 :])
        covered.append(coverage((lower[:300], upper[:300]), actuals[:300], row + 30))
    departures = np.abs(np.mean(ratios, axis=0) - 1)
    assert departures.max() < 0.2 and departures[:100].mean() < 0.05
    assert np.mean(covered) == pytest.approx(0.9, abs=0.02)


@pytest.mark.parametrize(
    ("rows", "bad"),
    [
        ([0, 1], BAD),
        ([700, 701], BAD),
        ([700, 701, 702], BAD),
        ([700, 705, 709], BAD),
        ([700, 701], [BAD, -1e5]),
    ],
)
@pytest.mark.parametrize("delay", [1, 24])
def test_a_few_together_pass_too(rows, bad, delay):
    actuals, after = FORECASTS + 50 * noise(0), rows[-1] + delay + 30
    ratios = (
        widths(FORECASTS, spoilt(actuals, rows, bad), delay)[after:]
        / widths(FORECASTS, actuals, delay)[after:]
    )
    assert ratios.min() > 0.7 and ratios.max() < 1.4 and ratios.mean() == pytest.approx(1, abs=0.03)


def test_a_last_value_forecast_that_repeats_a_bad_reading_is_no_jump():
    walk = np.cumsum(noise(0))
    clean, bad = (widths(values[:-1], values[1:]) for values in (walk, spoilt(walk, 700)))
    assert (bad[701:] / clean[701:]).max() < 2


def test_a_bad_reading_is_still_a_miss_with_a_small_p_value():
    cp = fed(AdaptiveCP(), noise(0))
    interval, excess = cp.predict(0.0), cp._model[1]
    assert BAD not in interval and cp.update(interval, BAD) < 0.005
    assert cp._model[1] == pytest.approx(excess + 0.9)


@pytest.mark.parametrize("rows", [[0, 30, 60], [30, 60, 90, 100, 110, 120, 130, 140]])
def test_the_period_is_found_through_bad_readings(rows):
    cp = AdaptiveCP()
    cp.replay(FORECASTS[:160], spoilt(FORECASTS + 50 * noise(0), rows)[:160])
    assert cp._error_model(cp._model)[model_layout.SHORT_SEASON + model_layout.STEPS] == 24


# The release's mean count of misses in the 10 and the 30 steps after each jump, on these same streams.
@pytest.mark.parametrize(
    ("times", "plus", "released"),
    [
        (3, 0, (4.7, 10.2)),
        (10, 0, (6.8, 13.0)),
        (100, 0, (7.5, 13.8)),
        (1, 5, (7.6, 8.0)),
        (1, 1000, (7.2, 8.8)),
    ],
)
def test_a_true_jump_is_followed_as_fast_as_ever(times, plus, released):
    misses = []
    for seed in range(40):
        actuals = np.random.default_rng(seed).normal(size=1530)
        actuals[1500:] = times * actuals[1500:] + plus
        lower, upper = AdaptiveCP().replay(np.zeros(1530), actuals)
        misses.append(np.cumsum((actuals < lower) | (actuals > upper), dtype=float)[[1499, 1509, 1529]])
    before, *after = np.mean(misses, axis=0)
    assert (np.array(after) - before <= released).all()


def one_step_forecasts(values):
    model = DefaultForecaster()
    return np.array([model.learn_one(value) or model.forecast(1)[0] for value in values[:-1].tolist()])


@pytest.mark.parametrize("rows", [[0], [1], [3], [11], [15], [700], [700, 701, 702], [300, 500, 700]])
@pytest.mark.parametrize("bad", [BAD, -9999.0])
def test_the_built_in_forecaster_passes_over_them(rows, bad):
    values, after = FORECASTS + 10 * noise(0), max(rows[-1], 12)
    clean, ours = (
        np.abs(one_step_forecasts(each) - values[1:])[after:] for each in (values, spoilt(values, rows, bad))
    )
    assert ours.max() < 200 and ours.mean() < 1.05 * clean.mean()


def test_a_bad_reading_that_could_be_real_spoils_only_the_next_forecast():
    values = FORECASTS + 3 * noise(0)
    clean, ours = (
        np.abs(one_step_forecasts(each) - values[1:])[701:] for each in (values, spoilt(values, 700, 4000.0))
    )
    assert ours.max() < 1.5 * clean.max() and ours[:50].mean() < 1.1 * clean[:50].mean()


@pytest.mark.parametrize(
    ("level", "jump", "late"), [(0, 10, 0), (1000, -700, 0), (-1000, -2000, 0), (0, 1e4, 1)]
)
def test_the_built_in_forecaster_follows_a_jump(level, jump, late):
    values = level + np.cumsum(noise(0)) + jump * (np.arange(ROWS) >= 700)
    assert np.abs(one_step_forecasts(values) - values[1:])[700 + late : 800].max() < 5
