"""The predictive distribution, against brute force and against chance."""

from functools import partial
from math import inf, nan

import numpy as np
import pytest

import streamcp
from helpers import fed
from streamcp import AdaptiveCP, NexCP, SplitCP
from streamcp._bag import storage

LEVELS = [0.001, 0.05, 0.1, 0.3, 0.49, 0.51, 0.75, 0.9, 0.95, 0.999]
RNG = np.random.default_rng(0)
SKEWED, COUNTS = RNG.exponential(size=300) - 0.5, RNG.poisson(2, 300) - 2.0


def innermost(values, weights, budget):
    """The least value with at most this weight above it."""
    return min((each for each in values if weights[values > each].sum() <= budget + 1e-9), default=inf)


@pytest.mark.parametrize("errors", [SKEWED, COUNTS], ids=["skewed", "ties"])
@pytest.mark.parametrize("score", ["absolute", "signed", "upper", "lower"])
@pytest.mark.parametrize(("method", "decay"), [(SplitCP, 1), (NexCP, 0.99)])
def test_it_agrees_with_brute_force(method, decay, score, errors):
    ours = fed(method(window=200, score=score), errors).distribution(10.0, scale=2)
    values, weights = 2 * errors[-200:], decay ** np.arange(200.0, 0, -1)
    total, test_weight = weights.sum() + 1, 1.0
    if score == "absolute":  # each error, and the test point, is half on each side
        values, weights, test_weight = np.r_[values, -values], np.r_[weights, weights] / 2, 0.5
    for level in LEVELS:
        sign, budget = 1 if level >= 0.5 else -1, min(level, 1 - level) * total - test_weight
        assert ours.quantile(level) == pytest.approx(10 + sign * innermost(sign * values, weights, budget))
    for threshold in (-99, -2, -0.7, 0, 0.3, 2, 4, 99):
        above = (weights[values > threshold].sum() + 0.5) / total
        if score == "absolute":
            above -= 0.25 / total * (1 if threshold >= 0 else -1)
        assert ours.chance_above(10 + threshold) == pytest.approx(above)
        assert ours.cdf(10 + threshold) == pytest.approx(1 - above)


@pytest.mark.parametrize(
    ("make", "errors"),
    [
        (partial(SplitCP, score="signed"), "skewed"),
        (partial(SplitCP, score="lower"), "skewed"),
        (partial(NexCP, score="upper"), "skewed"),
        (partial(AdaptiveCP, score="signed"), "skewed"),
        (partial(streamcp.WCP, ratio=lambda x: 1.0, score="signed"), "skewed"),
        (partial(streamcp.DriftWCP, score="signed"), "skewed"),
        (partial(streamcp.RLCP, window=200, seed=0, score="signed"), "skewed"),
        (SplitCP, "symmetric"),
        (AdaptiveCP, "symmetric"),
        (AdaptiveCP, "biased"),
    ],
)
def test_on_exchangeable_errors_its_chances_are_uniform(make, errors):
    rng, cp, chances, under = np.random.default_rng(1), make(), [], []
    actuals = (
        rng.exponential(size=2500)
        if errors == "skewed"
        else rng.standard_t(5, 2500) + 3 * (errors == "biased")
    )
    for actual in actuals.tolist():
        distribution = cp.distribution(0.0, [0.0])
        chances.append(distribution.cdf(actual))
        under.append(actual <= distribution.quantile(0.95))
        cp.update(distribution.interval, actual)
    gap = np.abs(np.sort(chances[500:]) - (np.arange(2000) + 0.5) / 2000).max()
    assert gap < 1.63 / np.sqrt(2000)  # Kolmogorov and Smirnov's test, at 1%
    assert np.mean(under[500:]) == pytest.approx(0.953, abs=0.015)


def test_a_leaning_adaptive_distribution_counts_the_errors_that_its_intervals_always_hold():
    cp = fed(AdaptiveCP(), 1 + np.random.default_rng(2).normal(size=600))
    ours, scores = cp.distribution(0.0), storage.scores_by_age(cp._bag)
    sizes, weights = np.abs(scores), cp.decay ** np.arange(600.0, 0, -1)
    assert (scores < 0).mean() > 0.2
    for level in (0.6, 0.8, 0.95):
        size = innermost(sizes, weights, 2 * (1 - level) * (weights.sum() + 1) - 1)
        assert ours.quantile(level) == pytest.approx(ours._ruler.high + size * ours._ruler.above)


@pytest.mark.parametrize("forecast", [3.0, (2.0, 5.0)])
@pytest.mark.parametrize("score", ["absolute", "signed", "upper", "lower"])
@pytest.mark.parametrize("method", [NexCP, AdaptiveCP])
def test_it_is_monotone_and_keeps_to_the_limits(method, score, forecast):
    cp = method(score=score, floor=1, ceiling=7)
    cp.replay([forecast] * 300, 3 + 2 * SKEWED)
    ours = cp.distribution(forecast)
    quantiles = [ours.quantile(level) for level in np.arange(1, 100) / 100]
    chances = [ours.cdf(value) for value in (-inf, *np.linspace(0.9, 7, 200), inf)]
    assert quantiles == sorted(quantiles) and 1 <= quantiles[0] < quantiles[-1] <= 7
    assert (np.diff(chances) > -1e-12).all() and (chances[1], chances[-2]) == (0, 1)
    assert ours.cdf(ours.quantile(0.9) + 1e-9) >= 0.9 and ours.cdf(ours.quantile(0.1) - 1e-9) <= 0.1


@pytest.mark.parametrize("score", ["absolute", "signed"])
def test_its_quantiles_are_the_intervals_bounds(score):
    ours = fed(NexCP(score=score), SKEWED).distribution(4.0)
    assert (ours.quantile(0.05), ours.quantile(0.95)) == (ours.interval.lower, ours.interval.upper)


@pytest.mark.parametrize("change", ["update", "replay", "forget"])
@pytest.mark.parametrize("method", [NexCP, AdaptiveCP, partial(streamcp.RLCP, seed=0)])
def test_it_stays_as_it_was_when_the_calibrator_moves_on(method, change):
    cp = fed(method(), SKEWED, x=[0.0])
    ours = cp.distribution(0.0, [0.0])
    before = repr(ours), ours.cdf(1)
    if change == "update":
        fed(cp, 50 + SKEWED, x=[1.0])
    elif change == "replay":
        cp.replay(np.zeros(300), 50 + SKEWED, x=np.ones((300, 1)))
    else:
        cp.forget(2)
    assert (repr(ours), ours.cdf(1)) == before and repr(cp.distribution(0.0, [0.0])) != before[0]


def test_the_bag_is_not_copied_for_a_distribution_that_is_no_longer_in_use():
    cp = fed(NexCP(), SKEWED)
    array = cp._array
    assert np.shares_memory(cp.distribution(0.0)._bag, array)
    assert fed(cp, [1.0])._array is array


@pytest.mark.parametrize("method", [SplitCP, AdaptiveCP])
def test_with_nothing_to_go_on_or_nothing_to_doubt(method):
    blank, certain = method().distribution(1.0), method().distribution(1.0, scale=0)
    assert (blank.quantile(0.2), blank.quantile(0.8), blank.cdf(-50), blank.cdf(50)) == (-inf, inf, 0.5, 0.5)
    assert (certain.quantile(0.01), certain.quantile(0.99), certain.cdf(0.9), certain.cdf(1)) == (1, 1, 0, 1)
    exact = fed(method(), np.zeros(100)).distribution(1.0)
    assert exact.quantile(0.9) == 1 and exact.cdf(0.9) < 0.01 < 0.99 < exact.cdf(1)


def test_bad_questions_are_refused():
    ours = SplitCP().distribution(0.0)
    with pytest.raises(ValueError, match=r"level=0\.95"):
        ours.quantile(95)
    with pytest.raises(ValueError, match="threshold must be a number"):
        ours.chance_above(nan)
