"""Full conformal prediction, against refitting by brute force."""

import pickle
from math import inf, log

import numpy as np
import pytest

import streamcp
from streamcp import FullCP
from streamcp.unified import Recipe


def ratio(x):
    return 0.5 + x[0] ** 2


def ridge_fit(penalty, intercept=True):
    def fitted(features, targets, weights):
        design = np.c_[features, np.ones((len(features), int(intercept)))]
        penalties = np.diag([penalty] * features.shape[1] + [0] * intercept)
        return (
            design @ np.linalg.pinv(design.T * weights @ design + penalties) @ (design.T * weights @ targets)
        )

    return fitted


def taught(cp, features, targets):
    for x, y in zip(features, targets, strict=True):
        cp.learn(x, y)
    return cp


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("weights", ["equal", "decay", "ratio"])
def test_the_set_is_that_of_the_sum_over_all_permutations(weights, seed):
    rng = np.random.default_rng(seed)
    features, targets = rng.normal(size=(5, 1)) * [[1], [1], [1], [1], [3]], rng.normal(size=4)
    options, masses = {
        "equal": ({}, np.ones(5)),
        "decay": ({"decay": 0.9}, 0.9 ** np.arange(4, -1, -1)),
        "ratio": ({"ratio": ratio}, list(map(ratio, features))),
    }[weights]

    def residual(z, u):
        rows, ys = map(np.array, zip(*z, strict=True))
        return abs(ys - ridge_fit(0.5)(features[rows], ys, np.ones(5)))[-1]

    recipe, candidates = Recipe(residual, log_q=lambda z, u: log(masses[z[-1][0]])), np.linspace(-9, 9, 19)
    answer = taught(FullCP(0.45, ridge=0.5, **options), features[:4], targets).predict(features[4])
    assert [y for y in candidates if y in answer] == recipe.prediction_set(
        enumerate(targets), 4, candidates, 0.45
    )


@pytest.mark.parametrize("whole_numbers", [False, True])
def test_the_closed_form_is_refitting_with_the_same_swap(whole_numbers):
    """Few points, far test points and ties: sets with holes and unbounded sets are among them."""
    shapes = set()
    for seed in range(250):
        rng = np.random.default_rng(seed)
        count, penalty, intercept = rng.integers(0, 12), rng.choice([0, 0, 0.7]), bool(seed % 2)
        features, targets = rng.standard_t(1.5, size=(count + 1, 2)).clip(-9, 9), rng.normal(size=count)
        if whole_numbers:
            features, targets = features.round().clip(-1, 1), targets.round()
        options = {"alpha": 0.35, "decay": 0.9, "weighted_fit": seed % 3 > 0, "seed": seed}
        exact = taught(FullCP(ridge=penalty, intercept=intercept, **options), features[:-1], targets)
        refit = taught(FullCP(algorithm=ridge_fit(penalty, intercept), **options), features[:-1], targets)
        ours, theirs = exact.predict(features[-1]), refit.predict(features[-1], [])
        for y in rng.standard_cauchy(12):
            assert ours.p_value(y) == pytest.approx(theirs.p_value(y)), seed
            assert any(low <= y <= high for low, high in ours.intervals) == (y in theirs), seed
        shapes.add((len(ours.intervals) > 1, ours.width == inf))
    assert {(False, False), (False, True), (True, True)} <= shapes


def test_the_swap_keeps_coverage_for_an_algorithm_that_uses_order():
    def knows_the_last_by_heart(features, targets, weights):
        return np.r_[np.zeros(len(targets) - 1), targets[-1] + 100]

    rng, hits = np.random.default_rng(0), []
    cp = FullCP(0.2, 19, algorithm=knows_the_last_by_heart, seed=0)
    for y in rng.normal(size=3000):
        hits.append(y in (answer := cp.predict([], [0.0])))
        cp.update(answer, y)
    assert np.mean(hits[19:]) == pytest.approx(0.8, abs=0.02)


def test_weights_restore_coverage_under_covariate_shift():
    rng, hits = np.random.default_rng(0), {"plain": [], "weighted": []}
    for _ in range(60):
        old, new = rng.normal(size=(150, 1)), rng.normal(1.2, size=(15, 1))
        old_y, new_y = (np.exp(0.6 * x[:, 0]) * rng.normal(size=len(x)) for x in (old, new))
        for name, weigh in (("plain", None), ("weighted", lambda x: np.exp(1.2 * x[0]))):
            cp = taught(FullCP(ratio=weigh), old, old_y)
            hits[name] += [y in cp.predict(x) for x, y in zip(new, new_y, strict=True)]
    assert np.mean(hits["plain"]) < 0.8 and np.mean(hits["weighted"]) > 0.89


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_data_without_noise_are_covered_in_any_units(unit):
    cp, rng = FullCP(window=30), np.random.default_rng(0)
    for x in rng.normal(size=(100, 2)):
        answer, y = cp.predict({"a": unit * x[0], "b": x[1], "c": 5}), unit * (3 * x[0] - x[1])
        assert y in answer
        cp.update(answer, y)
    assert answer.width < 1e-8 * unit


def test_candidates_come_back_as_runs():
    cp = taught(FullCP(0.25, algorithm=lambda features, y, weights: 0 * y), [[]] * 7, [1, -1, 2, -2, 1, 2, 2])
    assert cp.predict([], range(-5, 6)).intervals == ((-2, 2),)
    with pytest.raises(ValueError, match="give candidates"):
        cp.predict([])


def test_saved_state_goes_on_the_same_and_bad_values_change_nothing():
    rng = np.random.default_rng(0)
    cp = FullCP(window=40, decay=0.98, weighted_fit=True, ratio=ratio)
    answer = taught(cp, rng.normal(size=(60, 2)), rng.normal(size=60)).predict([0, 0])
    blob = cp.to_bytes()
    for call in (lambda: cp.update(answer, inf), lambda: cp.learn([inf, 0], 1), lambda: cp.update((0, 1), 1)):
        with pytest.raises(ValueError):
            call()
    assert np.isnan(cp.update(answer, None)) and cp.to_bytes() == blob
    copies = [streamcp.from_bytes(blob, ratio=ratio), pickle.loads(pickle.dumps(cp)), cp]
    assert len({tuple(each.predict([0, 1]).intervals for _ in range(9)) for each in copies}) == 1
    with pytest.raises(streamcp.StateError, match="ratio=f"):
        streamcp.from_bytes(blob)


def test_an_offset_in_the_targets_only_moves_the_set():
    rng = np.random.default_rng(0)
    features, targets = rng.normal(size=(99, 2)), rng.normal(size=99)
    near, far = (taught(FullCP(), features, targets + offset).predict([0, 0]) for offset in (0, 1e12))
    assert (far.lower - 1e12, far.upper - 1e12) == pytest.approx((near.lower, near.upper), abs=0.01)


def test_an_alpha_with_no_short_decimal_moves_no_rank():
    data = [((), y) for y in (1, 2, 3, 4, 5)]
    answer = taught(FullCP(1 / 6, intercept=False), *zip(*data, strict=True)).predict(())
    kept = Recipe(lambda z, u: abs(z[-1][1])).prediction_set(data, (), [5, 6], 1 / 6)
    assert kept == [y for y in (5, 6) if y in answer] == [5]
