"""What every method shares: predict, update and replay."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from math import ceil, inf, isfinite, isnan, nan
from typing import Any, ClassVar, TypeAlias
from weakref import WeakSet

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as checks
from .._bag import storage
from .._kernels import bag as bags
from .._kernels import layout, weighted, weights
from .._kernels.jit import Floats
from .._kernels.layout import NEVER
from .._kernels.loop import Kernels
from .._state.locking import locked
from .batch import Batch
from .distribution import Distribution, Ruler
from .forecasts import Forecast, edges
from .interval import Interval
from .options import SCORES, Options, require_enough_weight
from .stored import StoredCalibrator

Features: TypeAlias = Mapping[Any, Any] | Sequence[float] | Floats
JUDGE_AND_LEARN = layout.JUDGE | layout.LEARN


class Calibrator(StoredCalibrator):
    """Turns forecasts into intervals, and learns from their actuals. Threads may share one."""

    __slots__ = ("_borrowers", "_levels", "_prepares")
    _kernels: ClassVar[Kernels] = weighted.KERNELS
    _uses_features: ClassVar[bool] = False
    # Compiled when first needed, since the engine calls neither. They are the class's, so that a tool that
    # measures an instance, as river does, is not led into numba.
    _predict: ClassVar[Callable[..., tuple[float, float]] | None] = None
    _update: ClassVar[Callable[..., float] | None] = None

    def __init_subclass__(cls) -> None:
        cls._predict = cls._update = None

    def __init__(
        self, options: Options, window: int, decay: float = 1.0, *, notes: int = 0, model: int = 0
    ) -> None:
        """`notes` is how many floats the method adds to a receipt, and `model` how many it learns."""
        window, decay = checks.count("window", window), checks.number("decay", decay)
        require_enough_weight(options.smallest_tail, decay, window)
        levels = len(options.alphas)
        receipt_size = layout.BOUNDS + 2 * levels + notes
        model_at = layout.ALPHAS + levels + receipt_size
        head = np.zeros(model_at + model)
        head[layout.UNIT], head[layout.UPKEEP_AT] = 1, NEVER
        head[layout.SCORE], head[layout.LEVELS] = SCORES.index(options.score), levels
        head[layout.FLOOR], head[layout.CEILING] = options.limits()
        head[layout.DECAY], head[layout.NORMALIZE] = decay, True
        head[layout.RECEIPT_SIZE], head[layout.MODEL] = receipt_size, model_at
        head[layout.ALPHAS : layout.ALPHAS + levels] = options.alphas
        self._options, self._levels, self._prepares = options, options.levels, self._uses_features
        self._borrowers: WeakSet[Distribution] | None = None
        self._assemble(head, storage.empty(window))

    def predict(
        self,
        forecast: Forecast,
        x: Features | None = None,
        t: checks.Time | None = None,
        *,
        scale: float | None = None,
    ) -> Interval:
        """The interval around `forecast`: a number, or a (lower, upper) pair of quantiles.

        `x` holds the features and `t` the time that the forecast is for; a method that has no use for
        them ignores them. With `scale`, the error is measured in that unit. A scale of 0 says that the
        forecast is certain: the interval is the forecast itself, and nothing is learnt from it.
        """
        if type(forecast) is float and isfinite(forecast):
            low = high = forecast
        else:
            low, high = edges(forecast)
            forecast = low if low == high else low / 2 + high / 2
        time = nan if t is None else t if type(t) is float and isfinite(t) else checks.seconds(t)
        unit = 1.0 if scale is None else checks.scale(scale)
        lock, run, levels = self._lock, self._predict or self._compiled_predict(), self._levels
        lock.acquire()  # half the cost of `with`
        try:
            if self._prepares:
                weight, features = self._prepare(x, time, t)
                lower, upper = run(self._array, low, high, unit, time, weight)
                return Interval(lower, upper, levels[0], forecast, levels, self._receipt.tobytes() + features)
            lower, upper = run(self._array, low, high, unit, time, 1.0)
            return Interval(lower, upper, levels[0], forecast, levels, self._receipt.tobytes())
        finally:
            lock.release()

    @locked
    def distribution(
        self,
        forecast: Forecast,
        x: Features | None = None,
        t: checks.Time | None = None,
        *,
        scale: float | None = None,
    ) -> Distribution:
        """Quantiles and chances for the actual. It stands for a call of `predict`, and holds the interval."""
        interval = self.predict(forecast, x, t, scale=scale)
        receipt = np.frombuffer(self._receipt)
        weighed = weights.test_and_total.call(self._array, receipt[layout.WEIGHT], receipt[layout.TIME])
        distribution = Distribution(interval, self._options, self._ruler(receipt), self._bag, *weighed)
        self._lend_bag(distribution)
        return distribution

    def update(self, interval: Interval, actual: float | None) -> float:
        """Learn from the actual of an interval issued at any time before. Give each interval once.

        Returns the actual's conformal p-value among the scores known now. An actual of None or NaN is
        counted as missing, and gives NaN.
        """
        # The usual case is spelt out here, since the calls that it saves pay for the lock.
        lock, run = self._lock, self._update or self._compiled_update()
        lock.acquire()
        try:
            if type(actual) is float and self._borrowers is None:
                try:
                    self._receipt[:] = interval._receipt
                except (AttributeError, ValueError):
                    self._take(interval)
                p_value = run(self._array, actual, JUDGE_AND_LEARN)
                if not p_value < 0:
                    return p_value
            return self._settle(interval, actual, JUDGE_AND_LEARN)
        finally:
            lock.release()

    @locked
    def replay(
        self,
        forecasts: ArrayLike,
        actuals: ArrayLike,
        delay: int = 1,
        x: Any = None,
        t: Any = None,
        *,
        scale: ArrayLike | None = None,
    ) -> tuple[Floats, Floats]:
        """Predict and update over whole arrays, and return the lower and the upper bounds.

        Row i's actual is given just before row i + `delay` is predicted, and the last ones at the end.
        With a sequence of alphas, the bounds have a column for each. A row whose forecast is NaN gets NaN
        bounds, and its actual counts as missing. An error leaves the state as it was.
        """
        batch = Batch(forecasts, actuals, delay, x, t, scale)
        bounds = np.empty((2 * len(self._options.alphas), batch.rows))
        self._reclaim_bag()
        before = self._checkpoint()
        try:
            self._replay(batch, bounds)
        except BaseException:
            self._roll_back(before)
            raise
        bounds[:, batch.blank_rows] = nan
        if isinstance(self.alpha, tuple):
            return bounds[0::2].T, bounds[1::2].T
        return bounds[0], bounds[1]

    @locked
    def forget(self, keep: int | None = None) -> None:
        """Drop all but the newest `keep` scores, as after a known change. By default, keep 3 / alpha."""
        keep = ceil(3 / self._options.smallest_tail) if keep is None else keep and checks.count("keep", keep)
        self._reclaim_bag()
        bags.keep_newest.call(self._bag, keep)

    @classmethod
    def _compiled_predict(cls) -> Callable[..., tuple[float, float]]:
        cls._predict = compiled = staticmethod(cls._kernels.predict.call)
        return compiled

    @classmethod
    def _compiled_update(cls) -> Callable[..., float]:
        cls._update = compiled = staticmethod(cls._kernels.update.call)
        return compiled

    def _weigh(self, x: Features | None) -> tuple[float, bytes]:
        """The test point's weight, and what its receipt must keep of `x`."""
        raise NotImplementedError

    @property
    def _span_is_duration(self) -> bool:
        """Whether it has a `period` or a `half_life` that was given as text or as a timedelta."""
        return False

    def _prepare(self, x: Features | None, time: float, t: object) -> tuple[float, bytes]:
        """Called before each prediction while `_prepares`. It returns what `_weigh` does."""
        return self._weigh(x)

    def _ruler(self, receipt: Floats) -> Ruler:
        low, high, scale = receipt[[layout.LOW, layout.HIGH, layout.SCALE]].tolist()
        return Ruler(low, high, scale, scale)

    def _lend_bag(self, borrower: Distribution) -> None:
        self._borrowers = self._borrowers or WeakSet()
        self._borrowers.add(borrower)

    def _reclaim_bag(self) -> None:
        """Before the bag changes, leave it to any distribution still in use, and go on with a copy."""
        if self._borrowers:
            self._assemble(self._head, self._bag)
        self._borrowers = None

    def _take(self, interval: Interval) -> None:
        """Put an interval's receipt where the kernels read it."""
        try:
            self._receipt[:] = self._upgraded(interval)._receipt
        except (AttributeError, ValueError):
            raise self._not_ours(interval) from None

    def _not_ours(self, interval: object) -> ValueError:
        return ValueError(f"update needs an interval that this calibrator issued, not {interval!r:.90}")

    def _settle(self, interval: Interval, actual: float | None, tasks: int) -> float:
        """The caller holds the lock, or the calibrator is its own."""
        if type(actual) is not float:
            actual = checks.number_or_missing("actual", actual)
        self._reclaim_bag()
        self._take(interval)
        p_value = (self._update or self._compiled_update())(self._array, actual, tasks)
        if p_value >= 0 or isnan(p_value):
            return p_value
        if p_value == layout.OVERFLOW or abs(actual) == inf:
            checks.finite("actual", actual)
            raise ValueError(f"the error of actual {actual} from forecast {interval.forecast} overflows")
        self._upkeep()
        return Calibrator._settle(self, interval, actual, tasks)

    def _replay(self, batch: Batch, bounds: Floats) -> None:
        receipts = np.zeros((batch.delay, int(self._array[layout.RECEIPT_SIZE])))
        run, step = self._kernels.replay.call, 0
        while (stop := run(self._array, batch.columns(), receipts, bounds, step)) >= 0:
            if stop == step:
                raise ValueError(f"row {stop - batch.delay}: the error of the actual overflows")
            self._upkeep()
            step = stop

    @locked
    def _correct(self, interval: Interval, first: float, corrected: float, learnt_as: int) -> float:
        """Replace the actual `first`, which was learnt when `n_scored` went from `learnt_as` to one more.

        Returns the corrected actual's p-value. O(n log n).
        """
        first, corrected = checks.finite("actual", first), checks.finite("actual", corrected)
        p_value = self._settle(interval, corrected, layout.JUDGE)
        if not interval._scale:
            return p_value
        place = learnt_as - self.n_scored + int(self._bag[bags.SIZE])
        if 0 <= learnt_as < self.n_scored and place >= 0:
            self._replace_score(place, self._score_of(interval, corrected))
        self._recount(interval, first, corrected)
        return p_value

    def _score_of(self, interval: Interval, actual: float) -> float:
        """The score that learning this actual would put in the bag."""
        kept = self._array
        self._adopt(kept.copy())
        try:
            Calibrator._settle(self, interval, actual, layout.LEARN)
            return storage.newest_score(self._bag)
        finally:
            self._adopt(kept)

    def _replace_score(self, place: int, score: float) -> None:
        self._assemble(self._head, storage.with_score_replaced(self._bag, place, score))

    def _recount(self, interval: Interval, first: float, corrected: float) -> None:
        """Mend any count of misses that the method keeps."""

    def _upkeep(self) -> None:
        """The rare work that needs a larger array."""
        tend = self._kernels.tend.call
        tended = np.zeros(tend(self._array, self._array[:0]))
        tend(self._array, tended)
        bag_at = int(tended[layout.BAG])
        self._assemble(tended[:bag_at], tended[bag_at:])
