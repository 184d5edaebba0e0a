from fractions import Fraction
from math import inf, nan

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import reference
from helpers import coverage, looped
from streamcp import WCP, DriftWCP, NexCP, SplitCP, StateError, from_bytes

ratios = st.integers(1, 16).map(lambda eighths: eighths / 8)


@given(st.lists(st.tuples(st.integers(0, 20), ratios), max_size=60), ratios, st.booleans(), st.booleans())
def test_wcp_agrees_with_exact_arithmetic(points, test_ratio, decays, normalize):
    decay = 0.95 if decays else 1.0
    cp = WCP(0.3, float, decay, 40, normalize)
    for error, ratio in points:
        cp.update(cp.predict(0, ratio), error)
    scores, ages = [error for error, _ in points[-40:]], reference.decayed(len(points[-40:]), decay)
    weights = [Fraction(ratio) * age for (_, ratio), age in zip(points[-40:], ages, strict=True)]
    total = None if normalize else 1 + sum(ages)
    assert cp.predict(0, test_ratio).upper == reference.threshold(scores, weights, 0.3, test_ratio, total)


@pytest.mark.parametrize("ratio", [-1, nan, inf, "a"])
def test_a_bad_ratio_is_refused(ratio):
    with pytest.raises(ValueError, match=r"row 0: ratio\(x\) must be"):
        WCP(ratio=lambda x: ratio).replay([0], [0], x=[[1]])


def test_the_ratio_must_be_given_again():
    with pytest.raises(StateError, match="ratio=f"):
        from_bytes(WCP(ratio=float).to_bytes())


def shifted(seed, shift=1.0, rows=2000):
    """Three normal features. The one that sets the errors' size moves for the last 500 rows."""
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(rows, 3))
    x[-500:, 0] += shift
    return x, np.exp(0.6 * x[:, 0]) * rng.normal(size=rows)


def after_the_shift(cp, x, actuals):
    bounds = np.array(cp.replay(np.zeros(len(actuals)), actuals, 500, x))[:, -500:]
    return coverage(bounds, actuals[-500:]), np.isinf(bounds[1]).mean(), np.mean(bounds[1])


def test_drift_wcp_reacts_before_any_late_actual():
    ours, plain = (
        np.mean([after_the_shift(m(), *shifted(s)) for s in range(30)], 0) for m in (DriftWCP, NexCP)
    )
    assert ours[0] >= 0.87 and ours[1] <= 0.02 and plain[0] < 0.78


def test_drift_wcp_costs_little_when_nothing_shifts():
    ours, plain = (
        sum(after_the_shift(m(), *shifted(s, 0))[2] for s in range(10)) for m in (DriftWCP, SplitCP)
    )
    assert ours < 1.02 * plain


def test_drift_wcp_ignores_units_and_constants():
    x, actuals = shifted(0)
    rescaled = np.c_[x[:, :2] * [1e-9, 1e12] + [1e-3, 0], x[:, 2]]
    assert after_the_shift(DriftWCP(), rescaled, actuals) == pytest.approx(
        after_the_shift(DriftWCP(), x, actuals)
    )
    padded = after_the_shift(DriftWCP(), np.c_[x, np.full(2000, 0.1)], actuals)
    assert padded[2] == pytest.approx(after_the_shift(DriftWCP(), x, actuals)[2], rel=0.05)


@pytest.mark.parametrize(
    "describe", [lambda hard: {"site": "ab"[hard]}, lambda hard: {"v": None if hard else 1.0}]
)
def test_drift_wcp_follows_categories_and_missing_values(describe):
    covered = []
    for rng in map(np.random.default_rng, range(8)):
        hard = rng.random(2000) < np.repeat([0.15, 0.8], [1500, 500])
        x = [
            describe(int(each)) | {"id": f"n{row}", "day": row, f"new{row // 700}": 1}
            for row, each in enumerate(hard)
        ]
        actuals = np.where(hard, 5, 1) * rng.normal(size=2000)
        covered.append([after_the_shift(method(), x, actuals)[0] for method in (DriftWCP, SplitCP)])
    ours, plain = np.mean(covered, axis=0)
    assert ours > 0.85 and plain < 0.7


def test_drift_wcp_keeps_its_effective_size_and_its_ratio_when_restored():
    x, actuals = shifted(1, shift=2.5)
    cp = DriftWCP()
    cp.replay(np.zeros(1500), actuals[:1500], x=x[:1500])
    assert all(cp.predict(0.0, row).width < inf for row in x[1500:1700])
    assert 100 <= cp.effective_sample_size < 500
    runs = [
        looped(each, np.zeros(300), actuals[1700:], 9, x[1700:])[0]
        for each in (from_bytes(cp.to_bytes()), cp)
    ]
    np.testing.assert_array_equal(*runs)


def test_a_bad_feature_changes_nothing():
    cp = DriftWCP()
    before = cp.to_bytes()
    with pytest.raises(ValueError, match="feature 'b' must be finite"):
        cp.predict(0.0, {"a": 1, "b": inf})
    assert cp.to_bytes() == before
