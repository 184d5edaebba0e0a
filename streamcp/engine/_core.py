"""The engine's public face."""

from __future__ import annotations

import threading
from collections.abc import Callable, KeysView, Mapping, Sequence
from functools import cached_property
from typing import Any, Self, TypeVar, overload

import msgspec
from msgspec.structs import asdict, replace

from . import _saved
from ._events import Alert, Answer, Event, Output, Rejected, as_dict
from ._read.parser import Parser
from ._router import Router
from ._saved import regrouping, shapes
from ._settings import Settings
from ._watch.tally import Tally
from ._write.summary import Summary

T = TypeVar("T")


class Engine:
    """Gives intervals to the forecasts of many series, and learns from their actuals.

    It takes whole tables and single events, in any mix. Threads may share it.

    Parameters
    ----------
    settings
        The flags of `streamcp run`, as keywords or as one `Settings`: `alpha`, `floor`, `lead` and so on.

    >>> engine = Engine(alpha=0.2)
    >>> for day in range(1, 9):
    ...     _ = engine.process({"series": "a", "time": day, "forecast": 10, "actual": 10 + day % 3})
    >>> [interval] = engine.process({"series": "a", "time": 9, "forecast": 10})
    >>> interval["lower"] < 10 < interval["upper"]
    True
    """

    def __init__(self, settings: Settings | None = None, /, **keywords: Any) -> None:
        if keywords or not settings:
            settings = Settings.of((asdict(settings) if settings else {}) | keywords)
        settings._check()
        self._router, self._lock = Router(settings._completed()), threading.RLock()
        self.rejected: list[Rejected] = []  # the bad rows of the latest table

    @property
    def settings(self) -> Settings:
        """Those that leave what has been learnt as it is, such as the limits, may be set anew."""
        return self._router.settings

    @settings.setter
    def settings(self, settings: Settings) -> None:
        with self._lock:
            if settings._after(self.settings)._completed() != self.settings:
                self._router = _saved.load(self.to_bytes(), settings)
                vars(self).pop("_parser", None)

    @overload
    def process(self, event: Event) -> list[Output]: ...
    @overload
    def process(self, event: Mapping[str, Any] | str | bytes) -> list[dict[str, Any]]: ...
    def process(self, event: Event | Mapping[str, Any] | str | bytes) -> list[Output] | list[dict[str, Any]]:
        """Answer a forecast, take an actual, or both. A bad event raises `Refused`, which is a ValueError.

        A dict or JSON text gives dicts, as the command writes them: an unbounded side is None.
        """
        with self._lock:
            if type(event) is Event:
                return self._router.process(event)
            return list(map(as_dict, self._router.process(self._parser.parse(event))))  # type: ignore[arg-type]

    def calibrate(
        self,
        table: T,
        *,
        actuals: Any = None,
        strict: bool = False,
        progress: bool | Callable[[int, int], None] | None = None,
        **reading: Any,
    ) -> T:
        """A new table of the same kind, with an interval for each row. The engine learns from its actuals.

        Parameters
        ----------
        table
            From pandas, polars or pyarrow, or a dict of arrays. Its rows may be in any order.
        actuals
            A second table, if the actuals are apart from the forecasts.
        strict
            Raise ValueError at a bad cell, before anything is learnt. Otherwise its row gets no interval,
            a warning names it, and `rejected` lists it.
        progress
            Whether to show it, or a function of the rows done and their total. By default it is shown for
            long work in a terminal or a notebook.
        reading
            Columns by their roles, where they have unusual names: `series`, `time`, `issued`, `horizon`,
            `forecast`, `forecast_lower`, `forecast_upper`, `actual`, `id`, `scale`, `floor`, `ceiling` and
            `features`. `series` and `forecast` may be lists. Also `decimal`, `date_order` and `serial_dates`.
        """
        from ._backtest.frames import calibrated

        with self._lock:
            answers: T = calibrated(self, table, actuals, strict, progress, reading)
            return answers

    def summary(self) -> Summary:
        """A list with a dict for each series and horizon. It prints as a table."""
        with self._lock:
            return Summary(self._router)

    @property
    def series(self) -> KeysView[str]:
        """Their names, as a view that follows the engine."""
        return self._router.roster.by_name.keys()

    @property
    def dropped(self) -> Tally:
        """The figures of the series that were evicted or forgotten."""
        return replace(self._router.evicted)

    def tallies(self, series: str | None = None) -> dict[tuple[str, int], Tally]:
        """The running figures, by series and horizon."""
        with self._lock:
            return self._router.tallies(series)

    def pending(self, series: str | None = None) -> list[Answer]:
        """The intervals that wait for an actual, oldest first in each series."""
        with self._lock:
            return [
                ticket.answer
                for each in self._router.named(series)
                for ticket in each.tickets()
                if not ticket.missing
            ]

    def unmatched(self, series: str) -> int:
        """How many of its actuals wait for a forecast."""
        known = self._router.roster.by_name.get(series)
        return len(known.waiting.early) if known and known.waiting else 0

    def alerts(self) -> list[Alert]:
        """Those that are up."""
        with self._lock:
            return [alert for each in self._router.named(None) for alert in self._router.raised(each)]

    def forget(self, series: str) -> list[Output]:
        """Drop a series: what it had pending expires, and its alerts clear. Raises KeyError if unknown."""
        with self._lock:
            self._router.forget(self._router.roster.by_name[series], out := list[Output]())
            return out

    def to_bytes(self) -> bytes:
        """The whole state, for `streamcp.from_bytes` or for `streamcp run --state`."""
        with self._lock:
            return _saved.save(self._router)

    @classmethod
    def from_bytes(cls, blob: bytes, settings: Settings | None = None) -> Self:
        """Raises `StateError` if the state is damaged, or was made with settings that do not fit these.

        A river model is saved with pickle, and is opened only if `settings` names it.
        """
        return cls._around(_saved.load(blob, settings))

    @staticmethod
    def settings_in(blob: bytes) -> Settings:
        """Those that saved state was made with."""
        return _saved.settings_in(blob)

    def split(self, count: int, part_of: Callable[[str], int]) -> list[Self]:
        """So many new engines, each series in the part that its name gives. All start with the whole pool."""
        parts = regrouping.split(self._copied(), count, part_of)
        return [self._around(_saved.loaded(part, self.settings)) for part in parts]

    @classmethod
    def merge(cls, engines: Sequence[Engine]) -> Self:
        """A new engine with all their series. Raises ValueError if one is in two, or if settings differ."""
        if not engines:
            raise ValueError("there are no engines to merge")
        whole = regrouping.merged([each._copied() for each in engines])
        return cls._around(_saved.loaded(whole, whole.settings))

    def with_alpha(self, alpha: float | Sequence[float]) -> Self:
        """A new engine at other levels, which keeps the scores."""
        settings = Settings.of(asdict(self.settings) | {"alpha": alpha})
        return self._around(_saved.loaded(regrouping.relevelled(self._copied(), settings), settings))

    def __reduce__(self) -> tuple[Any, ...]:
        return self.from_bytes, (self.to_bytes(), self.settings)

    def __repr__(self) -> str:
        fields = msgspec.structs.fields(Settings)
        chosen = (
            f"{each.name}={value!r}"
            for each in fields
            if (value := getattr(self.settings, each.name)) != each.default
        )
        return f"<Engine({', '.join(chosen)}) with {len(self._router.roster.by_name):,} series>"

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()

    def _copied(self) -> shapes.Engine:
        with self._lock:
            return _saved.copied(self._router)

    @cached_property
    def _parser(self) -> Parser:
        return Parser(self.settings.fields)

    @classmethod
    def _around(cls, router: Router) -> Self:
        engine = cls.__new__(cls)
        engine._router, engine._lock, engine.rejected = router, threading.RLock(), []
        return engine


def calibrate(table: T, **keywords: Any) -> T:
    """A new table of the same kind, with an interval for each row.

    It takes the keywords of `Engine` and of `Engine.calibrate`. Use those to keep what is learnt.

    >>> answers = calibrate({"forecast": [10] * 30, "actual": [9, 11, 10.5] * 10}, method="split")
    >>> float(answers["lower"][-1]), float(answers["upper"][-1])
    (9.0, 11.0)
    """
    is_column = isinstance(keywords.get("horizon"), str)
    names = [
        name
        for name in Settings.__struct_fields__
        if name in keywords and not (name == "horizon" and is_column)
    ]
    engine = Engine(**{name: keywords.pop(name) for name in names})
    engine._router.history.is_wanted = False
    return engine.calibrate(table, **keywords)
