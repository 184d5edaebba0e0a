"""One conformance suite, run over every method."""

import copy
import pickle
from functools import partial
from math import inf, isnan, nan

import numpy as np
import pytest

import streamcp
from helpers import coverage, looped
from streamcp._bag import storage


def mild_ratio(x):
    return 1.2 if x[1] > 0 else 0.8


MAKERS = {
    "split": streamcp.SplitCP,
    "nexcp": streamcp.NexCP,
    "half-life": partial(streamcp.NexCP, half_life=200),
    "adaptive": streamcp.AdaptiveCP,
    "seasonal": partial(streamcp.AdaptiveCP, period=7),
    "wcp": partial(streamcp.WCP, ratio=mild_ratio),
    "drift-wcp": streamcp.DriftWCP,
    "rlcp": partial(streamcp.RLCP, bandwidth=2.0, seed=0),
    "resampled": partial(streamcp.RLCP, bandwidth=2.0, resample=True, decay=0.999, seed=0),
}


@pytest.fixture(params=MAKERS)
def make(request):
    return MAKERS[request.param]


def stream(rows=1500, seed=0):
    rng = np.random.default_rng(seed)
    forecasts = rng.normal(size=rows)
    return forecasts, forecasts + rng.normal(size=rows), rng.normal(size=(rows, 2))


def warm(cp, rows=300):
    forecasts, actuals, x = stream(rows)
    cp.replay(forecasts, actuals, x=x)
    return cp


def restored(cp):
    return streamcp.from_bytes(cp.to_bytes(), **cp._functions())


X = [0.1, -0.2]


@pytest.mark.parametrize("delay", [1, 7, 5000])
def test_replay_the_loop_and_a_restored_run_are_identical(make, delay):
    forecasts, actuals, x = stream()
    actuals[::17] = nan
    batch = make()
    expected = batch.replay(forecasts, actuals, delay, x)
    for midway in (None, restored, copy.deepcopy, lambda cp: pickle.loads(pickle.dumps(cp))):
        bounds, cp = looped(make(), forecasts, actuals, delay, x, midway=midway)
        np.testing.assert_array_equal(bounds, expected)
        assert cp.to_bytes() == batch.to_bytes()


def test_starts_unbounded_and_keeps_its_bounds_in_order(make):
    forecasts, actuals, x = stream(60)
    lower, upper = make().replay(forecasts, actuals, x=x)
    assert (lower[0], upper[0]) == (-inf, inf)
    assert (lower < upper).all()


@pytest.mark.parametrize("score", ["absolute", "signed", "upper", "lower"])
def test_every_score_covers(make, score):
    forecasts, _, x = stream(6000)
    actuals = forecasts + np.random.default_rng(5).exponential(size=6000)
    lower, upper = bounds = make(score=score).replay(forecasts, actuals, x=x)
    assert 0.885 < coverage(bounds, actuals, 200) < 0.93
    assert (np.isinf(lower[-1000:]).mean() > 0.5, np.isinf(upper[-1000:]).mean() > 0.5) == (
        score == "upper",
        score == "lower",
    )
    if score == "signed":
        assert np.mean(actuals < lower) == pytest.approx(0.045, abs=0.015)


def test_a_random_walk_with_late_actuals(make):
    walk = np.cumsum(np.random.default_rng(2).normal(size=20_010))
    bounds = make().replay(walk[:-10], walk[10:], delay=10, x=stream(20_000)[2])
    assert coverage(bounds, walk[10:], 200) == pytest.approx(0.9, abs=0.015)


def test_actuals_may_come_in_any_order(make):
    cp, (forecasts, actuals, x), hits = make(), stream(4000), []
    for start in range(0, 4000, 20):
        issued = {row: cp.predict(forecasts[row], x[row]) for row in range(start, start + 20)}
        for row in np.random.default_rng(start).permutation(list(issued)):
            cp.update(issued[row], actuals[row])
            hits.append(actuals[row] in issued[row])
    assert np.mean(hits[200:]) == pytest.approx(0.905, abs=0.02)


def test_levels_are_nested(make):
    forecasts, actuals, x = stream(5000)
    cp = make(alpha=(0.2, 0.05))
    lower, upper = cp.replay(forecasts, actuals, x=x)
    assert (lower[:, 1] <= lower[:, 0]).all() and (upper[:, 0] <= upper[:, 1]).all()
    covered = [coverage((lower[:, level], upper[:, level]), actuals, 200) for level in (0, 1)]
    assert covered == pytest.approx([0.805, 0.955], abs=0.02)
    assert [band.level for band in cp.predict(0, X).bands] == [0.8, 0.95]


def test_floor_and_ceiling(make):
    interval = warm(make(floor=0, ceiling=0.5)).predict(0.25, X)
    assert (interval.lower, interval.upper) == (0, 0.5)
    assert 0 in interval and 0.5 in interval and 0.51 not in interval


def test_quantile_pairs_even_crossed_are_calibrated(make):
    _, noise, x = stream(5000)
    spread = np.exp(x[:, 0])
    pairs = np.c_[-4 * spread, 4 * spread]
    pairs[::2] = pairs[::2, ::-1]
    lower, upper = bounds = make().replay(pairs, noise * spread, x=x)
    assert (lower <= upper).all() and np.median(upper - lower) < np.median(8 * spread)
    assert coverage(bounds, noise * spread, 200) == pytest.approx(0.905, abs=0.02)


def test_a_given_scale_sets_the_width(make):
    cp = warm(make())
    wide, narrow = (copy.deepcopy(cp).predict(0.0, X, scale=scale) for scale in (1000, 1))
    assert wide.width == pytest.approx(1000 * narrow.width, rel=0.1)


@pytest.mark.parametrize("missing", [None, nan])
def test_a_missing_actual_is_counted_and_teaches_nothing(make, missing):
    cp, untouched = warm(make()), warm(make())
    untouched.predict(0.0, X)
    assert isnan(cp.update(cp.predict(0.0, X), missing))
    assert (cp.n_missing, cp.n_scored) == (1, 300)
    assert cp.predict(0.0, X).upper == untouched.predict(0.0, X).upper


def test_bad_values_change_nothing(make):
    cp = warm(make())
    interval, far = cp.predict(0.0, X), cp.predict(-1e308, X)
    before, x = cp.to_bytes(), np.zeros((3, 2))
    calls = [
        ("forecast must be finite", lambda: cp.predict(nan, X)),
        ("forecast must be a number", lambda: cp.predict("3", X)),
        ("scale must be 0 or more", lambda: cp.predict(1, X, scale=-1)),
        ("actual must be finite", lambda: cp.update(interval, inf)),
        ("overflows", lambda: cp.update(far, 1e308)),
        ("an interval that this calibrator issued", lambda: cp.update((0, 1), 1)),
        ("row 2: actual must be finite", lambda: cp.replay([0, 0, 0], [1, 1, inf], x=x)),
        ("row 2: .*overflows", lambda: cp.replay([0, 0, -1e308], [1, 1, 1e308], x=x)),
        ("actuals has shape", lambda: cp.replay([0, 0, 0], [1], x=x)),
    ]
    for message, call in calls:
        with pytest.raises(ValueError, match=message):
            call()
        assert cp.to_bytes() == before


@pytest.mark.parametrize(("alpha", "hint"), [(90, "alpha=0.1"), (-5, "alpha=0.05"), (0, "alpha=0.1")])
def test_a_wrong_alpha_gets_a_hint(make, alpha, hint):
    with pytest.raises(ValueError, match=hint):
        make(alpha=alpha)


def test_the_interval_is_immutable(make):
    with pytest.raises(AttributeError):
        make().predict(0.0, X).lower = 1


@pytest.mark.parametrize("wrong_row", [3, 150, 299])
def test_a_corrected_actual_replaces_the_first(make, wrong_row):
    (forecasts, actuals, x), right, mended = stream(300), make(window=200), make(window=200)
    for row in range(300):
        right.update(right.predict(forecasts[row], x[row]), actuals[row])
        interval = mended.predict(forecasts[row], x[row])
        mended.update(interval, 60.0 if row == wrong_row else actuals[row])
        if row == wrong_row:
            wrong = interval
    assert 0 < mended._correct(wrong, 60.0, actuals[wrong_row], wrong_row) <= 1
    assert storage.scores_by_age(mended._bag).max() < 10 and mended.n_scored == 300
    storage.check_invariants(mended._bag)
    forecasts, actuals, x = stream(300, seed=1)
    ours, theirs = (cp.replay(forecasts, actuals, x=x) for cp in (mended, right))
    if isinstance(right, streamcp.AdaptiveCP):
        assert np.diff(ours, axis=0).mean() == pytest.approx(np.diff(theirs, axis=0).mean(), rel=0.1)
    else:
        np.testing.assert_array_equal(ours, theirs)


@pytest.mark.parametrize("alpha", [0.3, (0.3, 0.1, 0.02)])
def test_levels_can_change_while_intervals_are_open(make, alpha):
    old = warm(make(alpha=(0.1, 0.5)), 1200)
    issued = old.predict(0.0, X)
    new = old._with_alpha(alpha)
    assert (new.alpha, new.n_scored, old.alpha) == (alpha, 1200, (0.1, 0.5))
    assert new.predict(0.0, X).width == pytest.approx(2 * 1.036, rel=0.3)
    carried = new._relevelled(issued, old)
    assert carried.bands[0] == issued.bands[0] and carried.upper == issued.upper
    assert new.update(carried, 1.0) == pytest.approx(old.update(issued, 1.0), abs=0.02)
