"""What works with river's own models works with ours, or says what to do instead."""

import io
from datetime import datetime, timedelta
from math import nan

import numpy as np
import pandas as pd
import pytest
from river import (
    base,
    conf,
    datasets,
    ensemble,
    evaluate,
    feature_extraction,
    forest,
    linear_model,
    metrics,
    model_selection,
    multioutput,
    naive_bayes,
    preprocessing,
    stats,
    time_series,
    tree,
    utils,
)

from river_streams import LastValue, Zero, scaled
from streamcp import NexCP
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

POLLS, SITES = list(datasets.TrumpApproval().take(150)), list(datasets.Phishing().take(150))
LINE, LOGISTIC = scaled(linear_model.LinearRegression()), scaled(linear_model.LogisticRegression())
START = datetime(2026, 1, 1)


def wrapped(model):
    return (ConformalClassifier if isinstance(model, base.Classifier) else ConformalRegressor)(model.clone())


@pytest.mark.parametrize(
    "model",
    [
        ensemble.BaggingRegressor(linear_model.PARegressor(), 2, seed=0),
        scaled(ensemble.BaggingRegressor(linear_model.LinearRegression(), 2, seed=0)),
        ensemble.SRPRegressor(n_models=2, seed=0),
        ensemble.SRPClassifier(n_models=2, seed=0),
        ensemble.AdaBoostClassifier(naive_bayes.GaussianNB(), 2, seed=0),
        forest.ARFRegressor(2, seed=0),
        preprocessing.PredClipper(LastValue(), 0, 100),
        scaled(preprocessing.PredClipper(linear_model.LinearRegression(), 0, 100)),
    ],
    ids=str,
)
def test_a_time_is_kept_from_models_that_would_pass_it_on_blindly(model):
    ours, alone = wrapped(model), model.clone()
    for step, (x, y) in enumerate((SITES if isinstance(model, base.Classifier) else POLLS)[:30]):
        assert ours.predict_one(x, t=step) == alone.predict_one(x)
        ours.learn_one(x, y, t=step)
        alone.learn_one(x, y)


def test_a_time_reaches_the_step_that_needs_it():
    recent = utils.TimeRolling(stats.Mean, timedelta(days=2))
    features = feature_extraction.TargetAgg(None, recent) + preprocessing.StandardScaler()
    alone = features | linear_model.LinearRegression()
    ours = wrapped(alone)
    for day in range(9):
        for model in (ours, alone):
            model.learn_one({"day": day}, day % 3, t=START + timedelta(day))
    assert ours.predict_one({"day": 9}, t=START + timedelta(9)) == alone.predict_one({"day": 9}) != 0


def test_ones_own_model_gets_any_keyword_that_it_takes():
    class Offset(LastValue):
        def predict_one(self, x, **kwargs):
            return kwargs.get("offset", 0) + kwargs.get("t", 0)

    model = ConformalRegressor(preprocessing.PredClipper(Offset(), 0, 9))
    assert model.predict_one({}, offset=2, t=3) == 5


@pytest.mark.parametrize("delay", [None, 5])
@pytest.mark.parametrize("model", [LINE, ensemble.BaggingRegressor(LINE, 2, seed=0), LastValue()], ids=str)
def test_weights_and_point_metrics_are_as_in_rivers_evaluation(model, delay):
    def weighted():
        return [(x, y, {"w": 0.5 + step % 2}) for step, (x, y) in enumerate(POLLS)]

    rivers = evaluate.progressive_val_score(weighted(), model.clone(), metrics.MAE(), delay=delay)
    _, ours = progressive_val_score(weighted(), wrapped(model), Coverage() + metrics.MAE(), delay=delay)
    assert ours.get() == rivers.get()


@pytest.mark.parametrize("missing", [None, nan, np.float32("nan"), pd.NA, pd.NaT])
def test_a_missing_label_teaches_nothing(missing):
    classifier, regressor = wrapped(naive_bayes.GaussianNB()), wrapped(LastValue())
    forecaster = ConformalForecaster(Zero())
    for step, (x, y) in enumerate(SITES[:30]):
        for model in (classifier, regressor):
            model.predict_one(x)
            model.learn_one(x, missing if step % 3 == 2 else y)
        forecaster.learn_one(missing if step % 3 == 2 else y)
    assert classifier.predict_one(x, with_set=True) <= classifier.predict_proba_one(x).keys() == {True, False}
    assert regressor.calibrator.n_missing == forecaster.calibrators[0].n_missing == 10


@pytest.mark.parametrize(
    ("kind", "model"),
    [(ConformalRegressor, LINE), (ConformalClassifier, LOGISTIC), (ConformalForecaster, Zero())],
)
def test_a_clone_takes_the_level_of_its_method_unless_one_was_given(kind, model):
    assert kind(model).clone({"method": NexCP(0.2)}).confidence_level == 0.8
    assert kind(model, 0.95).clone({"method": NexCP(0.2)}).confidence_level == 0.95
    grid = utils.expand_param_grid(
        kind(model, method=NexCP(0.3)), {"method": [(NexCP, {"alpha": [0.2, 0.1]})]}
    )
    assert [each.clone().confidence_level for each in grid] == [0.8, 0.9]


def test_a_grid_reaches_the_model_inside():
    grid = {"regressor": {"LinearRegression": {"l2": [1, 2]}}, "method": [NexCP(0.2)]}
    models = utils.expand_param_grid(ConformalRegressor(LINE), grid)
    assert [(each.regressor[-1].l2, each.calibrator.alpha) for each in models] == [(1, 0.2), (2, 0.2)]


@pytest.mark.parametrize(
    "model",
    [
        wrapped(LINE),
        wrapped(LastValue()),
        scaled(wrapped(LastValue())),
        wrapped(tree.HoeffdingTreeClassifier()),
    ],
    ids=str,
)
def test_a_misspelt_keyword_is_refused(model):
    with pytest.raises(TypeError, match=r"'with_intervals'.*with_interval=True.*with_set=True"):
        model.predict_one({"a": 1}, with_intervals=True)
    with pytest.raises(TypeError, match="'ident'"):
        model.learn_one({"a": 1}, True, ident=3)
    with pytest.raises(TypeError, match="'with_intervals'"):
        ConformalForecaster(Zero()).forecast(1, with_intervals=True)


def test_the_wrong_kind_of_model_is_refused():
    for kind, model in [
        (ConformalRegressor, Zero()),
        (ConformalClassifier, LINE),
        (ConformalForecaster, LINE),
    ]:
        with pytest.raises(TypeError, match="needs a model with"):
            kind(model)


def test_several_targets():
    rows = [(x, {"low": y, "high": 2 * y}) for x, y in POLLS]
    advice = r"PerOutputRegressor\(ConformalRegressor\(model\)\)"
    with pytest.raises(TypeError, match=advice):
        ConformalRegressor(multioutput.RegressorChain(LINE))
    with pytest.raises(TypeError, match=advice):
        wrapped(LINE).learn_one(*rows[0])
    model = multioutput.PerOutputRegressor(ConformalRegressor(LastValue(), 0.9, method="split"))
    both = progressive_val_score(rows, model, Width(), warm_up=100).get()
    alone = progressive_val_score(POLLS, model.model.clone(), Width(), warm_up=100).get()
    assert both == pytest.approx(1.5 * alone)


def test_rivers_metrics_add_to_ours_in_any_order():
    for both in (Coverage() + metrics.MAE() + Width(), metrics.MAE() + Coverage() + Width()):
        progressive_val_score(POLLS, wrapped(LINE), both)
        apart = [progressive_val_score(POLLS, wrapped(LINE), each.clone()).get() for each in both]
        assert both.get() == apart
    accuracy, _, loss = progressive_val_score(
        SITES, wrapped(LOGISTIC), metrics.Accuracy() + SetSize() + metrics.LogLoss()
    )
    for ours in (accuracy, loss):
        assert ours.get() == evaluate.progressive_val_score(SITES, LOGISTIC.clone(), ours.clone()).get()
    both = Coverage() + metrics.MAE()
    both.update(3.0, wrapped(LastValue()).predict_one({}, with_interval=True))
    assert both.get() == [1, 3]
    forecaster = ConformalForecaster(Zero())
    assert progressive_val_score([({}, 2.0)] * 9, forecaster, Coverage() + metrics.MAE()).get() == [1, 2]


def test_rolling_metrics_and_rivers_own_wrapper_can_be_evaluated():
    model = conf.RegressionJackknife(LastValue(), 0.8)
    recent = progressive_val_score(POLLS, model.clone(), utils.Rolling(Coverage, 50))
    assert recent.get() == pytest.approx(progressive_val_score(POLLS, model, Coverage(), warm_up=100).get())


def test_progress_is_printed_as_river_prints_it():
    printed = []
    for score in (progressive_val_score, evaluate.progressive_val_score):
        score(POLLS, wrapped(LINE), metrics.MAE(), print_every=60, file=(file := io.StringIO()))
        printed.append(file.getvalue())
    assert printed[0] == printed[1] and printed[0].count("\n") == 3
    progressive_val_score(
        POLLS, wrapped(LINE), Width(), None, None, 999, True, True, file=(file := io.StringIO())
    )
    assert (
        file.getvalue().startswith("[150] Width") and " 00:0" in file.getvalue() and "iB" in file.getvalue()
    )
    with pytest.raises(TypeError, match="'warmup'"):
        progressive_val_score(POLLS, wrapped(LINE), Width(), warmup=5)


@pytest.mark.parametrize(
    "attempt",
    [
        lambda: evaluate.progressive_val_score(POLLS, wrapped(LINE), Coverage()),
        lambda: evaluate.progressive_val_score(SITES, wrapped(LOGISTIC), Coverage() + SetSize()),
        lambda: evaluate.evaluate(POLLS, ConformalForecaster(time_series.HoltWinters(0.5)), Width(), 3),
        lambda: model_selection.GreedyRegressor([wrapped(LINE)] * 2, IntervalScore(0.9)).learn_one(*POLLS[0]),
        lambda: Coverage().update("cat", "cattle"),
    ],
)
def test_where_river_gives_our_metrics_a_point_they_say_what_to_do(attempt):
    with pytest.raises(TypeError, match=r"streamcp\.river\.progressive_val_score"):
        attempt()


def test_an_answer_of_the_wrong_kind_is_refused():
    with pytest.raises(TypeError, match="Width judges intervals"):
        progressive_val_score(SITES, wrapped(LOGISTIC), Width())
    with pytest.raises(TypeError, match="wrap it in ConformalRegressor"):
        progressive_val_score(POLLS, LINE.clone(), Coverage())


def test_a_selector_can_be_wrapped():
    selector = model_selection.GreedyRegressor([LINE.clone(), LastValue()], metrics.MAE())
    assert progressive_val_score(POLLS, ConformalRegressor(selector, 0.9), Coverage()).get() > 0.85
