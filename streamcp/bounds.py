"""How far below 1 - alpha coverage can fall, by the theorems of Barber and Tibshirani.

The bounds for WCP take distributions over finitely many cells of (x, y): exact values, bins or a sample.
Masses are divided by their sum, so counts will do.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from ._kernels.jit import Floats

__all__ = ["nexcp_gap", "wcp_drift_gap", "wcp_gap"]


def nexcp_gap(weights: ArrayLike, distances: ArrayLike) -> float:
    """Section 4.4, for the stored points' weights, where the test point's is 1.

    `distances[k]` is the total variation distance between the data and the data with point k and the test
    point swapped. For independent points it is at most twice that between those two points.

    >>> ages = np.arange(1, 1001)
    >>> round(nexcp_gap(0.99**ages, 2 * 0.0001 * ages), 3)  # each step drifts by 0.0001
    0.02
    """
    weights, distances = _table("weights", weights, 1), _table("distances", distances, 1)
    _require_same_length(weights=weights, distances=distances)
    if (weights > 1).any():
        raise ValueError("no weight may be above the test point's, which is 1")
    return float(weights @ np.minimum(distances, 1) / (1 + weights.sum()))


def wcp_gap(ratio: ArrayLike, train: ArrayLike, test: ArrayLike, *, normalize: bool = True) -> float:
    """Sections 4.3 and 6.1, where `ratio` is used in place of the true ratio of `test` to `train`.

    >>> round(wcp_gap([1, 1], train=[0.5, 0.5], test=[0.2, 0.8]), 3)
    0.3
    """
    ratio, train, test = _table("ratio", ratio, 1), _masses("train", train, 1), _masses("test", test, 1)
    _require_same_length(ratio=ratio, train=train, test=test)
    tilted = _masses("ratio times train", ratio * train, 1) if normalize else ratio * train
    return float(np.maximum(test - tilted, 0).sum())


def wcp_drift_gap(ratio: ArrayLike, trains: ArrayLike, test: ArrayLike) -> float:
    """Section 6.2, where each stored point has a distribution of its own: a row of `trains`."""
    ratio, trains, test = _table("ratio", ratio, 1), _masses("trains", trains, 2), _masses("test", test, 1)
    _require_same_length(ratio=ratio, trains=trains.T, test=test)
    mixture = trains.mean(axis=0)
    if not ratio @ mixture:
        raise ValueError("ratio must be above 0 somewhere that trains has mass")
    shortfalls = np.maximum(test - trains * ratio / (ratio @ mixture), 0).sum(axis=1)
    return float(np.mean(shortfalls + np.abs(trains - mixture).sum(axis=1) / 2))


def _table(name: str, values: ArrayLike, dimensions: int) -> Floats:
    table = np.asarray(values, np.float64)
    if table.ndim != dimensions or not (np.isfinite(table) & (table >= 0)).all():
        raise ValueError(f"{name} must be a {dimensions}-dimensional array of finite numbers, none below 0")
    return table


def _masses(name: str, values: ArrayLike, dimensions: int) -> Floats:
    table = _table(name, values, dimensions)
    if not (table.size and (totals := table.sum(axis=-1, keepdims=True)).all()):
        raise ValueError(f"{name} must have some mass")
    masses: Floats = table / totals
    return masses


def _require_same_length(**tables: Floats) -> None:
    if len(set(map(len, tables.values()))) > 1:
        raise ValueError("lengths differ: " + ", ".join(f"{k} has {len(v)}" for k, v in tables.items()))
