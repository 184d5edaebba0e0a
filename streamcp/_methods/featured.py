"""What the methods that keep each score's features have in common."""

from __future__ import annotations

from collections import deque
from typing import Any, ClassVar

import msgspec
import numpy as np

from .._bag import storage
from .._calibration.batch import Batch, at_row
from .._calibration.calibrator import JUDGE_AND_LEARN, Calibrator
from .._calibration.distribution import Distribution
from .._calibration.features import MAX_COLUMNS, Columns, Rows, SavedRows, require_vectors
from .._calibration.interval import Interval
from .._calibration.options import Options
from .._kernels import bag as bags
from .._kernels import layout
from .._kernels.jit import Floats
from .._state.locking import locked
from .._state.saving import require


class _SavedFeatures(msgspec.Struct):
    columns: list[tuple[str, str | None]]
    rows: SavedRows
    own: msgspec.Raw


class FeaturedCalibrator(Calibrator):
    """A receipt ends with the features, and `_rows` keeps those of the scores in the bag."""

    __slots__ = ("_columns", "_rows")
    _uses_features = True
    _vectors_kept: ClassVar[int] = 1

    def __init__(self, options: Options, window: int, decay: float) -> None:
        super().__init__(options, window, decay)
        self._columns, self._rows = Columns(), Rows(self.window)

    def _ratio_now(self, *vectors: Floats) -> float:
        """The ratio with which to judge and store a point, given what its receipt kept."""
        raise NotImplementedError

    def _save_own(self) -> object:
        raise NotImplementedError

    def _load_own(self, own: msgspec.Raw) -> None:
        raise NotImplementedError

    def _stored_rows(self) -> Floats:
        self._rows.fit(self._columns.blank)
        return self._rows.latest(int(self._bag[bags.SIZE]))

    def _reweigh(self, ratios: Floats) -> None:
        """Give the stored scores these ratios, oldest first."""
        bag, decay = self._bag, self.decay
        weights = ratios * self._array[layout.UNIT]
        if decay < 1:
            weights *= np.cumprod(np.full(len(ratios), decay))[::-1]
        bags.replace_weights.call(bag, weights[storage.tree_order(storage.scores_by_age(bag))])

    def _lend_bag(self, borrower: Distribution) -> None:
        """Each prediction weighs the bag anew, so it cannot be shared."""
        borrower._bag = self._bag.copy()

    def _keep(self, vector: Floats) -> None:
        self._rows.append(vector, self._columns.blank)

    def _vectors_of(self, interval: Interval) -> Floats:
        extra = len(interval._receipt) - len(self._receipt) if isinstance(interval, Interval) else -1
        width, rest = divmod(extra, 8 * self._vectors_kept)
        if rest or not 0 <= width <= len(self._columns.names):
            raise self._not_ours(interval)
        return np.frombuffer(interval._receipt, offset=len(self._receipt)).reshape(self._vectors_kept, width)

    def _take(self, interval: Interval) -> None:
        vectors = self._vectors_of(interval)
        self._receipt[:] = interval._receipt[: len(self._receipt)]
        weight = layout.ALPHAS + len(self._options.alphas) + layout.WEIGHT
        self._array[weight] = self._ratio_now(*vectors)

    @locked
    def update(self, interval: Interval, actual: float | None) -> float:
        return self._settle(interval, actual, JUDGE_AND_LEARN)

    def _settle(self, interval: Interval, actual: float | None, tasks: int) -> float:
        scored = self.n_scored
        p_value = super()._settle(interval, actual, tasks)
        if self.n_scored > scored:
            self._keep(self._vectors_of(interval)[0])
        return p_value

    def _replay(self, batch: Batch, bounds: Floats) -> None:
        waiting: deque[Interval] = deque()
        features, actuals = batch.features(), batch.actuals.tolist()
        forecasts, scales = np.c_[batch.lows, batch.highs].tolist(), batch.scales.tolist()
        for step in range(batch.rows + batch.delay):
            if (row := step - batch.delay) >= 0 and waiting:
                at_row(row, self.update, waiting.popleft(), actuals[row])
            if step < batch.rows:
                low, high = forecasts[step]
                forecast = low if low == high else (low, high)
                waiting.append(at_row(step, self.predict, forecast, features[step], scale=scales[step]))
                bounds[:, step] = np.frombuffer(waiting[-1]._receipt, float, len(bounds), 8 * layout.BOUNDS)

    def _checkpoint(self) -> Any:
        return super()._checkpoint(), msgspec.msgpack.encode(self._save_extra())

    def _roll_back(self, checkpoint: Any) -> None:
        super()._roll_back(checkpoint[0])
        self._load_extra(msgspec.Raw(checkpoint[1]))

    def _check_receipt(self, interval: Interval) -> None:
        require_vectors(self._vectors_of(interval))

    def _save_extra(self) -> object:
        own = msgspec.Raw(msgspec.msgpack.encode(self._save_own()))
        return _SavedFeatures(self._columns.names, self._rows.save(), own)

    def _load_extra(self, extra: msgspec.Raw) -> None:
        saved = msgspec.msgpack.decode(extra, type=_SavedFeatures)
        require(len(saved.columns) <= MAX_COLUMNS, "it has too many features")
        self._columns = Columns(saved.columns)
        self._rows = Rows.load(saved.rows, self.window, len(saved.columns))
        require(self._rows.count >= self._bag[bags.SIZE], "a score has no features")
        self._load_own(saved.own)
