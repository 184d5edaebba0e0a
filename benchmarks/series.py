"""Real series, and forecasts of them to put intervals on."""

import csv
from pathlib import Path
from typing import NamedTuple

import numpy as np
from river import datasets

AHEAD = 12


class Stream(NamedTuple):
    name: str
    forecasts: np.ndarray
    actuals: np.ndarray
    delay: int


def load(folder=None):
    """The last column of each CSV in a folder, with gaps carried over, or else river's bundled series."""
    if folder is None:
        found = {
            data.__name__: [y for _, y in data()] for data in (datasets.WaterFlow, datasets.TrumpApproval)
        }
        return found | {"SP500Stocks": np.cumsum([y for _, y in datasets.SP500Stocks()])}
    return {path.stem: _last_column(path) for path in sorted(Path(folder).glob("*.csv"))}


def _last_column(path):
    values = []
    with path.open(newline="", encoding="utf-8-sig") as file:
        for *_, cell in filter(None, csv.reader(file)):
            try:
                values.append(float(cell))
            except ValueError:
                values += values[-1:]
    return values


def streams(folder=None):
    """Last-value forecasts, one step ahead with prompt actuals and twelve ahead with late ones."""
    for name, values in load(folder).items():
        values = np.asarray(values, float)
        for steps in (1, AHEAD):
            yield Stream(name, values[:-steps], values[steps:], steps)
