"""A period or a half-life whose unit does not fit `t` is understood, or refused by name."""

import copy
import re
from datetime import timedelta

import numpy as np
import pytest

from helpers import looped
from streamcp import AdaptiveCP, NexCP

pytestmark = pytest.mark.filterwarnings("error")

STEPS = np.arange(24 * 150)
HOURLY = np.datetime64("2026-01-05T00") + STEPS.astype("m8[h]")
IS_PEAK = np.isin(STEPS % 24, (8, 19))
NOISE = np.random.default_rng(0).normal(size=len(STEPS))
ACTUALS, ZEROS = NOISE * np.where(IS_PEAK, 10, 1), np.zeros(len(STEPS))


def peak_coverage(lower, upper):
    return np.mean(((lower <= ACTUALS) & (upper >= ACTUALS))[IS_PEAK])


@pytest.mark.parametrize(
    ("period", "t"),
    [
        (24, HOURLY),
        (24, 100 * STEPS),
        (24, np.datetime64("1800-01") + STEPS.astype("m8[M]")),
        (24, np.busday_offset("2026-01-05", STEPS)),
        (24, None),
        (86_400, HOURLY),
        ("1d", HOURLY),
        (1.0, STEPS / 24),
        (None, HOURLY),
    ],
)
def test_a_period_is_understood(period, t):
    assert peak_coverage(*AdaptiveCP(period=period).replay(ZEROS, ACTUALS, t=t)) >= 0.8


def test_a_period_in_steps_serves_a_short_series_as_well_with_dates_as_without():
    months, sizes = np.datetime64("2010-01") + STEPS[:120].astype("m8[M]"), np.tile([6, 6] + [1] * 10, 10)

    def score(t):
        actuals = sizes * NOISE.reshape(-1, 120)
        bounds = np.array([AdaptiveCP(period=12).replay(ZEROS[:120], each, t=t) for each in actuals])
        lower, upper = bounds[:, 0], bounds[:, 1]
        return (upper - lower + 20 * np.maximum(np.maximum(lower - actuals, actuals - upper), 0))[
            :, 30:
        ].mean()

    assert score(months) < 1.05 * score(None)


@pytest.mark.parametrize("upset", ["spare calls", "actuals that never come"])
def test_a_period_in_steps_survives(upset):
    cp, rng, bounds = AdaptiveCP(period=24), np.random.default_rng(1), []
    for actual in ACTUALS.tolist():
        is_upset = rng.random() < 0.02
        if is_upset and upset == "spare calls":
            cp.predict(0.0)
        interval = cp.predict(0.0)
        bounds.append((interval.lower, interval.upper))
        if not is_upset or upset == "spare calls":
            cp.update(interval, actual)
    assert peak_coverage(*np.transpose(bounds)) >= 0.8


@pytest.mark.parametrize("duration", ["1d", timedelta(days=1), np.timedelta64(24, "h")])
@pytest.mark.parametrize(("method", "name"), [(AdaptiveCP, "period"), (NexCP, "half_life")])
def test_a_duration_needs_times(method, name, duration):
    made = method(**{name: duration})
    for cp in (made, copy.copy(made), method(**made._settings()), made._with_alpha(0.2)):
        assert getattr(cp, name) == 86_400
        for call in (cp.predict, lambda forecast, cp=cp: cp.replay([forecast], [1.0])):
            with pytest.raises(ValueError, match=f"{name}='1d' is a duration, so it needs t"):
                call(0.0)


@pytest.mark.parametrize("t", [5, 1.7e12])
def test_a_duration_beside_numbers_that_are_no_dates_warns_once(t):
    cp = AdaptiveCP(period="1d")
    with pytest.warns(UserWarning, match="period='1d' is a duration, so t=.* is read as seconds") as caught:
        cp.predict(0.0, t=t), cp.predict(0.0, t=t + 1)
    assert [each.filename for each in caught] == [__file__]


@pytest.mark.parametrize(
    "run", [lambda cp, *rest, **t: cp.replay(*rest, **t), lambda *all, **t: looped(*all, **t)[0]]
)
@pytest.mark.parametrize(
    ("half_life", "t", "delay"),
    [("6h", HOURLY[:500], 1), ("12h", HOURLY[:500], 48), (5, None, 1), (5, STEPS[:500], 1)],
)
def test_too_little_weight_warns_with_a_half_life_that_works(run, half_life, t, delay):
    with pytest.warns(UserWarning, match="leaves too little weight") as caught:
        assert np.isinf(run(NexCP(half_life=half_life), ZEROS[:500], NOISE[:500], delay, t=t)).all()
    (warning,) = caught
    better = eval(re.search(r"use half_life=(\S+)", str(warning.message))[1])
    assert np.isfinite(run(NexCP(half_life=better), ZEROS[:500], NOISE[:500], delay, t=t))[:, 150:].all()


def test_a_period_within_one_step_warns_once():
    with pytest.warns(
        UserWarning, match="period='1m' is no longer than the step of t, which is '1h'"
    ) as caught:
        AdaptiveCP(period="1m").replay(ZEROS, NOISE, t=HOURLY)
    assert [each.filename for each in caught] == [__file__]


def test_a_half_life_in_steps_beside_dates_is_refused():
    with pytest.raises(ValueError, match=r"half_life=24 is in seconds.*such as half_life='2d'"):
        NexCP(half_life=24).replay(ZEROS, NOISE, t=HOURLY)


def test_a_gap_in_the_data_is_not_blamed_on_the_half_life():
    times = HOURLY[:300] + np.where(STEPS[:300] > 150, 2000, 0).astype("m8[h]")
    bounds, _ = looped(NexCP(half_life="1d"), ZEROS[:300], NOISE[:300], t=times)
    assert np.isinf(bounds[1, 152]) and np.isfinite(bounds[1, -1])
