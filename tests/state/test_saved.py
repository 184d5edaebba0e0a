"""State that any release has saved opens, and goes on as it would have then."""

import json
import pickle
import statistics

import pytest

import states

# These hold a format 1 AdaptiveCP, whose model has changed. methods/test_adaptive_format_1.py looks closer.
MIGRATED = {"adaptive", "run", "run-model", "snapshot", "journal", "river-pickle"}
KINDS = {"interval", "outcome", "closed", "alert"}


def by_record(leaves):
    """Events and refusals by what they are of, since a whole row's outcome now comes with its interval."""
    records = []
    for leaf in leaves:
        if type(leaf) is str and (leaf in KINDS or (" " in leaf and records[-1][0] != "alert")):
            records.append([])
        records[-1].append(leaf)
    return {tuple(record[:4]): record for record in records}


def in_the_order_of(then, ours):
    then, ours = by_record(then), by_record(ours)
    assert then.keys() <= ours.keys()
    assert all(key[:2] == ("outcome", "held") for key in ours.keys() - then.keys())
    return [leaf for key in then for leaf in ours[key]], [leaf for key in then for leaf in then[key]]


def assert_goes_on_nearly(ours, then):
    """The same events, in which only bounds and what follows from them may differ, and mostly by little."""
    changed = [(new, old) for new, old in zip(ours, then, strict=True) if new != old and old == old]
    assert all(type(new) is type(old) and type(old) in (float, bool) for new, old in changed)
    assert statistics.median(abs(new / old - 1) for new, old in changed if type(old) is float and old) < 0.1


@pytest.mark.parametrize("version", sorted(int(each.name[7:]) for each in states.SAMPLES.iterdir()))
def test_every_sample_of_a_format_goes_on_as_it_did(version):
    folder = states.SAMPLES / f"format-{version}"
    blobs = {path.stem: path.read_bytes() for path in folder.glob("*.bin")}
    expected = json.loads((folder / "expected.json").read_text())
    assert expected.keys() == blobs.keys()
    for name, said in expected.items():
        if name == "river-pickle":
            ours = states.use_river(pickle.loads(blobs[name]), range(120, 160))
        else:
            ours = states.go_on(name, blobs)
        ours = states.leaves(ours)
        if version == 1 and said[0] == "interval":
            ours, said = in_the_order_of(said, ours)
        if version == 1 and name in MIGRATED:
            assert_goes_on_nearly(ours, said)
            continue
        then = [pytest.approx(each, nan_ok=True) if type(each) is float else each for each in said]
        assert ours == then, name
