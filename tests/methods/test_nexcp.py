from datetime import UTC, datetime, timedelta
from math import inf

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import reference
from helpers import coverage, fed
from streamcp import NexCP, SplitCP
from streamcp._bag.storage import check_invariants

errors = st.lists(st.integers(-40, 40).map(lambda quarters: quarters / 4), max_size=90)


@given(
    errors, st.sampled_from([0.9, 0.95, 0.99, 1.0]), st.sampled_from([0.2, 0.29, 0.5]), st.integers(20, 60)
)
def test_agrees_with_exact_arithmetic(errors, decay, alpha, window):
    cp = fed(NexCP(alpha, decay, window), errors)
    scores = [abs(error) for error in errors[-window:]]
    weights = reference.decayed(len(scores), decay)
    interval = cp.predict(0.0)
    assert interval.upper == -interval.lower == reference.threshold(scores, weights, alpha)
    assert cp.update(interval, 3) == pytest.approx(float(reference.p_value(scores, weights, 3)), rel=1e-12)


@given(errors, st.sampled_from([0.95, 1.0]))
def test_signed_scores_put_half_of_alpha_in_each_tail(errors, decay):
    interval = fed(NexCP(0.4, decay, score="signed"), errors).predict(0.0)
    weights = reference.decayed(len(errors), decay)
    assert interval.upper == reference.threshold(errors, weights, 0.2)
    assert interval.lower == -reference.threshold([-error for error in errors], weights, 0.2)


@given(st.lists(st.tuples(st.integers(0, 9), st.integers(0, 12)), min_size=1, max_size=60))
def test_half_life_follows_event_time_in_any_order(events):
    cp = NexCP(0.4, half_life=2)
    for error, time in events:
        cp.update(cp.predict(0.0, t=2 * time), error)
    scores, times = zip(*events, strict=True)
    weights = [2.0 ** (time - 12) for time in times]
    assert cp.predict(0.0, t=24).upper == reference.threshold(scores, weights, 0.4)


def test_endless_decay():
    errors = np.random.default_rng(0).normal(size=300_000)
    cp = NexCP(0.1, 0.95, 200)
    cp.replay(np.zeros_like(errors), errors)
    check_invariants(cp._bag)
    assert cp.predict(0.0).upper == reference.threshold(abs(errors[-200:]), reference.decayed(200, 0.95), 0.1)
    assert cp.effective_sample_size == pytest.approx(1.95 / 0.05, rel=1e-3)


@pytest.mark.parametrize("jump", [timedelta(days=40), timedelta(days=40_000), timedelta(days=-4000)])
def test_recovers_from_a_long_silence_or_a_reset_clock(jump):
    cp, start = NexCP(half_life="1h"), datetime(2026, 1, 1, tzinfo=UTC)
    for minute in range(100):
        cp.update(cp.predict(0.0, t=start + timedelta(minutes=minute)), 7)
    assert cp.predict(0.0, t=start + jump).upper == (inf if jump.days > 0 else 7)
    for minute in range(100):
        cp.update(cp.predict(0.0, t=start + jump + timedelta(minutes=minute)), 1)
    assert cp.predict(0.0, t=start + jump + timedelta(minutes=100)).upper == 1


def test_repeated_and_backward_times_are_all_used():
    cp = NexCP(half_life=100)
    for time in (5, 5, 3):
        cp.update(cp.predict(0.0, t=time), 1)
    assert cp.effective_sample_size == pytest.approx(3, rel=1e-3)


@pytest.mark.parametrize("settings", [{"decay": 0.85}, {"window": 5}, {"decay": 0.91, "window": 12}])
def test_settings_without_enough_weight_name_a_value_that_works(settings):
    with pytest.raises(ValueError, match="never give a finite interval") as refusal:
        NexCP(**settings)
    name, value = str(refusal.value).split("use ")[1].split()[0].split("=")
    assert fed(NexCP(**settings | {name: float(value)}), [1] * 100).predict(0).upper == 1


def test_split_covers_at_the_exact_finite_sample_rate():
    actuals = np.random.default_rng(1).standard_cauchy(200_000)
    bounds = SplitCP(0.1, window=24).replay(np.zeros_like(actuals), actuals)
    assert coverage(bounds, actuals) == pytest.approx(23 / 25, abs=0.002)


@given(st.floats(-1e3, 1e3), st.floats(-1e3, 1e3), st.floats(0.01, 100))
def test_a_repeated_error_is_covered_despite_rounding(forecast, actual, scale):
    assert coverage(NexCP().replay([forecast] * 40, [actual] * 40, scale=scale), actual) == 1
