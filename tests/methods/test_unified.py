"""The unified p-value, and the fast methods against it."""

from itertools import permutations
from math import factorial, log

import numpy as np
import pytest

import streamcp
from examples import feedback_shift
from streamcp import bounds
from streamcp.unified import Recipe, generalized_wcp

ALPHA, DECAY = 0.4, 0.9
SEEDS = pytest.mark.parametrize("seed", range(8))


def size_of_last(z, u):
    return abs(z[-1][1])


def ratio(x):
    return 0.5 + x[0] ** 2


def points(seed, count=6):
    """Targets are halves, so that scores tie."""
    rng = np.random.default_rng(seed)
    return [((float(rng.normal()),), round(2 * rng.normal()) / 2) for _ in range(count)]


def swapped(z, k):
    return tuple(z[-1] if i == k % len(z) else z[k] if i == len(z) - 1 else each for i, each in enumerate(z))


def issued_after(cp, z):
    for x, y in z[:-1]:
        cp.update(cp.predict(0.0, x), y)
    return cp.predict(0.0, z[-1][0])


def assert_same_decisions(cp, interval, recipe, z):
    candidates = np.arange(-3, 3.1, 0.5).tolist()
    assert [y for y in candidates if y in interval] == recipe.prediction_set(
        z[:-1], z[-1][0], candidates, ALPHA
    )
    assert cp.update(interval, z[-1][1]) == pytest.approx(min(recipe.p_value(z), 1))


@SEEDS
@pytest.mark.parametrize("method", ["split", "nexcp", "wcp", "unnormalised"])
def test_the_fast_path_is_the_sum_over_all_permutations(method, seed):
    z = points(seed)
    ages = {x: len(z) - 1 - position for position, (x, _) in enumerate(z)}
    cp, recipe = {
        "split": (streamcp.SplitCP(ALPHA), Recipe(size_of_last)),
        # p*: each point keeps the weight of its own position.
        "nexcp": (
            streamcp.NexCP(ALPHA, DECAY),
            Recipe(size_of_last, log_q=lambda z, u: ages[z[-1][0]] * log(DECAY)),
        ),
        "wcp": (streamcp.WCP(ALPHA, ratio), Recipe(size_of_last, log_q=lambda z, u: log(ratio(z[-1][0])))),
        "unnormalised": (
            streamcp.WCP(ALPHA, ratio, normalize=False),
            Recipe(
                size_of_last, log_q=lambda z, u: log(ratio(z[-1][0]) / factorial(len(z))), normalize=False
            ),
        ),
    }[method]
    assert_same_decisions(cp, issued_after(cp, z), recipe, z)


@SEEDS
def test_nexcp_is_conservative_for_the_swap_that_defines_it(seed):
    z, weights = points(seed), DECAY ** np.arange(5, -1, -1)
    recipe = Recipe(
        size_of_last,
        information=lambda z, rng: swapped(z, rng.choice(len(z), p=weights / weights.sum())),
        support=lambda u: [swapped(u, k) for k in range(len(u))],
        log_q=lambda z, u: log(weights[u.index(z[-1])]),
    )
    cp = streamcp.NexCP(ALPHA, DECAY)
    p_star = cp.update(issued_after(cp, z), z[-1][1])
    assert max(recipe.p_value(z, seed=draw) for draw in range(30)) == pytest.approx(p_star)


@SEEDS
@pytest.mark.parametrize("resample", [False, True])
@pytest.mark.parametrize("forgets", [False, True])
def test_rlcp_is_the_sum_over_all_permutations_as_its_window_slides(seed, resample, forgets):
    stream, cp = points(seed, 40), streamcp.RLCP(ALPHA, 0.8, 5, resample, seed)
    if forgets:
        issued_after(cp, stream[:-2])
        cp.forget(3)
        z, interval = stream[-6:], issued_after(cp, stream[-3:])
    else:
        z, interval = stream[-6:], issued_after(cp, stream)
    centre = cp._vectors_of(interval)[1][0]

    def log_q(z, u):
        near = [
            np.exp(-((z[-1][0][0] - other) ** 2) / (2 * 0.8**2)) for other in (centre, *(x for (x,), _ in z))
        ]
        return log(near[0] / (sum(near[1:]) if resample else 1))

    assert (centre in [x for (x,), _ in z]) == resample
    assert_same_decisions(cp, interval, Recipe(size_of_last, log_q=log_q), z)


def test_sampling_approaches_the_exact_p_value():
    z = points(3, 7)
    masses = np.array([ratio(x) for x, _ in z])

    def draw(chances):
        return lambda u, rng: swapped(u, rng.choice(len(u), p=chances / chances.sum()))

    def log_q(z, u):
        return log(ratio(z[-1][0]))

    for recipe in (
        Recipe(size_of_last, log_q=log_q),
        Recipe(size_of_last, log_q=log_q, support=lambda u: [swapped(u, k) for k in range(7)]),
        Recipe(size_of_last, log_q=log_q, draw=draw(masses)),
        Recipe(size_of_last, log_q=log_q, draw=draw(masses**2), log_proposal=lambda z, u: 2 * log_q(z, u)),
    ):
        assert 0.1 < (exact := recipe.p_value(z)) < 0.9
        assert recipe.p_value(z, samples=4000, seed=0) == pytest.approx(exact, abs=0.03)


def test_a_few_samples_are_still_valid():
    recipe, rng = Recipe(lambda z, u: z[-1], log_q=lambda z, u: z[-1]), np.random.default_rng(0)
    p_values = [recipe.p_value([*rng.normal(size=9), rng.normal(1)], samples=15, seed=n) for n in range(2000)]
    assert 0.05 < np.mean(np.array(p_values) <= 0.3) <= 0.3


def test_what_cannot_be_done_is_refused():
    with pytest.raises(ValueError, match="Monte Carlo form, such as samples="):
        Recipe(size_of_last).p_value(points(0, 30))
    with pytest.raises(ValueError, match="score returned NaN"):
        Recipe(lambda z, u: np.nan).p_value([1, 2])
    with pytest.raises(ValueError, match="must have mass"):
        Recipe(size_of_last, log_q=lambda z, u: -np.inf).p_value(points(0))


def test_generalized_wcp_is_exactly_valid_for_a_score_that_uses_order():
    """Over every ordering of one bag, weighed by a density with feedback."""

    def log_density(z):
        return -0.5 * sum((later - earlier) ** 2 for earlier, later in zip((0, *z), z, strict=False))

    orderings = list(permutations([0.1, 0.5, 0.9, 1.2, 2.0]))
    chances = np.exp(list(map(log_density, orderings)))
    misses = {}
    for name, density in (("known", log_density), ("ignored", lambda z: 0.0)):
        recipe = generalized_wcp(lambda point, z: point - 0.3 * z[0] - 0.01 * z[1], density)
        misses[name] = np.average([recipe.p_value(z) <= 0.4 for z in orderings], weights=chances)
    assert 0.3 < misses["known"] <= 0.4 and misses["ignored"] > 0.5


@SEEDS
def test_generalized_wcp_with_a_symmetric_score_contains_wcp(seed):
    z, cp = points(seed), streamcp.WCP(ALPHA, ratio)
    recipe = generalized_wcp(lambda point, z: abs(point[1]), lambda z: log(ratio(z[-1][0])), symmetric=True)
    assert_same_decisions(cp, issued_after(cp, z), recipe, z)


def test_feedback_defeats_ordinary_cp_and_not_the_generalized():
    covered = feedback_shift.coverages(200)
    assert covered["ordinary"] < 0.62 and covered["generalized"] >= 0.68


@pytest.mark.parametrize("resample", [False, True])
def test_rlcp_covers_a_noisy_region_where_split_cp_does_not(resample):
    rng = np.random.default_rng(0)
    x = rng.uniform(0, 10, size=(8000, 1))
    noisy = x[:, 0] > 8
    y = rng.normal(size=8000) * np.where(noisy, 5, 1)
    local, plain = (
        np.abs(y) <= cp.replay(np.zeros(8000), y, x=x)[1]
        for cp in (streamcp.RLCP(bandwidth=0.15, resample=resample, seed=0), streamcp.SplitCP())
    )
    assert 0.895 < local[1000:].mean() < 0.92
    assert local[noisy][200:].mean() > 0.875 and plain[noisy][200:].mean() < 0.65


def test_rlcp_takes_features_that_are_missing_new_or_text():
    cp, rng = streamcp.RLCP(bandwidth=0.3, resample=True, seed=0), np.random.default_rng(0)
    for _ in range(600):
        for x, spread in (({}, 1), ({"shop": "a", "load": 1.0}, 10), ({"shop": "b", "load": 1.0}, 100)):
            cp.update(cp.predict(0.0, x), spread * rng.normal())
    uppers = [cp.predict(0.0, x).upper for x in ({"load": None}, {"shop": "a", "load": 1}, {"load": 50})]
    assert uppers == pytest.approx([1.64, 16.4, np.inf], rel=0.2)


def test_rlcp_is_a_method_of_the_command_and_resumes(run):
    rows = [f"{n % 5},0,{(n % 5) * (-1) ** n * (1 + n % 7)}\n" for n in range(400)]
    flags = ["--method", "rlcp", "--features", "k", "--bandwidth", 0.5, "--resample"]
    whole = run("k,forecast,actual\n" + "".join(rows), *flags).out.splitlines()
    halves = [
        run("k,forecast,actual\n" + "".join(part), *flags, "--state", "s")
        for part in (rows[:200], rows[200:])
    ]
    assert whole[1:] == [line for half in halves for line in half.out.splitlines()[1:]]
    assert (
        "made with --resample, and this run has no --resample" in run(None, *flags[:-1], "--state", "s").err
    )


def test_the_bounds_have_their_closed_forms():
    ages = np.arange(1, 5001)
    assert bounds.nexcp_gap(0.99**ages, ages > 300) == pytest.approx(0.99**301)
    train, test = [0.5, 0.3, 0.2], [0.1, 0.3, 0.6]
    true = np.divide(test, train)
    assert bounds.wcp_gap(7 * true, train, test) == pytest.approx(0)
    assert bounds.wcp_gap(true / 2, train, test, normalize=False) == pytest.approx(0.5)
    assert bounds.wcp_gap([1, 1, 1], train, test) == pytest.approx(0.4)
    assert bounds.wcp_drift_gap([1, 2, 3], [train] * 4, test) == pytest.approx(
        bounds.wcp_gap([1, 2, 3], train, test)
    )
    assert bounds.wcp_drift_gap([1, 1], [[0.4, 0.6], [0.6, 0.4]], [0.5, 0.5]) == pytest.approx(0.2)
    with pytest.raises(ValueError, match="lengths differ"):
        bounds.nexcp_gap([1, 1], [0])


def test_a_wrong_ratio_loses_coverage_within_its_bound():
    rng, wrong, train, test = np.random.default_rng(0), [1.0, 2.0], [0.96, 0.04], [0.7, 0.3]
    cp, hits = streamcp.WCP(0.1, lambda cell: wrong[cell], window=5000), []
    cells = rng.choice(2, 5000, p=train)
    cp.replay(np.zeros(5000), 10 * cells + rng.uniform(size=5000), x=cells)
    hits = [10 * cell + rng.uniform() in cp.predict(0.0, cell) for cell in rng.choice(2, 5000, p=test)]
    assert 0.9 - bounds.wcp_gap(wrong, train, test) <= np.mean(hits) < 0.75
