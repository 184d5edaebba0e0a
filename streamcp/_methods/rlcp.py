"""Randomly localized conformal prediction."""

from __future__ import annotations

import msgspec
import numpy as np

from .. import _checks as checks
from .._bag import storage
from .._calibration.calibrator import Features
from .._calibration.options import Alpha, Score, checked, require_enough_weight
from .._kernels import bag as bags
from .._kernels import locality
from .._kernels.jit import Floats
from .._state.locking import locked
from .._state.saving import pack, require, unpack
from .featured import FeaturedCalibrator


class _SavedLocality(msgspec.Struct):
    source: bytes
    row_sums: bytes  # in the order of the tree


class RLCP(FeaturedCalibrator):
    """Scores weigh more the nearer their features are to a point drawn at random near `x`. O(n) an event.

    If the points are exchangeable, coverage is at least 1 - alpha, and it holds nearly in each region of the
    features that is much wider than the bandwidth (Barber and Tibshirani, sections 4.5 and 6.3). Where few
    stored points are near, the interval is unbounded.

    Parameters
    ----------
    alpha, window, score, floor, ceiling
        As for `SplitCP`.
    bandwidth
        The standard deviation of the Gaussian kernel, in the features' units, so give them like scales.
    resample
        Draw the centre from among the features that have been seen, and not from the kernel.
    seed
        For the draws, which are saved with the state.
    decay
        Below 1, a score also has its NexCP weight. That is outside the theorems.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> cp, x = RLCP(bandwidth=0.2, seed=0), rng.uniform(0, 4, size=(1000, 1))
    >>> _ = cp.replay(np.zeros(1000), x[:, 0] * rng.normal(size=1000), x=x)
    >>> cp.predict(0.0, [3.5]).width > 2 * cp.predict(0.0, [0.5]).width
    True
    """

    __slots__ = ("_bandwidth", "_decay", "_index", "_resample", "_seed", "_source")
    _kind = "RLCP"
    _own_settings = ("bandwidth", "window", "resample", "seed", "decay")
    _vectors_kept = 2  # x, and the centre that was drawn for it

    def __init__(
        self,
        alpha: Alpha = 0.1,
        bandwidth: float = 1.0,
        window: int = 1000,
        resample: bool = False,
        seed: int | None = None,
        *,
        decay: float = 1.0,
        score: Score = "absolute",
        floor: float | None = None,
        ceiling: float | None = None,
    ) -> None:
        super().__init__(checked(alpha, score, floor, ceiling), window, 1.0)
        self._decay, self._resample = checks.number("decay", decay), bool(resample)
        require_enough_weight(self._options.smallest_tail, self._decay, self.window)
        self._bandwidth = checks.weight("bandwidth", checks.positive("bandwidth", bandwidth), 1e100)
        self._source = np.array([checks.seed(seed), 0], float)
        self._seed = None if seed is None else int(self._source[0])
        self._index: Floats = np.empty((0, locality.FIELDS))

    @property
    def bandwidth(self) -> float:
        return self._bandwidth

    @property
    def resample(self) -> bool:
        return self._resample

    @property
    def seed(self) -> int | None:
        return self._seed

    @property
    def decay(self) -> float:
        return self._decay

    @locked
    def forget(self, keep: int | None = None) -> None:
        super().forget(keep)
        self._index_afresh(np.zeros(int(self._bag[bags.SIZE])))
        for vector in self._stored_rows() if self._resample else ():
            locality.add_to_row_sums.call(self._index, self._rows.array, vector, self._bandwidth, 1.0)

    def _weigh(self, x: Features | None) -> tuple[float, bytes]:
        vector = centre = self._widened(np.array(self._columns.vector(x)))
        if self._resample:
            rows, scratch = self._rows.array, np.empty(len(self._index))
            drawn = locality.draw_stored.call(
                self._source, self._index, rows, vector, self._bandwidth, scratch
            )
            centre = vector if drawn < 0 else rows[drawn % len(rows)]
        else:
            locality.draw_near.call(self._source, vector, self._bandwidth, centre := np.empty_like(vector))
        return self._ratio_now(vector, centre), vector.tobytes() + centre.tobytes()

    def _ratio_now(self, *vectors: Floats) -> float:
        (vector, centre), weights = map(self._widened, vectors), np.empty(len(self._index))
        settings = self._bandwidth, self._resample, self._decay, self._rows.count
        locality.weigh.call(self._index, self._rows.array, vector, centre, *settings, weights)
        bags.replace_weights.call(self._bag, weights)
        return 1.0

    def _widened(self, vector: Floats) -> Floats:
        """The kernels need the stored rows and every vector to have all the columns."""
        blank = self._columns.blank
        self._rows.fit(blank)
        return vector if len(vector) == len(blank) else np.r_[vector, blank[len(vector) :]]

    def _keep(self, vector: Floats) -> None:
        vector, rows, number = self._widened(vector), self._rows.array, self._rows.count
        leaving, row_sum = number - self.window if len(self._index) == self.window else -1, 1.0
        if self._resample:
            if leaving >= 0:
                gone = rows[leaving % len(rows)]
                locality.add_to_row_sums.call(self._index, rows, gone, self._bandwidth, -1.0)
                row_sum -= locality.add_to_row_sums.call(
                    np.array([[0.0, leaving, 0.0]]), rows, vector, self._bandwidth, 1.0
                )
            row_sum += locality.add_to_row_sums.call(self._index, rows, vector, self._bandwidth, 1.0)
        if leaving < 0:
            self._index = np.concatenate((self._index, np.zeros((1, locality.FIELDS))))
        locality.insert.call(self._index, leaving, storage.newest_score(self._bag), number, row_sum)
        super()._keep(vector)

    def _replace_score(self, place: int, score: float) -> None:
        row_sums = self._index[np.argsort(self._index[:, locality.NUMBER]), locality.ROW_SUM]
        super()._replace_score(place, score)
        self._index_afresh(row_sums[storage.tree_order(storage.scores_by_age(self._bag))])

    def _index_afresh(self, row_sums: Floats) -> None:
        scores = storage.scores_by_age(self._bag)
        order = storage.tree_order(scores)
        self._index = np.column_stack((scores[order], self._rows.count - len(scores) + order, row_sums))

    def _save(self) -> object:
        """The bag's weights belong to the latest event alone, and are left out."""
        weighed = self._bag.copy()
        bags.replace_weights.call(self._bag, np.ones(len(self._index)))
        saved = super()._save()
        self._bag[:] = weighed
        return saved

    def _save_own(self) -> object:
        return _SavedLocality(pack(self._source), pack(self._index[:, locality.ROW_SUM]))

    def _load_own(self, own: msgspec.Raw) -> None:
        saved = msgspec.msgpack.decode(own, type=_SavedLocality)
        self._source = unpack(saved.source, "source of chance", 2)
        require(((self._source >= 0) & (self._source < 2**53)).all(), "its seed is out of range")
        self._index_afresh(unpack(saved.row_sums, "list of row sums", int(self._bag[bags.SIZE])))
