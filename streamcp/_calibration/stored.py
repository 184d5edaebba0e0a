"""A calibrator at rest: the array that holds all its state, its settings, and their saved form."""

from __future__ import annotations

from copy import copy
from math import inf
from typing import Any, ClassVar, Self, cast

import msgspec
import numpy as np

from .._bag import storage
from .._kernels import bag as bags
from .._kernels import layout
from .._kernels.jit import Floats
from .._kernels.layout import NEVER
from .._kernels.weights import RESCALE_AT
from .._state.locking import Lockable, locked
from .._state.saving import pack, require, unpack
from .interval import Interval
from .options import Alpha, Options


class SavedCalibrator(msgspec.Struct):
    settings: dict[str, Any]
    learnt: bytes
    model: bytes
    bag: storage.SavedBag
    extra: msgspec.Raw


class StoredCalibrator(Lockable):
    """The array is a head, which ends in the receipt and the model, and then the bag."""

    __slots__ = ("_array", "_options", "_receipt")
    _array: Floats
    _options: Options
    _receipt: memoryview
    _own_settings: ClassVar[tuple[str, ...]] = ("window",)

    @property
    def alpha(self) -> float | tuple[float, ...]:
        return self._options.alpha

    @property
    @locked
    def window(self) -> int:
        return int(self._bag[bags.WINDOW])

    @property
    def decay(self) -> float:
        return float(self._array[layout.DECAY])

    @property
    def n_scored(self) -> int:
        """How many actuals have been learnt from."""
        return int(self._array[layout.SCORED])

    @property
    def n_missing(self) -> int:
        """How many actuals were None or NaN."""
        return int(self._array[layout.MISSING])

    @property
    @locked
    def effective_sample_size(self) -> float:
        """(sum of weights)² / (sum of squared weights), over the bag. O(n)."""
        return storage.effective_size(storage.weights_in_tree_order(self._bag))

    def __repr__(self) -> str:
        shown = {k: v for k, v in self._settings().items() if v is not None and v != "absolute"}
        return f"{type(self).__name__}({', '.join(f'{k}={v!r}' for k, v in shown.items())})"

    @locked
    def _with_alpha(self, alpha: Alpha, **settings: Any) -> Self:
        """A copy at other levels, with the same scores and model. `settings` replaces others too."""
        settings = self._settings() | {"alpha": alpha} | settings
        blank = type(self)(**settings, **self._functions())
        source = copy(self)
        bags.keep_newest.call(source._bag, blank.window)
        saved = cast(SavedCalibrator, source._save())
        saved.settings = cast(SavedCalibrator, blank._save()).settings
        saved.model = pack(self._model_at(blank._options.alphas))
        return self._load(msgspec.Raw(msgspec.msgpack.encode(saved)), **self._functions())

    def _model_at(self, alphas: tuple[float, ...]) -> Floats:
        return self._model

    def _relevelled(self, interval: Interval, old: StoredCalibrator) -> Interval:
        """An open interval of `old`, which `_with_alpha` copied, in a form that this calibrator settles.

        Its first bounds stay as issued. Other levels keep theirs, or are unbounded if they are new.
        """
        interval = old._upgraded(interval)
        issued = {band.level: (band.lower, band.upper) for band in interval.bands}
        levels = interval.level, *self._options.levels[1:]
        bounds = np.array([issued.get(level, (-inf, inf)) for level in levels]).tobytes()
        start, end = 8 * layout.BOUNDS, 8 * (layout.BOUNDS + 2 * len(interval._levels))
        receipt = interval._receipt[:start] + bounds + interval._receipt[end:]
        return msgspec.structs.replace(interval, _levels=levels, _receipt=receipt)

    def _checkpoint(self) -> Any:
        return self._head.copy(), self._bag.copy()

    def _roll_back(self, checkpoint: Any) -> None:
        self._assemble(*checkpoint)

    @property
    def _head(self) -> Floats:
        return self._array[: int(self._array[layout.BAG])]

    @property
    def _model(self) -> Floats:
        return self._head[int(self._array[layout.MODEL]) :]

    @property
    def _bag(self) -> Floats:
        return self._array[int(self._array[layout.BAG]) :]

    def _assemble(self, head: Floats, bag: Floats) -> None:
        array = storage.joined(head, bag)
        array[layout.BAG] = len(head)
        self._adopt(array)

    def _adopt(self, array: Floats) -> None:
        """Work on this array, uncopied. It must come from a calibrator with the same settings."""
        start, end = layout.ALPHAS + len(self._options.alphas), int(array[layout.MODEL])
        self._array, self._receipt = array, array.data.cast("B")[8 * start : 8 * end]

    def _upgraded(self, interval: Interval) -> Interval:
        """An interval that any release issued, with the receipt that today's kernels read."""
        return interval

    def _settings(self) -> dict[str, Any]:
        options = self._options
        own = {name: getattr(self, name) for name in self._own_settings}
        return {
            "alpha": self.alpha,
            **own,
            "score": options.score,
            "floor": options.floor,
            "ceiling": options.ceiling,
        }

    def _save_extra(self) -> object:
        """What the method keeps outside the array."""
        return None

    def _load_extra(self, extra: msgspec.Raw) -> None:
        pass

    def _checked_model(self, model: Floats, learnt: Floats, extra: msgspec.Raw) -> Floats:
        """A saved model, in today's format."""
        require(len(model) == len(self._model), "its model has the wrong size")
        return model

    def _check_receipt(self, interval: Interval) -> None:
        """For intervals that come out of saved state."""
        require(len(self._upgraded(interval)._receipt) == len(self._receipt), "a receipt has the wrong size")

    def _save(self) -> object:
        learnt, extra = self._array[: layout.LEARNT], msgspec.Raw(msgspec.msgpack.encode(self._save_extra()))
        settings = {k: float(v) if isinstance(v, float) else v for k, v in self._settings().items()}
        return SavedCalibrator(settings, pack(learnt), pack(self._model), storage.save(self._bag), extra)

    @classmethod
    def _load(cls, body: msgspec.Raw, **functions: Any) -> Self:
        saved = msgspec.msgpack.decode(body, type=SavedCalibrator)
        calibrator = cls(**saved.settings, **functions)
        learnt, model = unpack(saved.learnt, "header", layout.LEARNT), unpack(saved.model, "model")
        counts = learnt[[layout.STEP, layout.SCORED, layout.MISSING, layout.STALE, layout.UPKEEP_AT]]
        require(((counts >= 0) & (counts <= NEVER)).all() and counts[1] < NEVER, "a count is out of range")
        require(0 < learnt[layout.UNIT] <= RESCALE_AT, "its unit of weight is out of range")
        model = calibrator._checked_model(model, learnt, saved.extra)
        settings = calibrator._array[layout.LEARNT : int(calibrator._array[layout.MODEL])]
        calibrator._assemble(
            np.concatenate((learnt, settings, model)), storage.load(saved.bag, calibrator.window)
        )
        calibrator._load_extra(saved.extra)
        return calibrator
