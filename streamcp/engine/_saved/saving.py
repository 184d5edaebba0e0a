"""From an engine's working state to what is saved."""

from __future__ import annotations

import pickle

from ..._state.saving import StateError
from .._events import Alert, Outcome
from .._forecast.forecaster import DefaultForecaster
from .._forecast.rolling import RollingForecast
from .._join.waiting import Waiting
from .._router import Router
from . import shapes


def saved(router: Router) -> shapes.Engine:
    stages, roster = router.stages, router.roster
    every = roster.longest_silent(len(roster.by_name))
    members = stages.pools.save_members([series.place for series in every]) if stages.pools else {}
    offsets = stages.quantiles.save_tracks()
    pools = {series.pool: int(roster.pool_places[series.place]) for series in every}
    return shapes.Engine(
        router.settings,
        {
            series.name: shapes.Series(
                {
                    horizon: shapes.Track(stages.tracks.save(track), stages.tally(track), offsets.get(track))
                    for horizon, track in sorted(series.tracks.items())
                },
                _waiting(router.waiting_of(series)),
                router.clock.calendars[series.place].astype("<f8").tobytes(),
                stages.watch.save(series.place, series.tracks),
                series.pool,
                members.get(series.place),
                _rolling(series.rolling) if series.rolling else None,
                [each for each in roster.owing.get(series.place, ()) if isinstance(each, Outcome | Alert)],
            )
            for series in every
        },
        shapes.Totals(
            router.evicted_series, router.evicted_actuals, router.evicted, stages.quantiles.shares()
        ),
        {name: stages.pools.save(place) for name, place in pools.items()} if stages.pools else {},
        {name: pool for name, place in pools.items() if (pool := stages.quantiles.save_pool(place))},
        stages.watch.save_shared(),
        router.models,
        router.forecast_columns,
        router.clock.usual.astype("<f8").tobytes() if router.clock.usual.any() else None,
    )


def _waiting(waiting: Waiting) -> shapes.Waiting:
    return shapes.Waiting(
        waiting.memory,
        [(key, list(tickets.values())) for key, tickets in waiting.pending.items()],
        list(waiting.early.items()),
        list(waiting.blanks),
        list(waiting.unpacked().items()),
        list(waiting.older.items()),
        [(key, list(pairs.values())) for key, pairs in waiting.settled.items()],
        waiting.expired_actuals,
    )


def _rolling(rolling: RollingForecast) -> shapes.Rolling:
    inner = rolling.model.inner
    try:
        model = inner.to_bytes() if type(inner) is DefaultForecaster else pickle.dumps(inner)
    except Exception as error:
        raise StateError(f"the model cannot be saved, because it cannot be pickled: {error}") from error
    return shapes.Rolling(model, rolling.model.memory, list(rolling.ahead), rolling.steps, rolling.clears_in)
