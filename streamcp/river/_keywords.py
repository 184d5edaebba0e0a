"""Which keywords a river model can be given.

A signature does not tell: river's ensembles, wrappers and pipelines take any keyword, and hand it to models
that may not.
"""

from __future__ import annotations

import inspect
from collections.abc import Iterable
from difflib import get_close_matches
from typing import Any

from river import base, compose

# A time and a weight describe an example, so they may be given to a model that has no use for them.
_OF_AN_EXAMPLE = ("t", "w")
_REQUESTS = ("with_interval", "with_set")
_METHODS = ("learn_one", "predict_one", "predict_proba_one", "forecast")


def takes(model: Any, method: str, name: str) -> bool:
    """Whether some part of the model has a use for the keyword, and no part would be upset by it."""
    function = getattr(model, method, None)
    if function is None:
        return False
    if name in inspect.signature(function).parameters:
        return True
    if not _is_open(model, method):
        return False
    if not getattr(function, "__module__", "").startswith("river."):
        return True
    if isinstance(model, compose.Pipeline):
        return _pipeline_takes(model, method, name)
    if isinstance(model, base.Wrapper):
        return takes(model._wrapped_model, method, name)
    if isinstance(model, base.Ensemble):
        return len(model) > 0 and all(takes(each, method, name) for each in model)
    # Such is the `predict_one` that a classifier inherits.
    return method == "predict_one" and takes(model, "predict_proba_one", name)


def _pipeline_takes(pipeline: Any, method: str, name: str) -> bool:
    """It keeps a keyword from the steps that lack it, but not from those that take any."""
    *earlier, last = pipeline.steps.values()
    if takes(last, method, name):
        return True
    if method != "learn_one" or (isinstance(last, base.Wrapper) and _is_open(last, method)):
        return False
    return any(takes(part, method, name) for step in earlier for part in _parts(step))


def _parts(step: Any) -> Iterable[Any]:
    return step.transformers.values() if isinstance(step, compose.TransformerUnion) else [step]


def _is_open(model: Any, method: str) -> bool:
    function = getattr(model, method, None)
    return function is not None and inspect.getfullargspec(function).varkw is not None


class Keywords:
    """Sorts out the keywords of each call to one model, and remembers what it has found."""

    def __init__(self) -> None:
        self._taken: dict[tuple[str, str], bool] = {}

    def passed_on(self, model: Any, method: str, options: dict[str, Any], t: Any = None) -> dict[str, Any]:
        """The options, and `t`, that this method takes. One that no method takes is a TypeError."""
        if t is not None:
            options = options | {"t": t}
        for name in options:
            if (method, name) not in self._taken:
                _require_known(model, name)
                self._taken[method, name] = takes(model, method, name)
        return {name: value for name, value in options.items() if self._taken[method, name]}


def _require_known(model: Any, name: str) -> None:
    if get_close_matches(name, _REQUESTS, cutoff=0.8):
        raise TypeError(
            f"unexpected keyword {name!r}: ask a regressor or a forecaster for with_interval=True, "
            "and a classifier for with_set=True, when it predicts"
        )
    # River's evaluation gives an example's keywords both to `predict_one` and to `learn_one`.
    if name not in _OF_AN_EXAMPLE and not any(takes(model, method, name) for method in _METHODS):
        raise TypeError(f"unexpected keyword {name!r}: neither the wrapper nor {model} takes it")
