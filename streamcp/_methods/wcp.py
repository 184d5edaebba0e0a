"""Weighted conformal prediction, for a known covariate shift."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from .. import _checks as checks
from .._calibration.batch import Batch, at_row
from .._calibration.calibrator import Calibrator, Features
from .._calibration.options import Alpha, Score, checked
from .._kernels.jit import Floats
from .._kernels.layout import NORMALIZE

LARGEST_RATIO = 1e100


class WCP(Calibrator):
    """Each score, and the test point, weighs `ratio(x)`: how much likelier its features are now than then.

    If the stored points are independent draws from one distribution, and the test point's differs from it
    by exactly that ratio, coverage is at least 1 - alpha (Barber and Tibshirani, sections 4.3 and 6.1).

    Parameters
    ----------
    alpha, window, score, floor, ceiling
        As for `SplitCP`.
    ratio
        A function of `x`, called once for each prediction. It is not saved with the state.
    decay
        Below 1, a score weighs its ratio times its NexCP weight.
    normalize
        True divides by the sum of the weights, so the ratio may be off by a constant factor. False divides
        by what that sum would be with every ratio at 1, so the ratio must average 1 over the stored points.

    Examples
    --------
    >>> cp = WCP(alpha=0.1, ratio=lambda x: 10.0 if x["rain"] else 0.1)
    >>> for day in range(400):
    ...     rain = day % 20 == 0
    ...     _ = cp.update(cp.predict(0.0, {"rain": rain}), 9.0 if rain else 1.0)
    >>> cp.predict(0.0, {"rain": True}).upper
    9.0
    """

    __slots__ = ("ratio",)
    _kind = "WCP"
    _own_settings = ("decay", "window", "normalize")
    _uses_features = True

    def __init__(
        self,
        alpha: Alpha = 0.1,
        ratio: Callable[[Any], float] | None = None,
        decay: float = 1.0,
        window: int = 1000,
        normalize: bool = True,
        *,
        score: Score = "absolute",
        floor: float | None = None,
        ceiling: float | None = None,
    ) -> None:
        if not callable(ratio):
            raise ValueError("WCP needs ratio=f, where f(x) is the likelihood ratio; DriftWCP learns one")
        super().__init__(checked(alpha, score, floor, ceiling), window, decay)
        self.ratio = ratio
        self._array[NORMALIZE] = bool(normalize)

    @property
    def normalize(self) -> bool:
        return bool(self._array[NORMALIZE])

    def _weigh(self, x: Features | None) -> tuple[float, bytes]:
        if x is None:
            raise ValueError("WCP needs x, to pass to its ratio")
        return checks.weight("ratio(x)", self.ratio(x), LARGEST_RATIO), b""

    def _replay(self, batch: Batch, bounds: Floats) -> None:
        blank, rows = set(batch.blank_rows.tolist()), enumerate(batch.features())
        batch.weights = np.array([1.0 if row in blank else at_row(row, self._weigh, x)[0] for row, x in rows])
        super()._replay(batch, bounds)

    def _functions(self) -> dict[str, Any]:
        return {"ratio": self.ratio}
