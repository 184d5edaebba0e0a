from collections import Counter
from contextlib import suppress
from math import inf, nan

import msgspec
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamcp import SplitCP, StateError
from streamcp.engine import Answer, Closed, Engine, Event, Outcome, Refused, Settings, Tally


def event(time, forecast=None, actual=None, horizon=1, series="a", **more):
    return Event(series, time, None if time is None else float(time), forecast, actual, horizon, **more)


def outputs(events, engine=None, **settings):
    engine = engine or Engine(Settings(**{"method": "split"} | settings))
    return [output for each in events for output in engine.process(each)]


def only(kind, found):
    return [output for output in found if type(output) is kind]


def test_an_actual_settles_every_horizon_whichever_comes_first():
    found = outputs([event(1, 5.0, horizon=3), event(1, 6.0, horizon=2), event(1, actual=7.0), event(1, 8.0)])
    assert [(o.horizon, o.forecast, o.actual) for o in only(Outcome, found)] == [
        (2, 6, 7),
        (3, 5, 7),
        (1, 8, 7),
    ]
    assert len(only(Outcome, outputs([event(2, actual=1.0), event(2, 0.0)]))) == 1


def test_an_id_joins_in_place_of_time():
    found = outputs([event(1, 1.0, id="x"), event(1, 2.0, id="y"), event(9, actual=3.0, id="y")])
    assert [(o.id, o.forecast) for o in only(Outcome, found)] == [("y", 2)]


def test_a_revised_forecast_replaces_the_pending_one():
    found = outputs([event(1, 1.0), event(1, 2.0), event(1, actual=3.0)])
    assert [o.forecast for o in only(Outcome, found)] == [2]


def test_the_first_actual_stands():
    with pytest.raises(Refused, match=r"the first \(3.0\) stands"):
        outputs([event(1, 1.0), event(1, actual=3.0), event(1, actual=4.0)])


def test_whole_rows_with_one_time_or_a_clock_that_steps_back_are_all_used():
    assert len(only(Outcome, outputs([event(time, 0.0, 1.0) for time in (5, 5, 3)]))) == 3


def test_a_missing_actual_is_neither_hit_nor_miss_and_may_still_come():
    engine = Engine(Settings())
    found = outputs([event(1, 1.0), event(1, actual=nan)], engine)
    tally = engine.tallies()["a", 1]
    assert ([c.reason for c in only(Closed, found)], tally.missing, tally.settled) == (["missing"], 1, 0)
    outputs([event(1, actual=2.0)], engine)
    tally = engine.tallies()["a", 1]
    assert (tally.missing, tally.settled) == (0, 1)


def test_a_backtest_at_any_horizon_never_sees_the_future():
    walk = np.cumsum(np.random.default_rng(0).normal(size=400))
    rows = [event(t, walk[t - h], float(walk[t]), h) for t in range(10, 400) for h in range(1, 11)]
    answers = only(Answer, outputs(rows))
    for h in range(1, 11):
        _, upper = SplitCP().replay(walk[10 - h : -h], walk[10:], delay=h)
        assert [a.upper for a in answers if a.horizon == h] == list(upper)


def test_each_series_has_its_own_width():
    rows = [event(t, 0.0, size * (t % 5), series=str(size)) for t in range(50) for size in (1.0, 1000.0)]
    small, large = only(Answer, outputs(rows))[-2:]
    assert (small.upper, large.upper) == (4, 4000)


def test_unbounded_intervals_count_for_coverage_and_not_for_width():
    engine = Engine(Settings(method="split"))
    outputs([event(t, 0.0, 1.0) for t in range(10)] + [event(10, 0.0, 2.0)], engine)
    tally = engine.tallies()["a", 1]
    assert (tally.unbounded, tally.coverage, tally.means()["width"]) == (9, 10 / 11, 2)
    assert tally.means()["interval_score"] == pytest.approx((2 + 22) / 2)


def test_what_expires_is_reported():
    found = outputs([event(t, 0.0) for t in range(5)], max_pending=3)
    assert [(c.time, c.reason) for c in only(Closed, found)] == [(0, "expired"), (1, "expired")]
    *_, closed, alert = outputs([event(1, 0.0, series=name) for name in "abac"], max_series=2)
    assert (closed.series, alert.series, alert.kind) == ("b", "b", "evicted")


def test_a_flood_in_one_series_costs_no_other():
    flood = [event(0, 0.0, series="quiet"), *(event(t, 0.0) for t in range(100))]
    assert {c.series for c in only(Closed, outputs(flood, max_pending_total=10))} == {"a"}


events = st.builds(
    event,
    st.none() | st.integers(0, 6),
    st.none() | st.floats(-5, 5),
    st.none() | st.just(nan) | st.floats(-5, 5),
    st.integers(1, 3),
    st.sampled_from("abc"),
)


@given(st.lists(events, min_size=20, max_size=80), st.integers(0, 80))
def test_any_stream_is_accounted_for_and_survives_a_restart(stream, cut):
    settings, runs = Settings(alpha=0.5, max_pending=5, max_series=2), []
    for restart in (None, cut):
        engine, found = Engine(settings), []
        for step, each in enumerate(stream):
            if step == restart:
                engine = Engine.from_bytes(engine.to_bytes())
            with suppress(Refused):
                found += engine.process(each)
        runs.append(msgspec.msgpack.encode(found))
    assert runs[0] == runs[1]
    total, kinds = Tally.total([engine.dropped, *engine.tallies().values()]), Counter(map(type, found))
    tickets = [ticket for series in engine._router.named(None) for ticket in series.tickets()]
    assert (total.answered, total.settled) == (kinds[Answer], kinds[Outcome])
    assert total.pending == len(engine.pending())
    assert engine._router.waiting == len(tickets) + sum(map(engine.unmatched, engine.series))
    assert all(-inf <= answer.lower <= answer.upper for answer in only(Answer, found))


def test_state_made_with_other_settings_is_refused_by_name():
    blob = Engine(method="nexcp").to_bytes()
    assert (
        Engine.from_bytes(blob, Settings(method="nexcp", decay=0.99, max_series=5)).settings.max_series == 5
    )
    with pytest.raises(StateError, match=r"made with --alpha 0.1, and this run has --alpha 0.2"):
        Engine.from_bytes(blob, Settings(method="nexcp", alpha=0.2))
