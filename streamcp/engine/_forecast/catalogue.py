"""The models that `--model` can name."""

from __future__ import annotations

from collections.abc import Callable
from functools import reduce
from importlib import import_module
from numbers import Number
from typing import Any

from .forecaster import DefaultForecaster


def _with_features(regressor: Any) -> Any:
    from river import compose, preprocessing

    numbers = compose.SelectType(Number) | preprocessing.StandardScaler()
    texts = compose.SelectType(str) | preprocessing.FeatureHasher(n_features=64, seed=0)
    return (numbers + texts) | preprocessing.TargetStandardScaler(regressor)


def _linear() -> Any:
    from river import linear_model

    return _with_features(linear_model.BayesianLinearRegression())


def _tree() -> Any:
    from river import tree

    return _with_features(tree.HoeffdingTreeRegressor(grace_period=50, leaf_prediction="mean", max_depth=12))


def _holt_winters() -> Any:
    from river import time_series

    return time_series.HoltWinters(alpha=0.5, beta=0.05)


BUILT_IN: dict[str, Callable[[], Any]] = {
    "auto": DefaultForecaster,
    "last": lambda: DefaultForecaster(learns=False),
    "linear": _linear,
    "tree": _tree,
    "holt-winters": _holt_winters,
}
WITHOUT_PICKLE = ("auto", "last")


def build(name: str) -> Any:
    """A new forecaster or regressor. Raises ValueError if the name gives none."""
    if name in BUILT_IN:
        return BUILT_IN[name]()
    module, _, factory = name.partition(":")
    if not (module and factory):
        raise ValueError(f"--model must be module:factory or one of {', '.join(BUILT_IN)}, not {name!r:.60}")
    try:
        found: Any = reduce(getattr, factory.split("."), import_module(module))
        model = found() if callable(found) else found.clone()
    except Exception as error:
        raise ValueError(f"--model {name} failed: {type(error).__name__}: {error}") from error
    if not (hasattr(model, "learn_one") and (hasattr(model, "predict_one") or hasattr(model, "forecast"))):
        raise ValueError(f"--model {name} must return a river regressor or forecaster, not {model!r:.60}")
    return model
