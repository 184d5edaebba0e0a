"""Young series borrow from their pool."""

import numpy as np
import pytest

import streamcp
from panels import bounds, interval_scores, panel, rows_of
from streamcp import Engine

DRAWS = {
    "normal": lambda random, count: random.normal(size=count),
    "heavy": lambda random, count: random.standard_t(2, count),
    "skewed": lambda random, count: random.lognormal(0, 1, count) - 1,
}


@pytest.mark.parametrize("alpha", [0.1, 0.01])
@pytest.mark.parametrize("errors", DRAWS)
def test_first_intervals_of_exchangeable_series_cover_at_their_level(errors, alpha):
    random, count = np.random.default_rng(0), 12_000
    forecast = 10 ** random.uniform(1, 4, count)
    actual = forecast * (1 + 0.1 * random.lognormal(0, 0.5, count) * DRAWS[errors](random, count))
    time = np.arange(count) // 100
    table = {
        "series": np.arange(count),
        "issued": time,
        "time": time + 1,
        "forecast": forecast,
        "actual": actual,
    }
    answers = rows_of(streamcp.calibrate(table, alpha=alpha), time >= 5)
    assert np.isfinite(bounds(answers)).all() and answers["borrowed"].all()
    assert abs(answers["covered"].mean() - (1 - alpha)) < 3 * np.sqrt(alpha * (1 - alpha) / count)


def test_series_a_million_times_apart_are_each_covered():
    table = panel(300, 10, spread=6)
    answers = rows_of(streamcp.calibrate(table), table["issued"] >= 3)
    for third in np.array_split(np.argsort(answers["forecast"]), 3):
        assert 0.86 < answers["covered"][third].mean() < 0.94


def test_the_unit_does_not_matter():
    table = panel(40, 10, spread=2)
    scaled = table | {name: table[name] * 2.0**-20 for name in ("forecast", "actual")}
    assert np.allclose(
        bounds(streamcp.calibrate(scaled)) * 2.0**20, bounds(streamcp.calibrate(table)), rtol=0.02
    )


def test_counts_that_are_mostly_zero_get_narrow_intervals_that_cover():
    table, random = panel(300, 12, 1), np.random.default_rng(0)
    rate = np.repeat(random.choice([0.02, 0.3, 5.0], 300), 12)
    table |= {"forecast": np.where(rate < 0.1, 0, rate), "actual": random.poisson(rate)}
    answers = rows_of(streamcp.calibrate(table, floor=0), table["issued"] >= 2)
    assert answers["covered"].mean() > 0.88 and answers["upper"][answers["forecast"] == 0].mean() < 0.5


def test_a_few_series_of_garbage_hardly_harm_the_others():
    table = panel(200, 20, spread=2)
    is_garbage = np.isin(table["series"], [f"s{each}" for each in range(0, 200, 20)])
    noise = 1000 * 0.1 * table["forecast"] * np.random.default_rng(1).normal(size=len(is_garbage))
    spoilt = table | {"actual": table["actual"] + is_garbage * noise}
    judged = ~is_garbage & (table["issued"] >= 3)
    clean, harmed = (
        (interval_scores(streamcp.calibrate(each)) / table["forecast"])[judged] for each in (table, spoilt)
    )
    assert harmed.mean() < 1.05 * clean.mean()


def test_a_shock_to_every_series_is_soon_forgotten():
    table = panel(100, 20, 1)
    shocked = table | {"actual": np.where(table["time"] == 8, 5 * table["actual"], table["actual"])}
    calm, after = (np.diff(bounds(streamcp.calibrate(each)), axis=0)[0] for each in (table, shocked))
    is_later = (table["issued"] >= 10) & (table["issued"] < 14)
    assert np.median(after[is_later] / calm[is_later]) < 2


def test_a_long_series_ends_on_its_own_intervals():
    table = panel(5, 100, 1, spread=3)
    pooled, alone = streamcp.calibrate(table), streamcp.calibrate(table, pool="none")
    is_grown = table["issued"] >= 60
    assert np.array_equal(bounds(pooled)[:, is_grown], bounds(alone)[:, is_grown])
    assert not pooled["borrowed"][is_grown].any() and pooled["borrowed"][table["issued"] == 30].all()


def test_a_pool_with_too_little_to_say_makes_nothing_up():
    table = panel(2, 4, 1)
    assert np.isinf(bounds(streamcp.calibrate(table))).all()
    (engine := Engine()).calibrate(panel(50, 5, 2))
    new = {"series": "new", "issued": 10, "time": 11, "horizon": 1, "forecast": 100}
    [near], [far] = engine.process(new), engine.process(new | {"time": 62, "horizon": 52})
    assert near["borrowed"] and 105 < near["upper"] < 130 and far["upper"] is None


def test_a_column_parts_the_pools():
    calm, wild = panel(30, 6), panel(30, 6, seed=1)
    wild |= {"series": np.char.add("w", wild["series"]), "actual": wild["actual"] * 3}
    both = {name: np.r_[calm[name], wild[name]] for name in calm} | {"kind": np.repeat(["calm", "wild"], 540)}
    assert np.array_equal(
        bounds(streamcp.calibrate(both, pool="kind"))[:, :540], bounds(streamcp.calibrate(calm))
    )


def test_other_methods_borrow_only_when_asked():
    table = panel(50, 4, 1)
    assert np.isinf(bounds(streamcp.calibrate(table, method="nexcp"))).all()
    assert np.isfinite(
        bounds(streamcp.calibrate(table, method="nexcp", pool="all"))[:, table["issued"] > 0]
    ).all()
