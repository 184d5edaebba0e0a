"""Whatever threads share gives right results."""

import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest

import streamcp
from streamcp._bag import storage

THREADS = 4


@pytest.fixture(autouse=True)
def switch_often():
    usual = sys.getswitchinterval()
    sys.setswitchinterval(1e-6)
    yield
    sys.setswitchinterval(usual)


def together(work):
    with ThreadPoolExecutor(THREADS) as pool:
        return list(pool.map(work, range(THREADS)))


@pytest.mark.parametrize(
    "make",
    [
        streamcp.SplitCP,
        streamcp.NexCP,
        streamcp.AdaptiveCP,
        partial(streamcp.AdaptiveCP, period=7),
        partial(streamcp.WCP, ratio=lambda x: 1.0),
        streamcp.DriftWCP,
        partial(streamcp.RLCP, bandwidth=9.0, resample=True, seed=0),
    ],
)
def test_each_thread_has_its_own_forecasts_scored(make):
    """Forecasts lie a million apart, so one that is scored against another thread's actual stands out."""
    cp, rows = make(window=5000), 600

    def work(thread):
        forecast, hits = 1e6 * thread, 0
        for row, error in enumerate(np.random.default_rng(thread).normal(size=rows).tolist()):
            interval = (
                cp.distribution(forecast, [0.0]).interval if row % 50 == 0 else cp.predict(forecast, [0.0])
            )
            assert interval.bands[0].upper == interval.upper and interval.forecast == forecast
            cp.update(interval, forecast + error)
            hits += forecast + error in interval
            if row % 200 == 0:
                cp.replay([forecast], [forecast], x=[[0.0]])
                streamcp.from_bytes(cp.to_bytes(), **cp._functions())
        return hits

    assert sum(together(work)) / (THREADS * rows) == pytest.approx(0.9, abs=0.025)
    assert cp.n_scored == THREADS * (rows + 3) and storage.scores_by_age(cp._bag).max() < 1000
    storage.check_invariants(cp._bag)


def test_a_bag_and_an_alarm_lose_no_score():
    bag, alarm = streamcp.ScoreBag(10_000), streamcp.DriftAlarm(0, threshold=1e99, window=10_000)

    def work(thread):
        for score in np.random.default_rng(thread).random(500).tolist():
            bag.add(score), alarm.update(score), bag.threshold(0.1)

    together(work)
    storage.check_invariants(bag._array)
    assert len(bag) == alarm._array[streamcp._kernels.martingale.SIZE] == THREADS * 500


def test_full_conformal_keeps_each_target_with_its_features():
    cp = streamcp.FullCP(window=150)

    def work(thread):
        for x in np.random.default_rng(thread).normal(size=100).tolist():
            cp.update(cp.predict([x]), 3 * x)

    together(work)
    answer = cp.predict([1.0])
    assert (answer.lower, answer.upper) == pytest.approx((3, 3), abs=1e-3)
