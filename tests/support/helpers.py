import json
import subprocess
import sys
from pathlib import Path

import numpy as np

ROOT = Path(__file__).parents[2]
COMMAND = [sys.executable, "-m", "streamcp_connectors"]


def fed(calibrator, errors, **options):
    for error in errors:
        calibrator.update(calibrator.predict(0.0, **options), error)
    return calibrator


def looped(calibrator, forecasts, actuals, delay=1, x=None, t=None, midway=None):
    """What `replay` promises, one call at a time. `midway` swaps the calibrator for another."""
    intervals = []
    for row, forecast in enumerate(forecasts):
        if midway and row == len(forecasts) // 2:
            calibrator = midway(calibrator)
        if row >= delay:
            calibrator.update(intervals[row - delay], actuals[row - delay])
        features, time = (None if column is None else column[row] for column in (x, t))
        intervals.append(calibrator.predict(forecast, features, time))
    for row in range(max(len(forecasts) - delay, 0), len(forecasts)):
        calibrator.update(intervals[row], actuals[row])
    return np.array([[each.lower for each in intervals], [each.upper for each in intervals]]), calibrator


def coverage(bounds, actuals, start=0):
    return float(np.mean(((bounds[0] <= actuals) & (actuals <= bounds[1]))[start:]))


def streamcp(*arguments, stdin=None, **options):
    command = [*COMMAND, *map(str, arguments)]
    return subprocess.run(command, input=stdin, capture_output=True, text=True, timeout=180, **options)


def json_lines(text):
    return [json.loads(line) for line in text.splitlines()]


def as_lines(events):
    return "".join(json.dumps(event) + "\n" for event in events)


def noisy_csv(rows, seed=0, series=1):
    noise = np.random.default_rng(seed).normal(size=rows)
    lines = (f"s{row % series},{row // series},10,{10 + noise[row]:.4f}\n" for row in range(rows))
    return "series,time,forecast,actual\n" + "".join(lines)
