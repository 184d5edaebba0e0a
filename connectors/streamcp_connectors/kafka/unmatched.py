"""The `unmatched` alert: a series whose actuals keep coming and meet no forecast."""

from __future__ import annotations

from typing import Any

from streamcp.engine import Alert, Engine, Event, Outcome, Output

from .keys import partition_of

# Lone actuals in a row. A series that has met before may just be forecast more rarely than it is measured.
_NEVER_MET, _HAS_MET = 10, 500
_RAISED = -1
_CHECK = "Check that forecasts and actuals have the same series, key, and times or ids."


def watch(streaks: dict[str, int], engine: Engine, event: Event, outputs: list[Output]) -> Alert | None:
    """Count an event into `streaks`. The alert that is raised has no cause in its message yet."""
    name = event.series
    if any(type(each) is Outcome and each.series == name for each in outputs):
        if streaks.pop(name, 0) == _RAISED:
            return Alert(name, event.time, None, "unmatched", "cleared", "actuals meet forecasts again")
    elif engine.unmatched(name) and not event.has_forecast and streaks.get(name) != _RAISED:
        streaks[name] = streak = streaks.get(name, 0) + 1
        if streak >= (
            _HAS_MET if any(each.settled for each in engine.tallies(name).values()) else _NEVER_MET
        ):
            streaks[name] = _RAISED
            message = f"{streak} actuals met no forecast"
            return Alert(name, event.time, None, "unmatched", "raised", message, steps=streak, check=_CHECK)
    return None


def raised(streaks: dict[str, int]) -> list[Alert]:
    return [
        Alert(name, None, None, "unmatched", "raised", "its actuals meet no forecast", check=_CHECK)
        for name, streak in streaks.items()
        if streak == _RAISED
    ]


def likely_cause(engine: Engine, event: Event, record: Any, partitions: int) -> str:
    if record.key is None and partitions > 1:
        return "the records have no key, so they scatter over partitions; key them by series"
    if pending := engine.pending(event.series):
        waiting = pending[-1]
        ours, theirs = (each.time if each.id is None else each.id for each in (event, waiting))
        return (
            f"a forecast waits for {theirs!r:.60} and this actual is for {ours!r:.60}; "
            "check that both use the same time format, zone and ids"
        )
    if record.key is not None and partition_of(record.key, partitions) != record.partition:
        return (
            "its key is not on the partition where Java's partitioner puts it; "
            "give librdkafka producers partitioner=murmur2_random"
        )
    return (
        "no forecast of this series has come to this partition; check that both have the same series, key "
        "and partitioner (librdkafka needs partitioner=murmur2_random), or pass --model auto"
    )
