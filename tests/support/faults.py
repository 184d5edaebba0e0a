"""Made-up hourly series, and the ordinary ways in which they break."""

from datetime import datetime, timedelta

import numpy as np

from streamcp.engine import Alert, Parser

MONDAY = datetime(2026, 1, 5)
ABSENT = object()
# From the true forecast and actual, and the first pair of the incident, to what is sent.
FAULTS = {
    "healthy": lambda f, y, first: (f, y),
    "actuals-stopped": lambda f, y, first: (f, ABSENT),
    "actuals-blank": lambda f, y, first: (f, None),
    "series-stopped": lambda f, y, first: (ABSENT, ABSENT),
    "forecasts-stopped": lambda f, y, first: (ABSENT, y),
    "forecasts-stuck": lambda f, y, first: (0.0, y),
    "actuals-stuck": lambda f, y, first: (f, first[1]),
    "errors-large": lambda f, y, first: (f, f + 6 * (y - f)),
}
parse = Parser().parse


def hour(number):
    return (MONDAY + timedelta(hours=number)).isoformat()


def wave(steps, seed=0):
    """Forecasts, and actuals that are off by standard normal errors."""
    rng = np.random.default_rng(seed)
    forecasts = 100 + 20 * np.sin(np.arange(steps) * 2 * np.pi / 24) + rng.normal(size=steps)
    return forecasts.tolist(), (forecasts + rng.normal(size=steps)).tolist()


def broken(names, steps, incidents, time=hour):
    """Lone forecasts and actuals. Each series has the fault that its name begins with, in each range."""
    waves = {name: wave(steps, seed) for seed, name in enumerate(names)}
    for step in range(steps):
        start = next((each.start for each in incidents if step in each), None)
        for name, (forecasts, actuals) in waves.items():
            sent = forecasts[step], actuals[step]
            if start is not None:
                sent = FAULTS[name.partition("/")[0]](*sent, (forecasts[start], actuals[start]))
            for field, value in zip(("forecast", "actual"), sent, strict=True):
                if value is not ABSENT:
                    yield {"series": name, "time": time(step), field: value}


def alerts_of(engine, events):
    return [each for event in events for each in engine.process(parse(event)) if type(each) is Alert]
