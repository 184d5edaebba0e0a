"""Other methods, each as a function from a stream to the radius of its intervals."""

from collections import deque
from math import log, pi, tan

import numpy as np
from river import base, conf

ALPHA = 0.1


def _settled(stream):
    """For each row, the row whose actual has just arrived, or None."""
    return ((row, row - stream.delay if row >= stream.delay else None) for row in range(len(stream.actuals)))


def _around(stream, radius):
    return stream.forecasts - radius, stream.forecasts + radius


def aci(stream, step=0.01, window=1000):
    """Gibbs and Candès (2021). The largest score stands in for an unbounded interval."""
    errors, radius, alpha = np.abs(stream.actuals - stream.forecasts), np.zeros(len(stream.actuals)), ALPHA
    for row, known in _settled(stream):
        if known is not None:
            alpha += step * (ALPHA - (errors[known] > radius[known]))
            radius[row] = np.quantile(
                errors[: known + 1][-window:], np.clip(1 - alpha, 0, 1), method="higher"
            )
    return _around(stream, radius)


def pid(stream, rate=0.1, saturation=1.0):
    """Angelopoulos, Candès and Tibshirani (2023): quantile tracking and an integrator."""
    errors, radius = np.abs(stream.actuals - stream.forecasts), np.zeros(len(stream.actuals))
    tracked, excess, recent = 0.0, 0.0, deque(maxlen=100)
    for row, known in _settled(stream):
        if known is not None:
            recent.append(errors[known])
            surprise = (errors[known] > radius[known]) - ALPHA
            tracked, excess = tracked + rate * max(recent) * surprise / stream.delay, excess + surprise
            angle = np.clip(excess * log(known + 2) / ((known + 2) * saturation), -0.49 * pi, 0.49 * pi)
            radius[row] = max(tracked + max(recent) * tan(angle), 0)
    return _around(stream, radius)


class Given(base.Regressor):
    def learn_one(self, x, y):
        pass

    def predict_one(self, x):
        return x["forecast"]


def river_jackknife(stream):
    model = conf.RegressionJackknife(Given(), confidence_level=1 - ALPHA, window_size=200)
    rows, bounds = [{"forecast": forecast} for forecast in stream.forecasts.tolist()], []
    for row, known in _settled(stream):
        if known is not None:
            model.learn_one(rows[known], stream.actuals[known])
        interval = model.predict_one(rows[row], with_interval=True)
        bounds.append((interval.lower, interval.upper))
    return np.array(bounds).T
