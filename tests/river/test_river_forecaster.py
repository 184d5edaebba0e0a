from datetime import datetime, timedelta
from math import inf

import numpy as np
import pytest
from river import compose, time_series

from river_streams import Zero
from streamcp import AdaptiveCP, NexCP
from streamcp.river import ConformalForecaster, Coverage, progressive_val_score

HOURS = np.arange(1500)
IS_PEAK = np.isin(HOURS % 24, (8, 19))
PEAKY = (np.random.default_rng(0).normal(size=len(HOURS)) * np.where(IS_PEAK, 10, 1)).tolist()
TIMES = [datetime(2026, 1, 1) + timedelta(hours=hour) for hour in range(len(HOURS) + 3)]
# The keywords of `forecast` and of `learn_one`, at an hour.
WAYS_TO_GIVE_TIMES = {
    "to learn_one": lambda hour: ({}, {"t": TIMES[hour]}),
    "to forecast": lambda hour: ({"t": TIMES[hour]}, {}),
    "to both": lambda hour: ({"t": TIMES[hour]}, {"t": TIMES[hour]}),
    "of each step": lambda hour: ({"t": TIMES[hour : hour + 3]}, {"t": TIMES[hour]}),
    "of the last value": lambda hour: ({"t": TIMES[hour - 1]} if hour else {}, {"t": TIMES[hour]}),
}


def third_steps(method, keywords=lambda hour: ({}, {}), hours=HOURS):
    """The interval of each hour, from three hours before."""
    model, issued = ConformalForecaster(Zero(), horizon=3, method=method), {}
    for hour in hours.tolist():
        asking, learning = keywords(hour)
        issued[hour + 2] = model.forecast(3, with_interval=True, **asking)[-1]
        model.learn_one(PEAKY[hour], **learning)
    return {hour: issued[hour] for hour in hours[500:].tolist() if hour in issued}


def peak_coverage(issued):
    return np.mean([PEAKY[hour] in interval for hour, interval in issued.items() if IS_PEAK[hour]])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("way", WAYS_TO_GIVE_TIMES)
@pytest.mark.parametrize(
    ("in_time", "in_steps"),
    [(AdaptiveCP(period="1d"), AdaptiveCP(period=24)), (NexCP(half_life="24h"), NexCP(half_life=24))],
    ids=["period", "half-life"],
)
def test_a_span_of_time_is_as_so_many_steps(in_time, in_steps, way):
    timed, counted = third_steps(in_time, WAYS_TO_GIVE_TIMES[way]), third_steps(in_steps)
    assert np.median([timed[hour].width / counted[hour].width for hour in counted]) == pytest.approx(
        1, abs=0.03
    )
    assert peak_coverage(timed) == pytest.approx(peak_coverage(counted), abs=0.04)


def test_a_span_of_time_without_times_warns():
    with pytest.warns(UserWarning, match="period='1d' is a duration"):
        third_steps(AdaptiveCP(period="1d"), hours=HOURS[:5])


def test_times_keep_the_season_over_gaps():
    hours = HOURS[HOURS % 100 >= 5]
    assert peak_coverage(third_steps(AdaptiveCP(period="1d"), WAYS_TO_GIVE_TIMES["to both"], hours)) > 0.75


def test_evaluation_passes_the_times_on():
    rows = [({}, y, {"t": t}) for y, t in zip(PEAKY, TIMES, strict=False)]
    model = ConformalForecaster(Zero(), horizon=2, method=AdaptiveCP(period="1d"))
    progressive_val_score(rows, model, Coverage(), delay=2)
    quiet, peak = model.forecast(2, with_interval=True, t=TIMES[-1].replace(hour=18))
    assert peak.width > 3 * quiet.width


def driven(count=800):
    """Values that follow a feature closely."""
    rng = np.random.default_rng(0)
    return [({"price": price}, 10 * price + rng.normal(0, 0.5)) for price in rng.normal(size=count).tolist()]


def test_features_that_are_yet_to_come_are_not_made_up():
    *rows, a, b, c = driven()
    trained, live = (ConformalForecaster(time_series.SNARIMAX(1, 0, 0), 0.9, horizon=3) for _ in range(2))
    for x, y in rows:
        trained.learn_one(y, x)
    progressive_val_score(rows, live, Coverage(), delay=3)
    ours, theirs = ([each.width for each in m.forecast(3, [a[0], b[0], c[0]], True)] for m in (trained, live))
    assert ours == [pytest.approx(theirs[0], rel=0.1), inf, inf] and max(theirs) < 4


def test_features_that_the_forecaster_ignores_hold_back_no_step():
    given, without = (ConformalForecaster(time_series.HoltWinters(0.5), 0.9, horizon=3) for _ in range(2))
    for x, y in driven(100):
        given.learn_one(y, x)
        without.learn_one(y)
    intervals = given.forecast(3, with_interval=True)
    assert intervals == without.forecast(3, with_interval=True) and intervals[-1].width < inf


def test_a_pipeline_belongs_inside():
    rows, snarimax = driven(), time_series.SNARIMAX(1, 0, 0)
    outside = compose.Select("price") | ConformalForecaster(snarimax.clone())
    advice = r"ConformalForecaster\(features \| forecaster\)"
    with pytest.warns(UserWarning, match=advice):
        outside.learn_one(*rows[0])
    with pytest.raises(TypeError, match=advice):
        progressive_val_score(rows, outside, Coverage())
    inside = ConformalForecaster(compose.Select("price") | snarimax, 0.9, horizon=2)
    covered = progressive_val_score(rows, inside, Coverage(), delay=2, warm_up=300)
    assert covered.get() == pytest.approx(0.9, abs=0.05)
