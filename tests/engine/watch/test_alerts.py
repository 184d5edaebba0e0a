from itertools import count

import numpy as np
import pytest

from helpers import json_lines
from streamcp import DriftAlarm, from_bytes
from streamcp.engine import Alert, Engine, Event, Settings


def alarms(scores, alarm):
    return [step for step, score in enumerate(scores.tolist()) if alarm.update(score) or alarm.drift_detected]


@pytest.mark.parametrize("kind", ["continuous", "ties", "constant"])
def test_false_alarms_are_as_rare_as_stated(kind):
    scores = np.random.default_rng(0).exponential(size=100_000)
    scores = {"continuous": scores, "ties": np.floor(scores / 2), "constant": 0 * scores}[kind]
    assert len(alarms(scores, DriftAlarm(seed=1))) <= 2
    assert 0 < len(alarms(scores, DriftAlarm(seed=1, threshold=100, window=20))) <= 1000


@pytest.mark.parametrize(("factor", "within"), [(3, 15), (1 / 10, 15)])
def test_a_change_in_size_is_seen_quickly(factor, within):
    waits = []
    for seed in range(60):
        rng, alarm = np.random.default_rng(seed), DriftAlarm(seed)
        alarms(np.abs(rng.normal(size=1000)), alarm)
        waits.append(next(n for n in count(1) if alarms(factor * np.abs(rng.normal(size=1)), alarm)))
    assert np.median(waits) <= within


def test_a_restored_alarm_goes_on_alike():
    scores, alarm = np.random.default_rng(0).integers(5, size=4000), DriftAlarm(threshold=20)
    alarms(scores[:700], alarm)
    assert alarms(scores, from_bytes(alarm.to_bytes())) == alarms(scores, alarm) != []


def engine_alerts(errors, horizon=1, **settings):
    engine = Engine(Settings(**settings))
    outputs = (
        engine.process(Event("a", t, float(t), 0.0, e, horizon)) for t, e in enumerate(errors.tolist())
    )
    return [output for batch in outputs for output in batch if type(output) is Alert]


def test_each_alert_is_raised_once_and_cleared():
    errors = np.random.default_rng(0).normal(size=5000) * np.repeat([1, 4], [2000, 3000])
    found = engine_alerts(errors, method="split")
    for kind in ("drift", "coverage"):
        raised, cleared = (alert for alert in found if alert.kind == kind)
        assert (raised.state, cleared.state) == ("raised", "cleared") and 2000 < raised.time < 2050


@pytest.mark.parametrize("horizon", [1, 12])
def test_a_steady_series_is_quiet(horizon):
    errors = np.convolve(np.random.default_rng(3).normal(size=20_000), np.ones(horizon), "valid")
    assert sum(alert.state == "raised" for alert in engine_alerts(errors, horizon)) <= 3


def test_features_and_a_period_reach_the_calibrator(run):
    rng = np.random.default_rng(0)
    rows = "".join(
        f"0,{rng.normal() * (9 if step % 4 else 1)},{step},{'ab'[step % 2]}\n" for step in range(600)
    )
    text = "forecast,actual,load,site\n" + rows

    def uppers(flags):
        events = json_lines(run(text, "--format", "jsonl", *flags.split()).out)
        return [event["upper"] for event in events if event["type"] == "interval"]

    assert (
        uppers("--method drift-wcp")
        == uppers("--method split")
        != uppers("--method drift-wcp --features load,site")
    )
    *_, quiet, loud, _, _ = uppers("--period 4")
    assert loud > 4 * quiet
