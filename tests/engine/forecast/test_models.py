import csv
import io
import pickle
from pathlib import Path

import numpy as np
import pytest
from river import datasets

from helpers import as_lines, json_lines
from streamcp import Engine
from streamcp.engine._forecast.forecaster import DefaultForecaster

NOISE = np.random.default_rng(0).normal(size=1500)
SERIES = {
    "walk": np.cumsum(NOISE),
    "season": 10 * np.sin(np.arange(1500) * 2 * np.pi / 24) + NOISE,
    "mostly zero": 1.0 * (NOISE > 1.5),
    "constant": np.ones(1500),
    "explosive": 1.2 ** np.arange(1500),
    "spikes": np.where(NOISE > 2.5, 1e9, NOISE),
    "water": np.array([y for _, y in datasets.WaterFlow()]),
}


def values_csv(values, start=0):
    return "time,y\n" + "".join(f"{time},{value}\n" for time, value in enumerate(values, start))


def table(text):
    return list(csv.DictReader(io.StringIO(text)))


@pytest.mark.parametrize("name", SERIES)
@pytest.mark.parametrize("unit", [1e-12, 1e12])
def test_the_default_forecaster_is_never_much_worse_than_the_last_value(name, unit):
    values, model = SERIES[name] * unit, DefaultForecaster()
    forecasts = [model.learn_one(value) or model.forecast(1)[0] for value in values[:-1].tolist()]
    limit = 0.6 if name == "season" else 1.05
    assert np.abs(forecasts - values[1:]).sum() <= limit * np.abs(np.diff(values)).sum()


@pytest.mark.parametrize("model", ["auto", "last", "linear", "tree", "holt-winters"])
def test_each_built_in_model_covers_and_resumes(run, model):
    values, flags = SERIES["season"][:900].round(3).tolist(), ["--model", model, "--horizon", 2]
    values[500] = ""
    whole = table(run(values_csv(values), *flags).out)
    parts = [run(values_csv(values[a:b], a), *flags, "--state", "s").out for a, b in ((0, 300), (300, 900))]
    assert table(parts[0]) + table(parts[1]) == whole
    for column in ("covered", "covered_h2"):
        assert np.mean([row[column] == "true" for row in whole[2:]]) == pytest.approx(0.9, abs=0.025)


def test_times_and_values_need_no_options_and_never_see_the_future(run):
    rows = table(run(values_csv([1, 5, 2, 9])).out)
    assert [row["forecast"] for row in rows] == ["", "1.0", "5.0", "2.0"]
    events = json_lines(run(as_lines({"time": t, "actual": t} for t in (10, 20)), name="in.jsonl").out)
    assert [(e["type"], e["time"], e["id"]) for e in events] == [
        ("interval", 20, 1),
        ("outcome", 20, 1),
        ("interval", 30, 2),
    ]


def test_an_early_actual_in_a_file_of_forecasts_starts_no_model(run):
    events = json_lines(
        run(as_lines([{"time": 1, "actual": 2}, {"time": 1, "forecast": 3}]), name="in.jsonl").out
    )
    assert [event["forecast"] for event in events] == [3, 3]


def test_features_are_answered_and_their_late_actuals_learnt(run):
    events = []
    for step, noise in enumerate(NOISE[:600].tolist()):
        events.append({"id": step, "x": {"size": noise, "kind": "ab"[step % 2], "unknown": None}})
        if (late := step - 5) >= 0:
            events.append({"id": late, "actual": 1e6 * (NOISE[late] + late % 2)})
    outcomes = [e for e in json_lines(run(as_lines(events), name="in.jsonl").out) if e["type"] == "outcome"]
    assert len(outcomes) == 595 and np.mean([abs(e["forecast"] - e["actual"]) for e in outcomes[-99:]]) < 2e5


FACTORIES = """
class Doubler:
    last = 0
    def learn_one(self, y, x=None):
        self.last = y
    def forecast(self, horizon, xs=None):
        return [2 * self.last if self.last != 13 else float("nan")] * horizon
"""


def test_a_users_model_is_unpickled_only_when_named(run, monkeypatch):
    Path("own_models.py").write_text(FACTORIES)
    flags = ["--model", "own_models:Doubler", "--state", "s"]
    run(values_csv([1, 2]), *flags)
    with monkeypatch.context() as patch:
        patch.delattr(pickle, "loads")
        refused = run(values_csv([3]), "--state", "s")
    assert refused.status == 1 and "made with --model own_models:Doubler" in refused.err
    events = json_lines(run(values_csv([3, 13], 2), *flags, "--format", "jsonl").out)
    assert [event.get("forecast", event.get("kind")) for event in events] == [4, 6, 6, 13, "model"]
    assert "No module named 'nowhere'" in run(None, "--model", "nowhere:f").err


@pytest.mark.parametrize(
    ("seen", "expected"),
    [
        (["2025-12-31", "2026-01-31"], "2026-02-28"),
        (["2026-01-01", "2026-04-01"], "2026-07-01"),
        (["2026-03-01T10:00:00Z", "2026-03-01T10:30:00Z"], "2026-03-01T11:00:00Z"),
        (["2026-03-01 22:00:00+02:00", "2026-03-01 23:00:00+02:00"], "2026-03-02 00:00:00+02:00"),
        ([1772359200000, 1772359200100], 1772359200200),
        ([1, 2, 3, 7], 8),
    ],
)
def test_coming_times_are_written_like_past_ones(seen, expected):
    engine = Engine(model="last")
    assert [engine.process({"time": time, "actual": 1}) for time in seen][-1][-1]["time"] == expected
