"""A label finds its prediction. The reference is the same stream with ids, which need no guessing."""

import pickle
import warnings
from math import nan

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from river import conf, linear_model

from river_streams import LastLabel, LastValue, calls, coverage, drifting, run, scaled, width
from streamcp import AdaptiveCP
from streamcp.river import ConformalClassifier, ConformalRegressor

pytestmark = pytest.mark.filterwarnings("error")


def with_and_without_ids(features, delay, lost=0.0, asks=1, by=None):
    rows = drifting(features)
    order = calls(len(rows), delay, lost)
    return [run(ConformalRegressor(LastValue(), 0.9), rows, order, *how) for how in ((1, "id"), (asks, by))]


@pytest.mark.parametrize(("lost", "asks"), [(0.05, 1), (0, 2), (0.3, 3)])
@pytest.mark.parametrize("features", ["none", "hour", "shop", "distinct"])
def test_prompt_labels_in_spite_of_lost_ones_and_of_asking_again(features, lost, asks):
    sure, found = with_and_without_ids(features, 1, lost, asks)
    assert found == sure


def test_with_prompt_labels_it_is_as_narrow_as_rivers_wrapper():
    rows, order = drifting("hour"), calls(1200, lost=0.05)
    ours, rivers = (
        run(kind(LastValue(), 0.9), rows, order, 2) for kind in (ConformalRegressor, conf.RegressionJackknife)
    )
    assert width(ours) == pytest.approx(width(rivers), rel=0.15)


@pytest.mark.parametrize(("lost", "asks"), [(0, 1), (0.05, 1), (0.05, 2)])
@pytest.mark.parametrize(
    ("features", "delay"),
    [("hour", each) for each in (10, 30, 60, "batches", "a fixed time", "up to 10", "a jump", "an outage")]
    + [("shop", 10), ("shop", "an outage"), ("distinct", "up to 50"), ("distinct", "stragglers")],
)
def test_late_labels(features, delay, lost, asks):
    sure, found = with_and_without_ids(features, delay, lost, asks)
    assert found == sure


@pytest.mark.parametrize(("features", "delay"), [("shop", "a fixed time"), ("none", "batches")])
def test_labels_in_order_need_no_steady_delay(features, delay):
    sure, found = with_and_without_ids(features, delay)
    assert width(found) == pytest.approx(width(sure), rel=0.02)


@pytest.mark.parametrize(("features", "delay"), [("none", 10), ("hour", 25)])
def test_labels_that_could_as_well_be_prompt_are_taken_as_late_with_a_warning(features, delay):
    with pytest.warns(UserWarning, match="taken to be late.*id=") as said:
        sure, found = with_and_without_ids(features, delay, lost=0.05)
    assert found == sure and [each.filename.endswith("river_streams.py") for each in said] == [True]


UNTOLD = [
    ("none", "a jump"),
    ("none", "up to 10"),
    ("hour", "up to 50"),
    ("hour", "stragglers"),
    ("shop", "up to 10"),
]


@pytest.mark.parametrize(("features", "delay"), UNTOLD)
def test_what_cannot_be_told_is_warned_of_and_times_tell_it(features, delay):
    with pytest.warns(UserWarning, match="id="):
        with_and_without_ids(features, delay, lost=0.05)
    rows, order = drifting(features), calls(1200, delay, 0.05)
    sure, timed = (
        run(ConformalRegressor(LastValue(), method="nexcp"), rows, order, by=by) for by in ("id", "t")
    )
    assert timed == sure


@pytest.mark.parametrize(("delay", "asks"), [(1, 1), (1, 2), (30, 1)])
def test_a_classifiers_labels_are_matched_alike(delay, asks):
    rows = [(x, y % 20 < 10) for x, y in drifting("hour")]
    order, model = calls(len(rows), delay, 0.05), ConformalClassifier(LastLabel(), 0.8, score="aps", seed=0)
    assert run(model.clone(), rows, order, asks) == run(model.clone(), rows, order, by="id")


@pytest.mark.parametrize("pipeline", [False, True])
def test_training_beforehand_does_not_make_prompt_labels_look_late(pipeline):
    rows = drifting("distinct" if pipeline else "none")
    order = [(row, is_label) for row, is_label in calls(len(rows), lost=0.05) if is_label or row >= 200]
    model = ConformalRegressor(LastValue(), 0.9)
    sure = run(model.clone(), rows, order, by="id")
    assert run(scaled(model) if pipeline else model, rows, order, asks=2) == sure


def test_asking_again_is_one_prediction():
    model = ConformalRegressor(LastValue())
    run(model, drifting("hour"), calls(100), asks=3)
    assert (model.n_pending, model.n_expired, model.calibrator.n_scored) == (0, 0, 100)


def test_a_label_that_was_never_predicted_does_not_get_an_old_prediction():
    rows, model = drifting("hour"), ConformalRegressor(LastValue(), 0.9, method="split")
    run(model, rows, [call for call in calls(1000) if call != (100, True)])
    model.learn_one(rows[100][0], model.regressor.last)
    assert model.p_value == 1 and model.n_expired == 1


def test_features_may_be_missing_or_arrays_and_their_dict_may_be_reused():
    for value in (nan, pd.NA, None, np.ones(2)):
        model, x = ConformalRegressor(LastValue()), {}
        for step, is_label in calls(60, delay=3):
            x.update(step=step, odd=pickle.loads(pickle.dumps(value)))
            model.learn_one(x, 1.0) if is_label else model.predict_one(x)
        assert (model.n_pending, model.calibrator.n_scored) == (0, 60)


def test_a_bad_label_leaves_its_prediction_waiting():
    model = ConformalRegressor(LastValue())
    model.predict_one({}, id=1)
    for label in ("7", float("inf")):
        with pytest.raises(ValueError, match="y must be"):
            model.learn_one({}, label, id=1)
    assert model.n_pending == 1 and model.regressor.last == 0


CALL = st.tuples(
    st.sampled_from(["point", "interval", "label", "missing"]),
    st.integers(0, 2),  # the feature
    st.sampled_from([{}, {}, {}, {"id": 0}, {"id": 1}, {"t": 0}, {"t": 1}]),
    st.sampled_from([1, 1, 2, 25]),  # how many times
)


@given(st.lists(CALL, max_size=40), st.sampled_from([1, 5, 1000]))
def test_any_order_of_calls_scores_each_label_once_in_bounded_memory(order, limit):
    warnings.filterwarnings("ignore", ".*id=")
    model, labels = ConformalRegressor(LastValue(), method="split", max_pending=limit), 0
    for kind, feature, named, times in order:
        for _ in range(times):
            if kind in ("point", "interval"):
                model.predict_one({"a": feature}, kind == "interval", **named)
            else:
                labels += kind == "label"
                model.learn_one({"a": feature}, labels if kind == "label" else None, **named)
        assert model.calibrator.n_scored == labels and 0 <= model.n_pending <= limit


def with_peaks(count=2400):
    """A line in two features, whose noise is ten times larger at two hours of the day."""
    rng = np.random.default_rng(0)
    noise = rng.normal(size=count) * np.where(np.isin(np.arange(count) % 24, (8, 19)), 10, 1)
    features = rng.normal(50, 10, size=(count, 2)).tolist()
    return [({"a": a, "b": b}, 2 * a - b + e) for (a, b), e in zip(features, noise.tolist(), strict=True)]


def outside_and_inside():
    wrapper = ConformalRegressor(linear_model.LinearRegression(), 0.9, method=AdaptiveCP(period=24))
    return scaled(wrapper), wrapper.clone({"regressor": scaled(linear_model.LinearRegression())})


@pytest.mark.parametrize(("lost", "asks"), [(0, 1), (0.05, 2)])
def test_a_scaler_may_stand_before_the_wrapper(lost, asks):
    rows, (outside, inside) = with_peaks(), outside_and_inside()
    order = calls(len(rows), 1, lost)
    assert run(outside, rows, order, asks) == run(inside, rows, order, asks)
    assert lost or outside[-1].n_pending == 0


def test_after_a_scaler_late_labels_are_matched_by_their_order_with_a_warning():
    rows, (outside, inside) = with_peaks(), outside_and_inside()
    order = calls(len(rows), 10)
    with pytest.warns(UserWarning, match="wrap the whole pipeline.*id="):
        answers = run(outside, rows, order)
    assert width(answers) == pytest.approx(width(run(inside, rows, order)), rel=0.05)
    assert coverage(answers, rows) == pytest.approx(0.9, abs=0.02)


def test_after_a_scaler_stray_predictions_do_not_make_prompt_labels_look_late():
    rows, (outside, inside) = with_peaks(), outside_and_inside()
    order = [(row, False) for row in range(2000, 2005)] + calls(2000)
    assert width(run(outside, rows, order)) == pytest.approx(width(run(inside, rows, order)), rel=0.1)


def test_labels_of_other_examples_are_not_given_the_predictions():
    rows, (_, model) = with_peaks(), outside_and_inside()
    order = [(row, row % 2 == 1) for row in range(len(rows))]
    with pytest.warns(UserWarning, match="match no prediction.*id="):
        answers = run(model.clone({"method": "nexcp"}), rows, order)
    assert width(answers) < 10  # the labels themselves are spread over 70


def test_labels_that_were_on_their_way_at_the_start_do_not_shift_the_rest():
    rows, model = drifting("distinct", 4000), ConformalRegressor(LastValue(), 0.9)
    order = [(row, is_label) for row, is_label in calls(len(rows), 30) if is_label or row >= 30]
    assert coverage(run(model, rows, order), rows) == pytest.approx(0.9, abs=0.02) and model.n_pending == 0
