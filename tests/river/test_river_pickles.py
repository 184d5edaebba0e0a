"""Wrappers that format 1's release pickled in mid-stream go on, with the predictions that were pending.

The samples are what running this file under that release writes. They are never rewritten.
"""

import pickle
from pathlib import Path

import pytest

from river_streams import LastLabel, LastValue, Zero, calls, drifting, run
from streamcp import AdaptiveCP, DriftAlarm, NexCP
from streamcp.river import ConformalClassifier, ConformalForecaster, ConformalRegressor

SAMPLES = Path(__file__).parent / "format-1"
ROWS, BREAK = 400, 201  # the break is after so many calls
# The features, the delay and the keyword that names a row.
STREAMS = {
    "lone": ("distinct", 1, None),
    "late": ("distinct", 10, None),
    "recurring": ("hour", 30, None),
    "ids": ("none", "up to 10", "id"),
}
MODELS = {
    "regressor": lambda: ConformalRegressor(LastValue(), method=NexCP(0.2), drift_detector=DriftAlarm(0)),
    "adaptive": lambda: ConformalRegressor(LastValue(), method=AdaptiveCP(0.2, period=24)),
    "classifier": lambda: ConformalClassifier(LastLabel(), 0.8, score="aps", per_class=True, seed=0),
}


def go(model, stream, part):
    features, delay, by = STREAMS[stream]
    rows = drifting(features, ROWS)
    if isinstance(model, ConformalClassifier):
        rows = [(x, y % 20 < 10) for x, y in rows]
    return run(model, rows, calls(ROWS, delay)[part], by=by)


def forecaster(method):
    model = ConformalForecaster(Zero(), 0.8, horizon=3, method=method)
    for _, y in drifting("none", 100):
        model.learn_one(y)
    return model


def sample(name):
    return pickle.loads((SAMPLES / f"{name}.pickle").read_bytes())


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("stream", STREAMS)
@pytest.mark.parametrize("kind", MODELS)
def test_a_wrapper_goes_on_as_if_unbroken(kind, stream):
    opened, unbroken = sample(kind)[stream], MODELS[kind]()
    go(unbroken, stream, slice(BREAK))
    assert kind == "classifier" or opened.n_pending == unbroken.n_pending > 0
    opened = pickle.loads(pickle.dumps(opened))
    ours, expected = (go(model, stream, slice(BREAK, None)) for model in (opened, unbroken))
    if kind == "adaptive":  # its model has changed since
        assert (opened.n_pending, opened.calibrator.n_scored) == (0, ROWS)
        assert ours[ROWS - 1].width == pytest.approx(expected[ROWS - 1].width, rel=0.25)
    else:
        assert ours == expected


def test_a_forecasters_open_intervals_settle():
    opened, unbroken = sample("forecaster"), forecaster("nexcp")
    for model in (*opened.values(), unbroken):
        for y in (1.0, 2.0, 3.0):
            model.learn_one(y, {"unused": y})
        assert [each.n_scored for each in model.calibrators] == [103, 102, 101]
    assert opened["nexcp"].forecast(3, with_interval=True) == unbroken.forecast(3, with_interval=True)


def test_an_opened_wrapper_clones():
    assert sample("regressor")["lone"].clone({"method": NexCP(0.3)}).confidence_level == 0.7
    assert sample("classifier")["lone"].clone({"method": NexCP(0.3)}).confidence_level == 0.8


if __name__ == "__main__":
    SAMPLES.mkdir()
    made = {kind: {stream: make() for stream in STREAMS} for kind, make in MODELS.items()}
    for models in made.values():
        for stream, model in models.items():
            go(model, stream, slice(BREAK))
    made["forecaster"] = {method: forecaster(method) for method in ("nexcp", "adaptive")}
    for name, models in made.items():
        (SAMPLES / f"{name}.pickle").write_bytes(pickle.dumps(models))
