"""One saved state of every kind, and a use of each. `make samples` writes those of this format."""

import json
import math
import pickle
from pathlib import Path
from types import SimpleNamespace

import msgspec
import numpy as np

import plain_models
import streamcp
from streamcp._state.saving import FORMAT_VERSION
from streamcp.engine import Engine, Parser, Refused, Settings
from streamcp.river import ConformalClassifier, ConformalForecaster, ConformalRegressor
from streamcp_connectors.files import state_file
from streamcp_connectors.files.cursor import Cursor
from streamcp_connectors.kafka.changelog import JOURNAL, SNAPSHOT, Entry
from streamcp_connectors.kafka.shard import Shard

SAMPLES = Path(__file__).parents[1] / "saved"
PARSER = Parser()


def ratio(x):
    return 1.5 + math.tanh(x["load"])


OBJECTS = {
    "split": lambda: streamcp.SplitCP((0.1, 0.3), 40, score="signed"),
    "nexcp": lambda: streamcp.NexCP(window=40, half_life=30),
    "adaptive": lambda: streamcp.AdaptiveCP(period=7, window=40),
    "wcp": lambda: streamcp.WCP(ratio=ratio, window=40),
    "drift-wcp": lambda: streamcp.DriftWCP(window=80, recent=20),
    "rlcp": lambda: streamcp.RLCP(0.3, 3.0, 40, resample=True, seed=1),
    "full": lambda: streamcp.FullCP(window=40, decay=0.99, weighted_fit=True, ratio=ratio, seed=1),
    "bag": lambda: streamcp.ScoreBag(40),
    "alarm": lambda: streamcp.DriftAlarm(seed=1),
}
ENGINES = {
    "run": Settings(window=40),
    "run-model": Settings(window=40, model="auto", horizon=2),
    "run-rlcp": Settings(method="rlcp", alpha=0.3, window=20),
}

PANELS = {
    "pools": Settings(
        window=40, alpha=(0.2, 0.05), pool="region", floor="least", quantiles=(0.1, 0.8), lag=1
    ),
    "corrections": Settings(method="nexcp", window=20, decay=0.99, pool="all", corrections=True),
}


def noise(step):
    return math.sin(step * step)


def use(saved, steps):
    """Go on with an object, and return what it says."""
    said = []
    for step in steps:
        x, y = {"load": noise(step + 1) + (step > 90), "shop": "ab"[step % 2]}, noise(step)
        if isinstance(saved, streamcp.ScoreBag):
            saved.add(y, 1 + step % 3)
            said += [saved.threshold(0.2), saved.p_value(0.5)]
        elif isinstance(saved, streamcp.DriftAlarm):
            saved.update(y + 9 * (step > 125))
            said.append(saved.drift_detected)
        else:
            answer = saved.predict(x) if isinstance(saved, streamcp.FullCP) else saved.predict(0.0, x, step)
            said += [answer.lower, answer.upper, saved.update(answer, y)]
    return said


def lines(steps):
    """Late, early and missing actuals, held rows, ids, pairs and bare values."""
    for step in steps:
        events = [
            {"series": "late", "time": step, "forecast": 0, "x": {"load": noise(step + 1)}},
            {"series": "late", "time": step - 3, "actual": None if step % 9 == 0 else noise(step)},
            {
                "series": "held",
                "id": step,
                "horizon": 3,
                "forecast_lower": -1,
                "forecast_upper": 0,
                "y": noise(step),
            },
            {"series": "bare", "time": f"2026-01-01T{step // 60:02}:{step % 60:02}", "actual": noise(step)},
        ]
        yield from map(json.dumps, events)


def drive_panel(engine, steps):
    """Young series, cutoffs, sets of quantiles, corrected actuals, and a series that sticks."""
    said, quantiles = [], {"0.1": -0.5, "0.5": 0.1, "0.9": 0.6}
    for step in steps:
        clock = {"issued": step, "time": step + 2, "region": "north", "least": -0.9}
        for event in (
            {"series": f"born {step // 25}", "forecast": 1, "actual": 1 + noise(step)} | clock,
            {"series": "set", "quantiles": quantiles, "actual": noise(step + 1)} | clock,
            {"series": "late set", "quantiles": quantiles} | clock,
            {"series": "late set", "time": step, "actual": noise(step)},
            {"series": "stuck", "forecast": noise(step)} | clock | {"region": "south"},
            {"series": "stuck", "time": step, "actual": noise(min(step, 70) + 2)},
            *[{"series": "late set", "time": step - 2, "actual": 3}] * (step % 40 == 1),
        ):
            try:
                said += engine.process(event)
            except Refused as error:
                said.append(str(error))
    return said


def drive(engine, steps):
    said = []
    for line in lines(steps):
        try:
            said += engine.process(PARSER.parse(line))
        except Refused as error:
            said.append(str(error))
    return said


def consume(shard, steps):
    shard.adopt(ENGINES["run"])
    shard.offsets["in"], said = steps[0] + 1, []
    for line in lines(steps):
        try:
            said += shard.take(PARSER.parse(line), SimpleNamespace(value=line.encode(), key=None))
        except Refused as error:
            said.append(str(error))
    return said


def make_all():
    """Each kind's bytes, after steps 0 to 119."""
    made = {}
    for name, make in OBJECTS.items():
        use(saved := make(), range(120))
        made[name] = saved.to_bytes()
    for name, settings in ENGINES.items():
        drive(engine := Engine(settings), range(120))
        made[name] = state_file.encode(engine, Cursor(480, 9, 9, False, b"out.csv", 9))
    for name, settings in PANELS.items():
        drive_panel(engine := Engine(settings), range(120))
        made[name] = engine.to_bytes()
    shard = Shard()
    for kind, steps in ((SNAPSHOT, range(110)), (JOURNAL, range(110, 120))):
        consume(shard, steps)
        made[kind] = shard.next_entry().blob
    return made


def go_on(name, blobs):
    """Open one kind's bytes, and return what it says in steps 120 to 159."""
    steps = range(120, 160)
    if name in OBJECTS:
        return use(streamcp.from_bytes(blobs[name], ratio=ratio), steps)
    if name in PANELS:
        said = drive_panel(engine := Engine.from_bytes(blobs[name], PANELS[name]), steps)
        engine.to_bytes()
        return said
    if name in ENGINES:
        engine = Engine.from_bytes(state_file.decode(blobs[name]).engine, ENGINES[name])
        said = drive(engine, steps)
        engine.to_bytes()
        return said
    shard = Shard()
    for number, kind in enumerate((SNAPSHOT, JOURNAL), 1):
        shard.restore(Entry(kind, number, blobs[kind]), ENGINES["run"])
    said = consume(shard, steps)
    shard.next_entry(whole=True)
    return said


def leaves(said):
    said = msgspec.to_builtins(said, enc_hook=np.generic.item)
    members = said.values() if isinstance(said, dict) else said
    return (
        [leaf for each in members for leaf in leaves(each)]
        if isinstance(said, dict | list | tuple)
        else [said]
    )


def river_models():
    return [
        ConformalRegressor(plain_models.Regressor(), 0.8, 40),
        ConformalClassifier(plain_models.Classifier(), 0.8, 40),
        ConformalForecaster(plain_models.Forecaster(), 0.8, 40, horizon=2),
    ]


def use_river(models, steps):
    (regressor, classifier, forecaster), said = models, []
    for step in steps:
        x, earlier = {"a": noise(step)}, {"a": noise(step - 2)}
        said += [
            regressor.predict_one(x, with_interval=True).upper,
            sorted(classifier.predict_one(x, with_set=True)),
        ]
        said += [each.upper for each in forecaster.forecast(2, with_interval=True)]
        regressor.learn_one(earlier, noise(step + 1))
        classifier.learn_one(earlier, noise(step - 2) + noise(step) > 0)
        forecaster.learn_one(noise(step))
    return said


if __name__ == "__main__":
    folder, blobs = SAMPLES / f"format-{FORMAT_VERSION}", make_all()
    folder.mkdir(parents=True)  # a format's samples are written once, and never again
    expected = {name: leaves(go_on(name, blobs)) for name in blobs}
    use_river(models := river_models(), range(120))
    blobs["river-pickle"] = pickle.dumps(models)
    expected["river-pickle"] = leaves(use_river(models, range(120, 160)))
    for name, blob in blobs.items():
        (folder / f"{name}.bin").write_bytes(blob)
    (folder / "expected.json").write_text(json.dumps(expected, separators=(",", ":")) + "\n")
