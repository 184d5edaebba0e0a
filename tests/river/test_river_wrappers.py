import pickle
from math import inf, nan

import numpy as np
import pytest
from river import base, checks, conf, datasets, drift, linear_model, naive_bayes, stream, tree
from river import time_series as series

import streamcp
from river_streams import Believes, LastValue, scaled
from streamcp.river import (
    ConformalClassifier,
    ConformalForecaster,
    ConformalRegressor,
    Coverage,
    IntervalScore,
    SetSize,
    Width,
    progressive_val_score,
)

WALK = np.cumsum(np.random.default_rng(0).normal(size=10_000)).tolist()


WRAPPED = [
    ConformalRegressor(scaled(linear_model.LinearRegression())),
    ConformalRegressor(LastValue(), method=streamcp.NexCP(0.2), drift_detector=drift.ADWIN()),
    ConformalClassifier(scaled(linear_model.LogisticRegression())),
    ConformalClassifier(naive_bayes.GaussianNB(), score="aps", per_class=True, seed=1),
    ConformalForecaster(series.HoltWinters(0.5)),
    ConformalForecaster(series.SNARIMAX(1, 1, 0)),
]


@pytest.mark.parametrize("model", WRAPPED, ids=str)
def test_rivers_own_checks(model):
    checks.check_estimator(model)


def answers(model, rows):
    for x, y in rows:
        if isinstance(model, ConformalForecaster):
            yield model.forecast(3, with_interval=True)
            model.learn_one(float(y))
        else:
            yield model.predict_one(x, True)
            model.predict_one(x | {"unlabelled": 1})
            model.learn_one(x, y)


@pytest.mark.parametrize("pattern", WRAPPED, ids=str)
def test_clones_are_fresh_and_pickles_go_on_alike(pattern):
    rows = list(
        (datasets.Phishing if isinstance(pattern, base.Classifier) else datasets.TrumpApproval)().take(200)
    )
    model = pattern.clone()
    first = list(answers(model, rows[:100]))
    assert list(answers(model.clone(), rows[:100])) == first
    assert list(answers(pickle.loads(pickle.dumps(model)), rows[100:])) == list(answers(model, rows[100:]))


@pytest.mark.filterwarnings("ignore:each label has the features")
@pytest.mark.parametrize("delay", [1, 10, 100, "random"])
@pytest.mark.parametrize("features", ["distinct", "none"])
def test_late_labels_on_a_random_walk(delay, features):
    rng = np.random.default_rng(1)
    rows = [({"step": step, "gap": nan} if features == "distinct" else {}, y) for step, y in enumerate(WALK)]
    wait = (lambda x, y: int(rng.integers(1, 50))) if delay == "random" else delay
    needs_id = delay == "random" and features == "none"
    model, issued, hits = ConformalRegressor(LastValue(), 0.9), {}, []
    for index, x, y in stream.simulate_qa(rows, None, wait):
        named = {"id": index} if needs_id else {}
        if y is None:
            issued[index] = model.predict_one(x, with_interval=True, **named)
        else:
            hits.append(y in issued.pop(index))
            model.learn_one(x, y, **named)
    assert np.mean(hits) == pytest.approx(0.9, abs=0.015) and model.n_pending == 0


def test_it_takes_the_place_of_rivers_wrapper():
    model = ConformalRegressor(LastValue(), 0.9, 19, method="split")
    assert model.predict_one({}, with_interval=True).width == inf
    for step in range(1, 20):
        model.learn_one({"step": step}, step * (step + 1) / 2)
    interval = model.predict_one({}, with_interval=True)
    assert isinstance(interval, conf.Interval) and (interval.center, interval.width) == (190, 36)
    assert (
        ConformalRegressor(LastValue()).confidence_level
        == conf.RegressionJackknife(LastValue()).confidence_level
    )
    with pytest.raises(ValueError, match=r"use confidence_level=0.95"):
        ConformalRegressor(LastValue(), -5)


def test_the_ledger_is_bounded_and_a_second_look_is_no_second_prediction():
    model = ConformalRegressor(LastValue(), max_pending=5)
    for step in range(8):
        model.predict_one({"step": step})
        model.predict_one({"step": step}, with_interval=True)
    model.learn_one({"step": 7}, nan)
    assert (model.n_pending, model.n_expired, model.calibrator.n_missing, model.regressor.last) == (
        4,
        3,
        1,
        0,
    )


def test_options_reach_only_the_steps_that_take_them():
    weighted = ConformalRegressor(scaled(linear_model.LinearRegression()))
    for model in (weighted, ConformalRegressor(LastValue())):
        model.predict_one({"a": 1}, t=3)
        model.learn_one({"a": 1}, 5.0, t=3, w=0.0)
        assert model.calibrator.n_scored == 1
    assert weighted.predict_one({"a": 1}) == 0


def test_inside_a_pipeline_ids_match_late_labels_and_their_lack_is_warned_of():
    rows = [({"step": step}, y) for step, y in enumerate(WALK)]
    model = scaled(ConformalRegressor(LastValue(), 0.9))
    assert progressive_val_score(rows, model, Coverage(), delay=10).get() == pytest.approx(0.9, abs=0.015)
    with pytest.warns(UserWarning, match="wrap the whole pipeline"):
        for _, x, y in stream.simulate_qa(rows[:300], None, 10):
            model.predict_one(x) if y is None else model.learn_one(x, y)


@pytest.mark.parametrize("detector", [drift.ADWIN(), streamcp.DriftAlarm(0)])
def test_a_drift_detector_makes_it_forget(detector):
    values = np.random.default_rng(0).normal(size=1200) * np.repeat([20, 1], [1000, 200])
    widths = []
    for given in (None, detector):
        model = ConformalRegressor(LastValue(), 0.9, method="split", drift_detector=given)
        widths.append(list(answers(model, (({"y": y}, y) for y in values.tolist())))[-1].width)
    assert widths[1] < widths[0] / 5


def test_each_of_twelve_steps_ahead_is_covered():
    model, issued = ConformalForecaster(series.HoltWinters(0.99), 0.9), []
    for y in WALK:
        issued.append(model.forecast(12, with_interval=True))
        model.learn_one(y)
    for step in range(12):
        hits = [y in intervals[step] for intervals, y in zip(issued, WALK[step:], strict=False)]
        assert np.mean(hits) == pytest.approx(0.9, abs=0.015)


def test_a_forecaster_is_calibrated_on_each_steps_own_errors_without_being_asked():
    model = ConformalForecaster(series.HoltWinters(1.0), 0.9, horizon=3, method="split")
    for y in [*range(50), None, *range(51, 99)]:
        model.learn_one(y)
    assert [each.width for each in model.forecast(4, with_interval=True)] == [2, 4, 6, inf]
    judged = progressive_val_score([({}, y) for y in range(99)], model.clone(), Width(), delay=3, warm_up=40)
    assert judged.get() == 6


@pytest.mark.parametrize("score", ["lac", "aps"])
@pytest.mark.parametrize(
    ("dataset", "classifier"),
    [
        (datasets.Phishing(), scaled(linear_model.LogisticRegression())),
        (datasets.ImageSegments(), scaled(linear_model.SoftmaxRegression())),
        (datasets.ImageSegments(), tree.HoeffdingTreeClassifier()),
    ],
    ids=["phishing", "segments", "segments by tree"],
)
def test_sets_cover(dataset, classifier, score):
    model = ConformalClassifier(classifier.clone(), 0.9, score=score, seed=0)
    covered, size = progressive_val_score(dataset, model, Coverage() + SetSize(), delay=5).get()
    assert covered == pytest.approx(0.9, abs=0.015) and size < 0.75 * (dataset.n_classes or 2)


def beliefs(count, rare_share, seed):
    """The model thinks the rare class is rare, and so it covers that class badly."""
    rng = np.random.default_rng(seed)
    labels = rng.random(count) < rare_share
    odds = np.exp(1.5 * rng.normal(labels * 1.5) - 1.125) / 9
    return [
        ({False: 1 / (1 + o), True: o / (1 + o)}, y)
        for o, y in zip(odds.tolist(), labels.tolist(), strict=True)
    ]


@pytest.mark.parametrize(
    ("settings", "covers"),
    [({}, False), ({"per_class": True}, True), ({"label_ratio": {False: 0.4 / 0.9, True: 6}}, True)],
)
def test_label_shift(settings, covers):
    model = ConformalClassifier(Believes(), 0.9, window_size=4000, **settings)
    for x, y in beliefs(4000, 0.1, 0):
        model.learn_one(x, y)
    covered = np.mean([y in model.predict_one(x, with_set=True) for x, y in beliefs(2000, 0.6, 1)])
    assert covered == pytest.approx(0.9, abs=0.04) if covers else covered < 0.7


def test_a_class_that_appears_midway_is_covered():
    rows = sorted(datasets.ImageSegments(), key=lambda row: row[1] == "sky")
    model = ConformalClassifier(naive_bayes.GaussianNB(), 0.9, per_class=True)
    assert progressive_val_score(rows, model, Coverage(), warm_up=len(rows) - 300).get() > 0.87


def test_metrics():
    metrics = Coverage() + Width() + IntervalScore(0.9)
    for y, interval in [(1, conf.Interval(0, 2)), (5, conf.Interval(0, 4)), (0, conf.Interval(-inf, inf))]:
        metrics.update(y, interval)
    assert metrics.get() == pytest.approx([2 / 3, 3, 13]) and metrics[1].unbounded == 1
    metrics.revert(5, conf.Interval(0, 4))
    assert metrics.get() == pytest.approx([1, 2, 2])


def test_rivers_measure_of_memory_counts_the_wrapper_and_not_the_compiler():
    model = ConformalRegressor(LastValue())
    for value in WALK[:50]:
        model.predict_one({}, with_interval=True)
        model.learn_one({}, value)
    assert 1000 < model._raw_memory_usage < 200_000
