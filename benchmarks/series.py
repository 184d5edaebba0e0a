"""Real series, and forecasts of them to put intervals on."""

import csv
from datetime import UTC, datetime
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
    times: np.ndarray | None = None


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


def issued(path, delay):
    """A CSV of forecasts that were really made, in order of time. Rows that lack a value are left out."""
    with path.open(newline="", encoding="utf-8-sig") as file:
        reader = csv.DictReader(file)
        if lacking := {"time", "forecast", "actual"} - set(reader.fieldnames or ()):
            raise ValueError(f"it has no column {', '.join(sorted(lacking))}")
        rows = [
            (_seconds(it["time"]), float(it["forecast"] or "nan"), float(it["actual"] or "nan"))
            for it in reader
        ]
    rows = np.reshape(rows, (-1, 3))
    times, forecasts, actuals = rows[np.isfinite(rows).all(axis=1)].T
    if (np.diff(times) < 0).any():
        raise ValueError("its rows are not in order of time")
    return Stream(path.stem, forecasts, actuals, delay, times)


def _seconds(text):
    time = datetime.fromisoformat(text)
    return time.replace(tzinfo=time.tzinfo or UTC).timestamp()
