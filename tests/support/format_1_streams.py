"""Streams that the release's AdaptiveCP was stopped in the middle of.

`format_1_adaptive.pickle.gz` holds, for each, the calibrator, its open intervals, the p-values that they got,
and the next interval. It was written by running this file with release 0.1.0 on the path, and is
never rewritten.
"""

import gzip
import math
import pickle
from pathlib import Path

from streamcp import AdaptiveCP

SAMPLES = Path(__file__).parents[1] / "methods" / "format_1_adaptive.pickle.gz"
DELAY = 5
# Settings, rows, and whether they have dates.
STREAMS = {
    "three scores": ({"alpha": 0.5}, 8, False),
    "young": ({}, 18, False),
    "just grown": ({}, 25, False),
    "seeking": ({}, 200, False),
    "found by count": ({}, 1200, False),
    "found by date": ({"alpha": (0.1, 0.02)}, 1200, True),
    "given in steps": ({"period": 24, "score": "signed"}, 600, False),
    "given as a day": ({"period": "1d", "recenter": False}, 600, True),
}


def row(step, dated):
    """A forecast, its time and its actual. Errors are biased in waves, and large at two hours of the day."""
    forecast = 100 + 30 * math.sin(step * math.pi / 12)
    error = 3 * math.sin(step / 40) + math.sin(step * step) * (8 if step % 24 in (8, 19) else 1)
    return forecast, 1.7e9 + 3600.0 * step if dated else None, forecast + error


def ask(cp, step, dated):
    forecast, t, _ = row(step, dated)
    return cp.predict(forecast, t=t)


if __name__ == "__main__":
    samples = {}
    for name, (settings, rows, dated) in STREAMS.items():
        cp, waiting = AdaptiveCP(window=100, **settings), {}
        for step in range(rows):
            waiting[step] = ask(cp, step, dated)
            if step >= DELAY:
                cp.update(waiting.pop(step - DELAY), row(step - DELAY, dated)[2])
        saved, scored, following = pickle.dumps((cp, waiting)), cp.n_scored, ask(cp, rows, dated)
        p_values = [cp.update(interval, row(step, dated)[2]) for step, interval in waiting.items()]
        samples[name] = saved, scored, [(band.lower, band.upper) for band in following.bands], p_values
    with gzip.open(SAMPLES, "xb") as file:
        pickle.dump(samples, file)
