"""The three simulations of the same paper as `paper_elec2.py`: `python paper_simulations.py [TRIALS]`."""

import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from paper_elec2 import METHODS, coverage_and_width

POINTS = 2000
FIRST, MIDDLE, LAST = np.array([[2, 1, 0, 0], [0, -2, -1, 0], [0, 0, 2, 1]])
COEFFICIENTS = {
    "no change": np.tile(FIRST, (POINTS, 1)),
    "changepoints": np.repeat([FIRST, MIDDLE, LAST], [500, 1000, 500], axis=0),
    "drift": np.linspace(FIRST, LAST, POINTS),
}


def trial(setting, seed):
    rng = np.random.default_rng(seed)
    features = rng.normal(size=(POINTS, 4))
    targets = (features * COEFFICIENTS[setting]).sum(axis=1) + rng.normal(size=POINTS)
    return [coverage_and_width(features, targets, seed, **method) for method in METHODS.values()]


if __name__ == "__main__":
    trials = int(sys.argv[1]) if sys.argv[1:] else 40
    with ProcessPoolExecutor() as pool:
        for setting in COEFFICIENTS:
            means = np.mean(list(pool.map(trial, [setting] * trials, range(trials))), axis=0)
            for name, (coverage, width) in zip(METHODS, means, strict=True):
                print(f"{setting:13} {name:12} coverage {coverage:.3f}  width {width:.2f}", flush=True)
