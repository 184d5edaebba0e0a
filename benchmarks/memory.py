"""Bytes for each score and each series, and over a long run."""

import resource
import tracemalloc

import numpy as np

from streamcp import NexCP
from streamcp.engine import Engine, Event

from .measure import compare, show

rng = np.random.default_rng(0)


def bytes_held(build):
    build()  # loads the kernels
    tracemalloc.start()
    kept = build()
    size = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    del kept
    return size


def full(window):
    cp = NexCP(decay=1, window=window)
    cp.replay(np.zeros(2 * window), rng.normal(size=2 * window))
    return cp


def engine_of(series, rows):
    engine = Engine()
    for row in range(rows):
        for name in range(series):
            engine.process(Event(f"series {name}", row, float(row), 0.0, rng.normal()))
    return engine


def peak_after(cp, millions):
    for _ in range(10 * millions):
        for error in rng.normal(size=100_000).tolist():
            cp.update(cp.predict(0.0), error)
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def main():
    cp = NexCP()
    early, late = peak_after(cp, 1), peak_after(cp, 9)
    compare("peak memory after 10 million events", late, "after 1 million", early, "MB", at_most=1.01)
    for window in (1000, 1_000_000):
        show(
            f"a score, window {window:,}", bytes_held(lambda n=window: full(n)) / window, "bytes", at_most=48
        )
    show(
        "a series with 10 scores, in the engine",
        bytes_held(lambda: engine_of(2000, 10)) / 2000,
        "bytes",
        4000,
    )


if __name__ == "__main__":
    main()
