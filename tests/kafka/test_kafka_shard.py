"""One partition's snapshots and journal, with no broker."""

import json
import random
from types import SimpleNamespace

import pytest
from msgspec.json import encode
from msgspec.structs import replace

from streamcp import StateError
from streamcp.engine import Parser, Refused, Settings
from streamcp_connectors.kafka.changelog import SNAPSHOT
from streamcp_connectors.kafka.keys import hashes_of
from streamcp_connectors.kafka.origin import NeedsModel
from streamcp_connectors.kafka.shard import Shard
from topics import RICH_SETTINGS, rich_events


def take(shard, event, key=None):
    record = SimpleNamespace(value=json.dumps(event).encode(), key=key, partition=0)
    try:
        return shard.take(Parser(shard.engine.settings.fields).parse(event), record)
    except Refused as error:
        return [str(error)]


def started(settings, entries=()):
    shard = Shard()
    for entry in entries:
        shard.restore(entry, settings)
    shard.adopt(settings)
    return shard


@pytest.mark.parametrize(
    "settings",
    [
        RICH_SETTINGS,
        {"lead": "2h", "lag": "1h", "whole_numbers": True, "alpha": (0.2, 0.05)},
        {"model": "auto", "horizon": 2},
        {"max_series": 7, "max_pending": 3},
    ],
    ids=["rich", "clock", "model", "limits"],
)
def test_a_shard_that_is_restored_at_random_moments_says_what_an_unbroken_one_says(settings):
    settings, chance, entries, kinds = Settings.of(settings), random.Random(0), [], set()
    unbroken, shard = started(settings), started(settings)
    for event in rich_events(260):
        expected = take(unbroken, event)
        assert encode(take(shard, event)) == encode(expected)
        kinds |= {getattr(each, "kind", None) for each in expected}
        if chance.random() < 0.02:
            entry = shard.next_entry(whole=chance.random() < 0.3)
            entries = [entry] if entry.kind == SNAPSHOT else [*entries, entry]
            shard = started(settings, entries)
    assert encode(sorted(map(encode, shard.alerts()))) == encode(sorted(map(encode, unbroken.alerts())))
    assert kinds - {None}


def test_a_journal_is_replayed_with_the_settings_that_it_met():
    then, now = Settings(max_pending=2, lag=3), Settings(corrections=True)
    shard = started(then)
    entries = [shard.next_entry()]
    for step in range(30):
        take(shard, {"time": step, "forecast": 0, "actual": step % 5})
        take(shard, {"series": "waits", "time": step, "forecast": 0})
    restored = started(now, [*entries, shard.next_entry()])
    shard.adopt(now)
    assert restored.journalled and len(restored.engine.pending()) == 2
    assert restored.engine.to_bytes() == shard.engine.to_bytes()
    assert restored.next_entry().kind == SNAPSHOT


def test_keys_that_are_not_names_are_kept_for_as_long_as_their_series():
    shard = started(settings := Settings(max_series=2))
    entries = [shard.next_entry()]
    for series, key in (("gone", b"0"), ("a", b"1"), ("b", b"2"), ("a", b"3"), ("b", b"b")):
        take(shard, {"series": series, "forecast": 0, "actual": 0}, key)
    for stored in ([*entries, shard.next_entry()], [shard.next_entry(whole=True)]):
        assert started(settings, stored).notes.keys == {"a": hashes_of(b"3")}


def test_a_pickled_model_is_opened_only_if_it_is_named():
    shard = started(settings := Settings(model="plain_models:Forecaster"))
    take(shard, {"time": 1, "actual": 1})
    entry = shard.next_entry()
    with pytest.raises(NeedsModel, match="pickle"):
        Shard().restore(entry)
    with pytest.raises(StateError, match="--model"):
        Shard().restore(entry, replace(settings, model=None))
    (named := Shard()).restore(entry, model=settings.model)
    assert list(named.series) == [""]


def test_a_series_that_is_forgotten_has_each_alert_cleared_once():
    shard = started(Settings.of(RICH_SETTINGS))
    for event in rich_events(230):
        take(shard, event)
    raised = sorted((each.series, each.kind, "cleared") for each in shard.alerts())
    said = [each for each in shard.forget(shard.series, "gone") if hasattr(each, "kind")]
    assert sorted((each.series, each.kind, each.state) for each in said) == raised
    assert {"unmatched", "stuck"} <= {kind for _, kind, _ in raised} and not shard.alerts()
