from collections import deque
from math import inf, nan

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import reference
from streamcp import ScoreBag, from_bytes
from streamcp._bag.storage import check_invariants

scores = st.one_of(st.integers(-3, 3).map(float), st.floats(-1e6, 1e6))
weights = st.integers(1, 4000).map(lambda eighths: eighths / 8)
alphas = st.integers(1, 99).map(lambda percent: percent / 100)


def bag_of(values, window=None):
    bag = ScoreBag(window or max(len(values), 1))
    for value in values:
        bag.add(value)
    return bag


@given(st.lists(st.tuples(scores, weights), max_size=150), st.integers(1, 100), alphas, weights, scores)
def test_agrees_with_exact_arithmetic(pairs, window, alpha, test_weight, probe):
    bag = ScoreBag(window)
    for pair in pairs:
        bag.add(*pair)
    kept = [pair[0] for pair in pairs[-window:]], [pair[1] for pair in pairs[-window:]]
    limit = bag.threshold(alpha, test_weight)
    assert limit == reference.threshold(*kept, alpha, test_weight)
    for score in [probe, *kept[0][:10]]:
        p_value = bag.p_value(score, test_weight)
        assert p_value == pytest.approx(float(reference.p_value(*kept, score, test_weight)), rel=1e-13)
        assert (p_value > alpha) == (score <= limit)


ORDERS = {
    "random": lambda step, rng: rng.normal(),
    "ascending": lambda step, rng: step,
    "descending": lambda step, rng: -step,
    "ties": lambda step, rng: 1,
    "few values": lambda step, rng: rng.integers(4),
    "zigzag": lambda step, rng: step * (-1) ** step,
}


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("window", [1, 33, 1100])
def test_invariants_hold_after_every_step(order, window):
    rng, bag, kept = np.random.default_rng(window), ScoreBag(window), deque(maxlen=window)
    for step in range(2 * window + 100):
        kept.append((float(ORDERS[order](step, rng)), float(rng.integers(1, 9))))
        bag.add(*kept[-1])
        check_invariants(bag._array)
        if step % 7 == 0:
            values, masses = np.array(kept).T
            probe = rng.choice(values)
            assert bag.p_value(probe) == pytest.approx(
                (1 + masses[values >= probe].sum()) / (1 + masses.sum())
            )


@pytest.mark.parametrize(
    ("count", "alpha", "expected"),
    [(9, 0.1, 9), (19, 0.1, 18), (8, 0.1, inf), (0, 0.1, inf), (2000, 1 - 0.995, 1991), (9, 1 - 0.9, 9)],
)
def test_known_ranks(count, alpha, expected):
    assert bag_of(range(1, count + 1)).threshold(alpha) == expected


def test_rounding_moves_no_rank():
    bag = bag_of(range(1, 100))
    assert [bag.threshold(percent / 100) for percent in range(1, 100)] == list(range(99, 0, -1))


def test_a_huge_weight_leaves_no_trace():
    bag = ScoreBag(100)
    bag.add(50.5, 1e200)
    for score in range(100):
        bag.add(score, 0.1)
    assert bag.threshold(0.1, 0.1) == 90
    assert bag.p_value(50, 0.1) == pytest.approx(51 / 101, rel=1e-14)


@pytest.mark.parametrize("pair", [(nan, 1), (inf, 1), (1, -1), (1, nan), (1, inf), ("1", 1), (None, 1)])
def test_bad_values_change_nothing(pair):
    bag = bag_of([1, 2, 3])
    before = bag.to_bytes()
    with pytest.raises(ValueError, match=r"(score|weight) must be"):
        bag.add(*pair)
    assert bag.to_bytes() == before


def test_effective_sample_size_and_restoring():
    bag = ScoreBag(10)
    for score, weight in [(1, 1), (2, 1), (3, 2)]:
        bag.add(score, weight)
    same = from_bytes(bag.to_bytes())
    assert (len(same), same.window, same.effective_sample_size) == (3, 10, pytest.approx(16 / 6))
