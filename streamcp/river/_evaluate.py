"""Progressive evaluation of intervals and sets."""

from __future__ import annotations

import time
from collections import deque
from collections.abc import Iterable, Iterator
from datetime import timedelta
from itertools import count, islice
from typing import Any, TypeAlias, TypeVar

from river import base, compose, stream, time_series, utils

from .. import _checks as checks
from ._forecaster import WRAP_THE_PIPELINE
from ._keywords import Keywords, takes
from ._metrics import flattened, is_for_points
from ._wrapping import is_missing

M = TypeVar("M")
# A label, and the answer that each metric is to judge.
Judged: TypeAlias = Iterator[tuple[Any, list[Any]]]

_PRINT_KEYWORDS = {"sep", "end", "file", "flush"}


def progressive_val_score(
    dataset: Iterable[Any],
    model: Any,
    metric: M,
    moment: Any = None,
    delay: Any = None,
    print_every: int = 0,
    show_time: bool = False,
    show_memory: bool = False,
    *,
    warm_up: int = 0,
    **print_kwargs: Any,
) -> M:
    """Predict each example, learn its label when `delay` has passed, and return the updated metric.

    The arguments are those of `river.evaluate.progressive_val_score`, and river's metrics can be added to
    ours. For a forecaster, `delay` is how many steps ahead to judge. The first `warm_up` labels are learnt
    and not judged.
    """
    if unknown := print_kwargs.keys() - _PRINT_KEYWORDS:
        raise TypeError(f"progressive_val_score got an unexpected keyword {min(unknown)!r}")
    metrics, began = flattened(metric), time.perf_counter()
    if isinstance(model, time_series.base.Forecaster):
        judged = _forecasts(dataset, model, metrics, checks.count("delay", 1 if delay is None else delay))
    else:
        judged = _predictions(dataset, model, metrics, moment, delay)

    def report(labels: int) -> None:
        parts = [f"[{labels:,d}] {metric}"]
        if show_time:
            parts.append(f"{timedelta(seconds=int(time.perf_counter() - began))!s:0>8}")
        if show_memory:
            parts.append(utils.pretty.humanize_bytes(model._raw_memory_usage))
        print(" \N{EN DASH} ".join(parts), **print_kwargs)

    labels = 0
    for labels, (y, answers) in enumerate(islice(judged, warm_up, None), warm_up + 1):
        for each, answer in zip(metrics, answers, strict=True):
            _update(each, y, answer)
        if print_every and not labels % print_every:
            report(labels)
    if print_every and labels % print_every:
        report(labels)
    return metric


def _update(metric: Any, y: Any, answer: Any) -> None:
    """As in river, a model that has no answer yet is not judged. Several targets are judged together."""
    if answer is None or (isinstance(answer, dict) and not answer):
        return
    if isinstance(y, dict) and not is_for_points(metric):
        for target, label in y.items():
            _update(metric, label, answer.get(target))
    elif not is_missing(y):
        metric.update(y, answer)


def _predictions(dataset: Any, model: Any, metrics: list[Any], moment: Any, delay: Any) -> Judged:
    is_classifier = isinstance(model, base.Classifier | base.MultiLabelClassifier)
    request = "with_set" if is_classifier else "with_interval"
    takes_ids = takes(model, "predict_one", "id")
    if not takes(model, "predict_one", request) and not all(map(is_for_points, metrics)):
        raise TypeError(_gives_only_points(model))
    questions = [_question(each, is_classifier, request) for each in metrics]
    keywords = Keywords()
    pending: dict[int, list[Any]] = {}
    for index, x, y, *rest in stream.simulate_qa(dataset, moment, delay):
        options = ({"id": ("example", index)} if takes_ids else {}) | _options(rest)
        if index in pending:
            yield y, pending.pop(index)
            model.learn_one(x, y, **keywords.passed_on(model, "learn_one", options))
            continue
        answers = {
            (method, *asked): getattr(model, method)(
                x, **dict.fromkeys(asked, True), **keywords.passed_on(model, method, options)
            )
            for method, *asked in dict.fromkeys(questions)
        }
        pending[index] = [answers[question] for question in questions]


def _question(metric: Any, is_classifier: bool, request: str) -> tuple[str, ...]:
    """The method whose answer a metric judges, and the keyword that asks for it, if any."""
    if not is_for_points(metric):
        return "predict_one", request
    wants_probabilities = is_classifier and not getattr(metric, "requires_labels", True)
    return ("predict_proba_one",) if wants_probabilities else ("predict_one",)


def _forecasts(dataset: Iterable[Any], model: Any, metrics: list[Any], steps: int) -> Judged:
    if not takes(model, "forecast", "with_interval"):
        is_inside = isinstance(model, compose.Pipeline) and takes(model[-1], "forecast", "with_interval")
        raise TypeError(WRAP_THE_PIPELINE if is_inside else _gives_only_points(model))
    rows, issued = iter(dataset), {}
    coming = deque((x, y, _options(rest)) for x, y, *rest in islice(rows, steps))
    for index in count():
        if not coming:
            return
        if len(coming) == steps:
            xs, times = [row[0] for row in coming], [row[2].get("t") for row in coming]
            timed = {} if None in times else {"t": times}
            intervals = model.forecast(steps, xs if any(xs) else None, with_interval=True, **timed)
            issued[index + steps - 1] = intervals[-1]
        x, y, options = coming.popleft()
        if interval := issued.pop(index, None):
            yield y, [interval.forecast if is_for_points(each) else interval for each in metrics]
        model.learn_one(y, x or None, **options)
        coming.extend((x, y, _options(rest)) for x, y, *rest in islice(rows, 1))


def _options(rest: list[Any]) -> dict[str, Any]:
    """The keywords that may follow an example's features and label."""
    return (rest[0] if rest else None) or {}


def _gives_only_points(model: Any) -> str:
    wrappers = "ConformalRegressor, ConformalClassifier or ConformalForecaster"
    return f"{model} gives only points; wrap it in {wrappers}"
