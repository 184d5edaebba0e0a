"""What AdaptiveCP learns: each bound for itself, two seasons, and stretches that cannot miss."""

import tracemalloc

import numpy as np
import pytest

from helpers import coverage, fed
from streamcp import AdaptiveCP, NexCP
from streamcp._kernels import model_layout as m

HOURS = np.arange(24 * 7 * 50)
DATES = np.datetime64("2026-01-05T00") + HOURS.astype("m8[h]")
NOISE = np.random.default_rng(0).normal(size=len(HOURS))
ZEROS = np.zeros(len(HOURS))
DAILY = 100 + 30 * np.sin(HOURS * np.pi / 12)


def interval_score(bounds, actuals, start=3000):
    lower, upper = bounds
    return np.mean((upper - lower + 20 * np.maximum(np.maximum(lower - actuals, actuals - upper), 0))[start:])


def seasons(cp):
    model = cp._error_model(cp._model)
    return [
        model[season + m.STEPS] * bool(model[season + m.BINS]) for season in (m.SHORT_SEASON, m.LONG_SEASON)
    ]


def test_each_bound_is_learnt_for_itself():
    actuals = np.random.default_rng(1).exponential(size=len(HOURS)) - 0.7
    lower, upper = bounds = AdaptiveCP().replay(ZEROS, actuals)
    best = -np.log([0.95, 0.05]) - 0.7
    assert interval_score(bounds, actuals) < 1.04 * interval_score(best[:, None] + ZEROS, actuals)
    assert np.median(upper) > -3 * np.median(lower) > 0


@pytest.mark.parametrize("t", [DATES, None], ids=["dates", "no times"])
def test_the_week_is_found_beside_the_day(t):
    spread = np.where(HOURS // 24 % 7 >= 5, 4, 1) * np.where(HOURS % 24 == 8, 3, 1)
    actuals, cp = DAILY + spread * NOISE, AdaptiveCP()
    ours = interval_score(cp.replay(DAILY, actuals, 24, t=t), actuals)
    assert seasons(cp) == [24, 168]
    assert ours < 1.15 * interval_score((DAILY - 1.645 * spread, DAILY + 1.645 * spread), actuals)


@pytest.mark.parametrize(
    ("minutes", "period", "found"),
    [
        (60, None, [24, 168]),
        (60, 12, [24, 168]),
        (60, 35, [24, 35]),
        (1, 60, [60, 1440]),
        (1440, None, [7, 0]),
    ],
)
def test_dates_bring_the_day_and_the_week_even_where_values_hide_them(minutes, period, found):
    values = 0.1 * NOISE[:1200] + (np.sin(HOURS[:1200] * 2 * np.pi / period) if period else 0)
    cp = AdaptiveCP()
    cp.replay(ZEROS[:1200], values, t=DATES[0] + (minutes * HOURS[:1200]).astype("m8[m]"))
    assert seasons(cp) == found


def test_a_forecast_that_leaps_gets_a_wider_interval_before_any_actual_says_so():
    rng = np.random.default_rng(3)
    leaps = rng.standard_t(3, len(HOURS))
    forecasts = np.cumsum(leaps)
    actuals = forecasts + (0.3 + np.abs(leaps)) * NOISE
    ours = interval_score(AdaptiveCP().replay(forecasts, actuals, 48, t=DATES), actuals)
    assert ours < 0.8 * interval_score(NexCP().replay(forecasts, actuals, 48), actuals)


def test_asking_twice_about_one_time_changes_nothing():
    cp = AdaptiveCP()
    cp.replay(DAILY[:500], (DAILY + NOISE)[:500], t=DATES[:500])
    first, before = cp.predict(120.0, t=DATES[500]), cp.to_bytes()
    cp.predict(5.0, t=DATES[500])
    assert cp.predict(120.0, t=DATES[500]) == first and cp.to_bytes() == before


SUN = 100 * np.where(np.abs(HOURS % 24 - 12) < 6, np.cos((HOURS % 24 - 12) * np.pi / 12), 0)


@pytest.mark.parametrize("delay", [1, 24])
@pytest.mark.parametrize("settings", [{}, {"period": 24}, {"floor": 0}])
def test_nights_that_cannot_miss_do_not_cost_the_days(settings, delay):
    actuals = SUN * (1 + 0.2 * NOISE)
    lower, upper = AdaptiveCP(**settings).replay(SUN, actuals, delay)
    assert coverage((lower[SUN > 0], upper[SUN > 0]), actuals[SUN > 0], 100) == pytest.approx(0.9, abs=0.01)
    assert np.median((upper - lower)[SUN == 0]) < 0.1 * np.median((upper - lower)[SUN > 0])


def test_forecasts_of_zero_that_can_miss_count_like_any_other():
    rate = np.where(HOURS % 24 < 12, 0.2, 5)
    actuals, forecasts = np.random.default_rng(4).poisson(rate), np.floor(rate)
    assert coverage(AdaptiveCP().replay(forecasts, actuals), actuals) == pytest.approx(0.9, abs=0.01)


def test_a_long_spell_of_exact_zeros_leaves_it_bounded_and_alert():
    actuals = np.r_[1 + NOISE[:100], np.zeros(100_000)]
    cp = AdaptiveCP(window=40)
    assert np.isfinite(cp.replay(np.r_[np.ones(100), np.zeros(100_000)], actuals))[:, 30:].all()
    assert cp.update(cp.predict(0.0), 50.0) < 0.05


@pytest.mark.parametrize("rows", [20, 50, 200])
def test_a_short_series_is_covered_about_as_tightly_as_by_an_oracle(rows):
    streams = np.random.default_rng(rows).normal(size=(300, rows))
    lower, upper = np.array([AdaptiveCP().replay(ZEROS[:rows], each) for each in streams]).transpose(1, 0, 2)
    lower, upper, actuals = (each[:, rows // 2 :].ravel() for each in (lower, upper, streams))
    assert coverage((lower, upper), actuals) == pytest.approx(0.9, abs=0.02)
    assert interval_score((lower, upper), actuals, 0) < (1.05 + 3 / rows) * 4.125  # that of ±1.645


def test_a_young_series_is_small():
    fed(AdaptiveCP(), NOISE[:25])
    tracemalloc.start()
    kept = [fed(AdaptiveCP(), NOISE[:25]) for _ in range(50)]
    size = tracemalloc.get_traced_memory()[0] / len(kept)
    tracemalloc.stop()
    assert size < 4000 and len(kept[0].predict(0.0)._receipt) <= 8 * 26
