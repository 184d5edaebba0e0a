"""Progressive evaluation of intervals and sets."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable, Iterator
from itertools import count, islice
from typing import Any, TypeVar

from river import base, stream, time_series

from .. import _checks as checks

M = TypeVar("M")


def progressive_val_score(
    dataset: Iterable[Any], model: Any, metric: M, moment: Any = None, delay: Any = None, *, warm_up: int = 0
) -> M:
    """Predict each example, learn its label when `delay` has passed, and return the updated metric.

    `moment` and `delay` are those of `river.stream.simulate_qa`. For a forecaster, `delay` is how many steps
    ahead to judge. The first `warm_up` labels are learnt and not judged.
    """
    if isinstance(model, time_series.base.Forecaster):
        answers = _forecasts(dataset, model, checks.count("delay", 1 if delay is None else delay))
    else:
        answers = _predictions(dataset, model, moment, delay)
    for y, answer in islice(answers, warm_up, None):
        if y is not None and y == y:
            metric.update(y, answer)  # type: ignore[attr-defined]
    return metric


def _predictions(dataset: Any, model: Any, moment: Any, delay: Any) -> Iterator[tuple[Any, Any]]:
    asked = {"with_set" if isinstance(model, base.Classifier) else "with_interval": True}
    pending = {}
    for index, x, y, *rest in stream.simulate_qa(dataset, moment, delay):
        options = (rest[0] if rest else None) or {}
        if index not in pending:
            pending[index] = model.predict_one(x, id=("example", index), **asked, **options)
        else:
            yield y, pending.pop(index)
            model.learn_one(x, y, id=("example", index), **options)


def _forecasts(dataset: Iterable[Any], model: Any, steps: int) -> Iterator[tuple[Any, Any]]:
    rows, issued = iter(dataset), {}
    coming = deque(islice(rows, steps))
    for index in count():
        if not coming:
            return
        if len(coming) == steps:
            xs = [row[0] for row in coming]
            issued[index + steps - 1] = model.forecast(steps, xs if any(xs) else None, with_interval=True)[-1]
        x, y, *_ = coming.popleft()
        if index in issued:
            yield y, issued.pop(index)
        model.learn_one(y, x or None)
        coming.extend(islice(rows, 1))
