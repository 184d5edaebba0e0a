"""Prediction sets for an online classifier."""

from __future__ import annotations

import random
from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Literal

from river import base

from .. import _checks as checks
from .._calibration.calibrator import Calibrator
from .._calibration.interval import Interval
from .._kernels.layout import JUDGE
from .._methods.nexcp import NexCP
from .._methods.wcp import WCP
from ._ledger import Ledger, key_of
from ._wrapping import ConformalWrapper, Method, fresh_calibrator, is_missing

_LABEL, _PROBABILITIES, _SET = 1, 2, 4
_STEP = 0.05  # of alpha, for each miss in excess


@dataclass
class _Group:
    """The labels that are calibrated together."""

    calibrator: Calibrator
    excess: float = 0.0


@dataclass
class _Issued:
    probabilities: dict[Any, float]
    draw: float
    receipts: dict[Any, Interval] = field(default_factory=dict)
    labels: set[Any] = field(default_factory=set)


class ConformalClassifier(ConformalWrapper, base.Classifier):
    """Gives a classifier sets of labels that hold the true one at a stated rate.

    A set may be empty, where no label is likely enough. A class can be in a set only once it has been seen.

    Parameters
    ----------
    classifier
        Any river classifier or pipeline with `predict_proba_one`.
    confidence_level, window_size, drift_detector, max_pending
        As for `ConformalRegressor`.
    score
        "lac" (one minus the label's probability) gives the smallest sets. "aps" (the probability of all
        likelier labels, and a random share of its own) spreads coverage more evenly over easy and hard cases.
    per_class
        Whether each class is calibrated, and so covered, on its own.
    label_ratio
        For label shift: how much commoner each label is now than among those learnt, as a dict or a function.
        It makes the method WCP with a weight that depends on the label.
    method
        "adaptive" is NexCP with feedback on the level. Any other name or calibrator is used as it is.
    seed
        For the random share in "aps".

    Examples
    --------
    >>> from river import datasets, linear_model, preprocessing
    >>> model = ConformalClassifier(preprocessing.StandardScaler() | linear_model.LogisticRegression(), 0.95)
    >>> hits = 0
    >>> for x, y in datasets.Phishing():
    ...     hits += y in model.predict_one(x, with_set=True)
    ...     model.learn_one(x, y)
    >>> round(hits / 1250, 2)
    0.95

    References
    ----------
    Sadinle, Lei and Wasserman (2019) for LAC; Romano, Sesia and Candès (2020) for APS.
    """

    classifier: Any
    _model_name, _answers_by = "classifier", "predict_proba_one"

    def __init__(
        self,
        classifier: Any,
        confidence_level: float | None = None,
        window_size: int | None = None,
        *,
        score: Literal["lac", "aps"] = "lac",
        per_class: bool = False,
        label_ratio: Mapping[Any, float] | Callable[[Any], float] | None = None,
        method: Method = "adaptive",
        drift_detector: Any = None,
        max_pending: int = 10_000,
        seed: int | None = None,
    ) -> None:
        if score not in ("lac", "aps"):
            raise ValueError(f"score must be lac or aps, not {score!r:.60}")
        if label_ratio is not None and (per_class or method != "adaptive"):
            raise ValueError(
                "label_ratio sets the method itself, and per_class is already proof against label shift"
            )
        super().__init__(classifier, confidence_level, window_size, method, drift_detector)
        self.score = score
        self.per_class = per_class
        self.label_ratio = label_ratio
        self.max_pending = max_pending
        self.seed = seed
        self._alpha = checks.decimal(1 - self.confidence_level)
        self._groups: dict[Any, _Group] = {None: self._new_group()}
        self._seen: dict[Any, None] = {}
        self._ledger: Ledger[_Issued] = Ledger(max_pending)
        self._random = random.Random(seed)

    @classmethod
    def _unit_test_params(cls) -> Iterator[dict[str, Any]]:
        from river import linear_model, preprocessing

        yield {"classifier": preprocessing.StandardScaler() | linear_model.LogisticRegression()}

    def predict_proba_one(
        self, x: Any, *, id: Hashable | None = None, t: Any = None, **kwargs: Any
    ) -> dict[Any, float]:
        return dict(self._record(x, id, t, kwargs, _PROBABILITIES).probabilities)

    def predict_one(
        self, x: Any, with_set: bool = False, *, id: Hashable | None = None, t: Any = None, **kwargs: Any
    ) -> Any:
        """The likeliest label, or with `with_set` the set of labels that conform."""
        issued = self._record(x, id, t, kwargs, _SET if with_set else _LABEL)
        if with_set:
            return set(issued.labels)
        return max(issued.probabilities, key=issued.probabilities.__getitem__, default=None)

    def learn_one(self, x: Any, y: Any, *, id: Hashable | None = None, t: Any = None, **kwargs: Any) -> None:
        """A label of None or NaN is missing, and teaches nothing."""
        self._check_label(y, kwargs)
        if issued := self._find(x, y, t, key_of(x, id)):
            self._calibrate(issued, x, y, t)
            self._call("learn_one", kwargs, t, x, y)

    def _find(self, x: Any, y: Any, t: Any, key: Hashable) -> _Issued | None:
        """None for a missing label, whose prediction is closed all the same."""
        if is_missing(y):
            self._ledger.take(key, x, t, None)
            return None
        issued = self._ledger.take(key, x, t, lambda other: 1 - self._probabilities(other, t, {}).get(y, 0.0))
        return issued or self._issue(self._probabilities(x, t, {}), x, t)

    def _calibrate(self, issued: _Issued, x: Any, y: Any, t: Any) -> None:
        group, score, missed = self._group(y), self._score(issued, y), y not in issued.labels
        group.calibrator.update(self._receipt(issued, y, x, t), score)
        self._seen[y] = None
        if self.method == "adaptive" and self.label_ratio is None:
            # Ties can make a miss impossible, and must not build up credit for ever.
            most_credit = min(2.0, (1 - self._alpha) / (2 * self._alpha)) / _STEP
            group.excess = max(group.excess + missed - self._alpha, -most_credit)
        if self._drifted(score, missed):
            for each in self._groups.values():
                each.calibrator.forget()

    def _record(self, x: Any, id: Hashable | None, t: Any, options: dict[str, Any], view: int) -> _Issued:
        probabilities = self._probabilities(x, t, options)
        issue = partial(self._issue, probabilities, x, t)
        return self._ledger.enter(
            key_of(x, id), x, t, view, issue, lambda earlier: earlier.probabilities == probabilities
        )

    def _probabilities(self, x: Any, t: Any, options: dict[str, Any]) -> dict[Any, float]:
        try:
            return dict(self._call("predict_proba_one", options, t, x))
        except NotImplementedError as error:
            needs = f"ConformalClassifier needs probabilities, and {self.classifier} gives none"
            raise NotImplementedError(needs) from error

    def _issue(self, probabilities: dict[Any, float], x: Any, t: Any) -> _Issued:
        issued = _Issued(probabilities, self._random.random())
        for label in self._seen | probabilities:
            group = self._group(label)
            p_value = group.calibrator._settle(
                self._receipt(issued, label, x, t), self._score(issued, label), JUDGE
            )
            if p_value > self._alpha * (1 - _STEP * group.excess):
                issued.labels.add(label)
        return issued

    def _score(self, issued: _Issued, label: Any) -> float:
        own = issued.probabilities.get(label, 0.0)
        if self.score == "lac":
            return 1 - own
        values = issued.probabilities.values()
        return sum(each for each in values if each > own) + issued.draw * own * sum(
            each == own for each in values
        )

    def _receipt(self, issued: _Issued, label: Any, x: Any, t: Any) -> Interval:
        """Labels share a receipt, unless they have their own calibrator or their own weight."""
        owner = label if self.per_class or self.label_ratio is not None else None
        if owner not in issued.receipts:
            ratio = self.label_ratio
            given: Any = x if ratio is None else ratio(label) if callable(ratio) else ratio.get(label, 1.0)
            issued.receipts[owner] = self._group(label).calibrator.predict(0.0, given, t)
        return issued.receipts[owner]

    def _group(self, label: Any) -> _Group:
        owner = label if self.per_class else None
        if owner not in self._groups:
            self._groups[owner] = self._new_group()
        return self._groups[owner]

    def _new_group(self) -> _Group:
        method, memory = self.method, max(200, round(20 / self._alpha))
        if self.label_ratio is not None:
            method = WCP(self._alpha, float, window=max(1000, memory))
        elif method == "adaptive":
            method = NexCP(self._alpha, 1 - 1 / memory, 4 * memory)
        return _Group(fresh_calibrator(method, self.confidence_level, self.window_size, score="upper"))

    def _upgrade_format_1(self) -> None:
        for each in self._ledger.pending:
            receipts = each.issued.receipts
            for owner, receipt in receipts.items():
                receipts[owner] = self._group(owner).calibrator._upgraded(receipt)
