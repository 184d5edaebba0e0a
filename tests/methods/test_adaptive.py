from datetime import datetime, timedelta

import numpy as np
import pytest

from helpers import coverage, fed
from streamcp import AdaptiveCP, NexCP, SplitCP
from streamcp._calibration.periods import find_period

STEPS = np.arange(20_000)
NOISE = np.random.default_rng(0).normal(size=len(STEPS))
HOSTILE = {
    "exponential": NOISE * 1.01**STEPS,
    "exponential, no noise": 1.03**STEPS,
    "ever faster": NOISE * np.exp((STEPS / 800) ** 2),
    "ever faster, no noise": np.exp((STEPS / 2500) ** 3),
    "hundredfold, slowly": NOISE * 100.0 ** (STEPS // 2000 % 2),
    "hundredfold, quickly": NOISE * 100.0 ** (STEPS // 50 % 2),
    "cauchy": np.random.default_rng(1).standard_cauchy(len(STEPS)),
    "tiny": NOISE * 1e-9,
    "zero at first": NOISE * (STEPS > 5000),
    "zero by turns": NOISE * (STEPS // 3000 % 2 == 0),
    "shrinking": NOISE * 0.99**STEPS,
}


def replayed(actuals, delay=1, **settings):
    return AdaptiveCP(**settings).replay(np.zeros_like(actuals), actuals, delay)


def interval_score(bounds, actuals):
    lower, upper = bounds
    return np.mean((upper - lower + 20 * np.maximum(np.maximum(lower - actuals, actuals - upper), 0))[300:])


@pytest.mark.parametrize("name", HOSTILE)
@pytest.mark.parametrize(("alpha", "delay"), [(0.1, 1), (0.1, 10), (0.5, 1), (0.2, 1), (0.01, 1)])
def test_holds_its_level_on_hostile_streams(name, alpha, delay):
    bounds = replayed(HOSTILE[name], delay, alpha=alpha)
    assert coverage(bounds, HOSTILE[name]) >= 1 - alpha - min(0.01, alpha / 2)
    assert not np.isnan(bounds).any() and np.isfinite(bounds)[:, 50 + delay :].all()


@pytest.mark.parametrize("score", ["absolute", "signed", "upper"])
def test_an_adversary_who_sees_each_interval_cannot_force_misses(score):
    cp, misses = AdaptiveCP(score=score), 0
    for _ in range(10_000):
        interval = cp.predict(0.0)
        actual = min(1.01 * abs(interval.upper) + 0.01, 1000)
        misses += actual not in interval
        cp.update(interval, actual)
    assert misses <= 1100


@pytest.mark.parametrize("alpha", [0.5, 0.2, 0.1, 0.01])
def test_costs_little_on_independent_errors(alpha):
    ours, split = replayed(NOISE, alpha=alpha), SplitCP(alpha).replay(np.zeros_like(NOISE), NOISE)
    assert np.diff(ours, axis=0)[0, 200:].mean() <= 1.03 * np.diff(split, axis=0)[0, 200:].mean()
    assert coverage(ours, NOISE) == pytest.approx(1 - alpha, abs=0.003)


def test_units_do_not_matter():
    walk = np.cumsum(NOISE[:3000]) + 5 * np.sin(STEPS[:3000] / 4)
    plain, tiny = (AdaptiveCP().replay(unit * walk[:-1], unit * walk[1:]) for unit in (1, 2.0**-200))
    np.testing.assert_allclose(np.array(tiny) * 2.0**200, plain, rtol=1e-9)


@pytest.mark.parametrize("period", [24, None])
@pytest.mark.parametrize("delay", [1, 24])
def test_a_season_tightens_intervals_whether_given_or_found(period, delay):
    spread = np.where(STEPS % 24 % 5 == 0, 8, 1)
    truth = 50 * np.sin(STEPS * 2 * np.pi / 24)
    actuals = truth + spread * NOISE
    oracle = interval_score((truth - 1.645 * spread, truth + 1.645 * spread), actuals)
    assert interval_score(AdaptiveCP(period=period).replay(truth, actuals, delay), actuals) < 1.08 * oracle


def test_a_period_in_event_time_survives_gaps():
    hours = np.sort(np.random.default_rng(2).choice(6000, 4000, replace=False))
    times = [datetime(2026, 1, 1) + timedelta(hours=int(hour)) for hour in hours]
    actuals = NOISE[:4000] * np.where(hours % 24 == 9, 10, 1)
    _, upper = AdaptiveCP(period="1d").replay(np.zeros(4000), actuals, t=times)
    assert np.median(upper[hours % 24 == 9]) > 6 * np.median(upper[hours % 24 == 8])


@pytest.mark.parametrize("period", [2, 7, 12, 24, 48, 168, 288])
def test_periods_are_found(period):
    values = 0.02 * STEPS[:1024] + 3 * np.cos(STEPS[:1024] * 2 * np.pi / period) + 0.3 * NOISE[:1024]
    assert find_period(np.zeros(1024), values).steps == pytest.approx(period, rel=0.01)
    assert find_period(10.0 * STEPS[:1024], values).span == pytest.approx(10 * period, rel=0.01)


@pytest.mark.parametrize(
    "values", [NOISE[:1024], np.cumsum(NOISE[:1024]), np.zeros(1024), 1.0 * STEPS[:1024]]
)
def test_no_period_is_found_where_there_is_none(values):
    assert find_period(np.zeros(1024), values) is None


def test_leans_towards_predictable_errors_and_still_holds_the_forecast():
    actuals = 10 * np.sin(STEPS[:4000] / 30) + NOISE[:4000]
    leaning, symmetric = replayed(actuals), replayed(actuals, recenter=False)
    assert (leaning[0] <= 0).all() and (leaning[1] >= 0).all()
    np.testing.assert_array_equal(symmetric[0], -symmetric[1])
    plain = NexCP().replay(np.zeros(4000), actuals)
    assert interval_score(leaning, actuals) < 0.7 * interval_score(symmetric, actuals)
    assert interval_score(symmetric, actuals) < interval_score(plain, actuals)


def test_predicting_changes_nothing():
    cp = fed(AdaptiveCP(), NOISE[:200])
    before = cp.to_bytes()
    assert cp.predict(1.0) == cp.predict(1.0) and cp.to_bytes() == before


def test_actuals_beyond_a_limit_do_not_wind_it_up():
    _, upper = replayed(NOISE[:5000], floor=0)
    assert upper[-1] < 2
