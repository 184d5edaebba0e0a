"""The ELEC2 table of Barber, Candès, Ramdas and Tibshirani (2023), "Conformal prediction beyond
exchangeability": `python paper_elec2.py elec2.csv`.

The file has the paper's 3,444 rows, with the columns nswprice, nswdemand, vicprice, vicdemand and transfer.
"""

import sys

import numpy as np

import streamcp

METHODS = {
    "CP + LS": {},
    "NexCP + LS": {"decay": 0.99},
    "NexCP + WLS": {"decay": 0.99, "weighted_fit": True},
}


def coverage_and_width(features, targets, seed, **method):
    cp, results = streamcp.FullCP(0.1, len(targets), intercept=False, seed=seed, **method), []
    for row, (x, y) in enumerate(zip(features.tolist(), targets.tolist(), strict=True)):
        if row >= 100:
            answer = cp.predict(x)
            results.append((answer.lower <= y <= answer.upper, answer.upper - answer.lower))
        cp.learn(x, y)
    return np.mean(results, axis=0)


if __name__ == "__main__":
    data = np.genfromtxt(sys.argv[1], delimiter=",", names=True)
    features = np.column_stack([data[name] for name in ("nswprice", "nswdemand", "vicprice", "vicdemand")])
    for name, method in METHODS.items():
        # The swap is random, and moves the mean width by 4% through one outlier, so it is drawn five times.
        seeds = range(5 if "weighted_fit" in method else 1)
        runs = [coverage_and_width(features, data["transfer"], seed, **method) for seed in seeds]
        coverage, width = np.mean(runs, axis=0)
        print(f"{name:12} coverage {coverage:.3f}  width {width:.3f}")
