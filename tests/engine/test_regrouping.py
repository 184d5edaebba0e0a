"""Engines that are split, merged, or moved to other levels."""

import math

import numpy as np
import pytest

from streamcp import Engine

NAMES = [f"s{number}" for number in range(6)]
Z = {"0.1": -0.6, "0.5": 0.0, "0.9": 0.6}  # too narrow for standard normal errors


def stream(steps, kind="late"):
    """Each step's events. The actuals of the last forecasts are always still to come."""
    for step in steps:
        for number, name in enumerate(NAMES):
            noise = np.random.default_rng([step, number]).normal(size=2).tolist()
            actual, at = noise[0] * (1 + number), {"series": name, "time": step}
            if kind == "values":
                yield at | {"actual": actual}
            elif kind == "rows":
                yield at | {"issued": step - 3, "forecast": 0, "actual": actual}
            else:
                asked = {"quantiles": Z} if kind == "quantiles" else {"forecast": 0, "x": {"a": noise[1]}}
                yield at | asked
                yield at | {"time": step - 2, "actual": actual}
                if kind == "corrected":
                    yield at | {"time": step - 4, "actual": actual / 2}


def answers(engine, events):
    return [output for event in events for output in engine.process(event)]


def part_of(name):
    return int(name[1:]) % 3


CASES = {
    "adaptive": ("late", {}),
    "levels": ("late", {"alpha": (0.2, 0.05), "quantiles": (0.25, 0.75)}),
    "nexcp": ("late", {"method": "nexcp", "score": "signed"}),
    "rlcp": ("late", {"method": "rlcp", "window": 50}),
    "drift-wcp": ("late", {"method": "drift-wcp"}),
    "rows": ("rows", {}),
    "quantiles": ("quantiles", {}),
    "corrections": ("corrected", {"corrections": True}),
    "model": ("values", {"model": "auto", "horizon": 2}),
}
every_case = pytest.mark.parametrize(("kind", "settings"), CASES.values(), ids=CASES)


@every_case
def test_without_a_pool_the_parts_and_their_merger_go_on_as_the_whole_does(kind, settings):
    whole = Engine(pool="none", **settings)
    answers(whole, stream(range(60), kind))
    parts = whole.split(4, part_of)
    assert [sorted(each.series) for each in parts] == [NAMES[0::3], NAMES[1::3], NAMES[2::3], []]
    for event in stream(range(60, 90), kind):
        assert parts[part_of(event["series"])].process(event) == whole.process(event)
    merged, rest = Engine.merge(parts), list(stream(range(90, 120), kind))
    assert answers(merged, rest) == answers(whole, rest)
    assert merged.tallies() == whole.tallies()
    assert merged.summary().quantiles == whole.summary().quantiles


@pytest.mark.parametrize("kind", ["late", "quantiles"])
def test_a_new_series_borrows_in_each_part_and_from_the_part_that_has_learnt_most(kind):
    whole = Engine()
    answers(whole, stream(range(50), kind))
    first = next(stream([500], kind)) | {"series": "new"}

    def borrowed(engine):
        return Engine.from_bytes(engine.to_bytes()).process(first)[0]

    idle, busy = whole.split(2, lambda name: name != "s0")
    assert borrowed(idle) != borrowed(Engine()) != borrowed(busy)
    answers(busy, (each for each in stream(range(50, 90), kind) if each["series"] != "s0"))
    assert borrowed(Engine.merge([idle, busy])) == borrowed(busy) != borrowed(idle)


def test_totals_of_evicted_series_are_counted_once():
    whole = Engine(max_series=4)
    answers(whole, stream(range(5), "rows"))
    assert whole.dropped.answered
    assert Engine.merge(whole.split(3, part_of)).summary().as_dict() == whole.summary().as_dict()


def test_a_merger_evicts_each_parts_longest_silent_before_any_parts_latest():
    whole = Engine(max_series=6)
    answers(whole, stream(range(2), "rows"))
    merged = Engine.merge(whole.split(3, part_of))
    answers(merged, ({"series": name, "time": 2, "forecast": 0} for name in "abc"))
    assert set(merged.series) == {*NAMES[3:], *"abc"}


def test_what_cannot_be_split_or_merged_is_refused():
    engine = Engine()
    answers(engine, stream([0]))
    with pytest.raises(ValueError, match="'s2' is given the part 2"):
        engine.split(2, part_of)
    with pytest.raises(ValueError, match="'s0' is in two"):
        Engine.merge([engine, engine])
    with pytest.raises(ValueError, match=r"--alpha 0\.1"):
        Engine.merge([engine, Engine(alpha=0.2)])
    with pytest.raises(ValueError, match="alpha"):
        engine.with_alpha(1.5)


@pytest.mark.parametrize("method", ["split", "nexcp"])
def test_at_other_levels_a_bag_of_scores_gives_what_it_would_have_given_all_along(method):
    before, all_along = (Engine(method=method, alpha=alpha) for alpha in (0.3, (0.1, 0.2)))
    for engine in (before, all_along):
        answers(engine, stream(range(60)))
    ours, theirs = (
        [each for each in answers(engine, stream(range(60, 70))) if each["type"] == "interval"]
        for engine in (before.with_alpha((0.1, 0.2)), all_along)
    )
    assert ours == theirs and len(ours) == 60


@every_case
@pytest.mark.parametrize("alpha", [0.3, (0.05, 0.1, 0.5)])
def test_at_other_levels_open_intervals_are_settled_as_they_were_issued(kind, settings, alpha):
    old = Engine(**settings)
    answers(old, stream(range(60), kind))
    saved, new = old.to_bytes(), old.with_alpha(alpha)
    assert old.to_bytes() == saved and new.pending() == old.pending()
    later = answers(Engine.from_bytes(new.to_bytes()), stream(range(60, 66), kind))
    outcomes = {(it["series"], it["time"], it["horizon"]): it for it in later if it["type"] == "outcome"}
    for answer in old.pending():
        outcome = outcomes[answer.series, answer.time, answer.horizon]
        assert (outcome["level"], outcome["upper"] or math.inf) == (answer.level, answer.upper)
    levels = {each["level"] for each in later if each["type"] == "interval"}
    assert levels == {1 - np.ravel(alpha)[0]}


@pytest.mark.parametrize("kind", ["late", "rows", "quantiles"])
def test_the_new_level_is_met_from_the_start_and_raises_no_alert(kind):
    old = Engine(alpha=0.4)
    answers(old, stream(range(400), kind))
    later = answers(old.with_alpha(0.1), stream(range(400, 500), kind))
    covered = [each["covered"] for each in later if each["type"] == "outcome" and each["level"] == 0.9]
    assert np.mean(covered) == pytest.approx(0.9, abs=0.04)
    assert not [each for each in later if each["type"] == "alert" and each["state"] == "raised"]
