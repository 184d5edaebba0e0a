"""State that any release has saved opens, and goes on as it would have then."""

import json
import pickle

import pytest

import states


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
        then = [pytest.approx(each, nan_ok=True) if type(each) is float else each for each in said]
        assert states.leaves(ours) == then, name
