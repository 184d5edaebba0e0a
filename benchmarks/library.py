"""The cost of an event in the library."""

import numpy as np
from river import base, conf

from streamcp import AdaptiveCP, DriftWCP, NexCP

from .measure import compare, least_cpu

ERRORS = np.random.default_rng(0).normal(size=1_000_000)
FEW = ERRORS[:50_000].tolist()


class Constant(base.Regressor):
    def learn_one(self, x, y):
        pass

    def predict_one(self, x):
        return 0.0


def python_loop(cp):
    def run():
        for error in FEW:
            cp.update(cp.predict(0.0), error)

    return run


def locking(cp):
    """All that `predict` and `update` do to be safe in threads."""

    def run():
        for _ in FEW:
            lock = cp._lock
            lock.acquire()
            lock.release()
            lock = cp._lock
            lock.acquire()
            lock.release()

    return run


def bare_loop():
    for _ in FEW:
        pass


def with_features(cp, shift):
    """Ten features. With `shift`, one of them keeps moving, so that there is always a ratio to learn."""
    x = np.random.default_rng(1).normal(size=(len(FEW), 10))
    x[:, 0] += shift * np.sin(np.arange(len(FEW)) / 100)
    rows = [dict(zip("abcdefghij", row, strict=True)) for row in x.tolist()]

    def run():
        for features, error in zip(rows, FEW, strict=True):
            cp.update(cp.predict(0.0, features), error)

    return run


def river_loop():
    model, x = conf.RegressionJackknife(Constant(), confidence_level=0.9, window_size=1000), {}

    def run():
        for error in FEW:
            model.predict_one(x, with_interval=True)
            model.learn_one(x, error)

    return run


def replay(cp):
    forecasts = np.zeros_like(ERRORS)
    return lambda: cp.replay(forecasts, ERRORS)


def numpy_resort(events=5000):
    scores, weights = np.abs(ERRORS[: events + 1000]), 0.99 ** np.arange(1000, 0, -1)
    for start in range(events):
        window = scores[start : start + 1000]
        order = np.argsort(window)
        mass = np.cumsum(weights[order])
        window[order[np.searchsorted(mass, 0.9 * (mass[-1] + 1))]]


def main():
    ours, peer = (each / len(FEW) * 1e6 for each in least_cpu(python_loop(NexCP()), river_loop()))
    compare(
        "NexCP predict + update, window 1,000", ours, "river's RegressionJackknife", peer, "µs", at_most=1
    )
    small, large, resort = least_cpu(
        replay(NexCP()), replay(NexCP(decay=0.99999, window=10**6)), numpy_resort
    )
    compare("numpy re-sort, window 1,000", resort / 5000 * 1e6, "NexCP.replay", small, "µs", at_least=100)
    compare("NexCP.replay, window 1,000,000", large, "window 1,000", small, "µs", at_most=6)
    loops = python_loop(AdaptiveCP()), with_features(DriftWCP(), 1.5), python_loop(NexCP())
    adaptive, drifting, plain = (each / len(FEW) * 1e6 for each in least_cpu(*loops, rounds=5))
    compare("AdaptiveCP predict + update", adaptive, "NexCP", plain, "µs", at_most=2)
    compare("DriftWCP predict + update, 10 drifting features", drifting, "NexCP", plain, "µs", at_most=20)
    adaptive, plain = least_cpu(replay(AdaptiveCP()), replay(NexCP()), rounds=5)
    compare("AdaptiveCP.replay", adaptive, "NexCP.replay", plain, "µs", at_most=3)
    loops = python_loop(NexCP()), locking(NexCP()), bare_loop
    plain, locks, bare = (each / len(FEW) * 1e6 for each in least_cpu(*loops))
    compare("NexCP predict + update", plain, "less its locking", plain - (locks - bare), "µs", at_most=1.1)


if __name__ == "__main__":
    main()
