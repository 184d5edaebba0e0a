"""Simple models, and streams of predictions and labels to run them on."""

import numpy as np
from river import base, preprocessing, time_series


class LastValue(base.Regressor):
    last = 0.0

    def learn_one(self, x, y):
        self.last = y

    def predict_one(self, x):
        return self.last


class Believes(base.Classifier):
    """Its features are its probabilities."""

    def learn_one(self, x, y):
        pass

    def predict_proba_one(self, x):
        return x


class LastLabel(base.Classifier):
    """Believes in the last label, and a little differently each time, so that scores do not tie."""

    last, learnt = False, 0

    def learn_one(self, x, y):
        self.last, self.learnt = y, self.learnt + 1

    def predict_proba_one(self, x):
        doubt = self.learnt * 0.618 % 1 / 3
        return {self.last: 1 - doubt, not self.last: doubt}


class Zero(time_series.base.Forecaster):
    def learn_one(self, y, x=None):
        pass

    def forecast(self, horizon, xs=None):
        return [0.0] * horizon


def scaled(model):
    return preprocessing.StandardScaler() | model


def drifting(features, count=1200):
    """A random walk with a trend, so that an older prediction is a worse one."""
    rng = np.random.default_rng(0)
    values, shops = np.cumsum(rng.normal(0.3, size=count)).tolist(), rng.integers(3, size=count).tolist()
    make = {
        "none": lambda step: {},
        "hour": lambda step: {"hour": step % 24},
        "shop": lambda step: {"shop": shops[step]},
        "distinct": lambda step: {"step": step},
    }[features]
    return [(make(step), y) for step, y in enumerate(values)]


def calls(count, delay=1, lost=0.0):
    """(row, whether it is the label) in the order of time. A delay of 1 is before the next prediction."""
    rng, rows = np.random.default_rng(1), np.arange(count)
    asked = np.cumsum(rng.exponential(size=count)) if delay == "a fixed time" else rows
    due = {
        "a fixed time": asked + 10,
        "batches": (rows // 48 + 1) * 48 - 0.5,
        "up to 10": rows + rng.uniform(0, 10, count),
        "up to 50": rows + rng.uniform(0, 50, count),
        "stragglers": rows + 0.5 + 100 * (rng.random(count) < 0.05),
        "a jump": rows + 0.5 + 30 * (rows > count / 2),
        "an outage": np.where((rows > 300) & (rows <= 400), np.inf, rows + 0.5),
    }.get(delay)
    due = rows + delay - 0.5 if due is None else due
    labelled = rows[(rng.random(count) >= lost) & (due < np.inf)].tolist()
    events = [(asked[row], row, False) for row in range(count)] + [(due[row], row, True) for row in labelled]
    return [(row, is_label) for _, row, is_label in sorted(events)]


def run(model, rows, order, asks=1, by=None):
    """The interval or set of each row that is predicted. `by` is a keyword that is given the row's number."""
    answers, request = {}, {"with_set" if isinstance(model, base.Classifier) else "with_interval": True}
    for row, is_label in order:
        (x, y), named = rows[row], {by: row} if by else {}
        if is_label:
            model.learn_one(dict(x), y, **named)
        for _ in range(0 if is_label else asks):
            answers[row] = model.predict_one(dict(x), **request, **named)
    return answers


def coverage(answers, rows):
    return np.mean([rows[row][1] in answer for row, answer in answers.items()])


def width(answers):
    """The median over the later half."""
    return np.median([answer.width for answer in list(answers.values())[len(answers) // 2 :]])
