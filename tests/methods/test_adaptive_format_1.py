"""An AdaptiveCP that the release saved goes on under today's model."""

import gzip
import pickle

import numpy as np
import pytest

import streamcp
from format_1_streams import DELAY, SAMPLES, STREAMS, ask, row
from helpers import coverage

SAVED = pickle.loads(gzip.decompress(SAMPLES.read_bytes()))


@pytest.mark.parametrize("name", STREAMS)
def test_it_migrates_whole(name):
    (saved, scored, bands, p_values), (_, rows, dated) = SAVED[name], STREAMS[name]
    cp, waiting = pickle.loads(saved)
    assert cp.n_scored == scored == rows - DELAY
    following = ask(cp, rows, dated)
    for band, (lower, upper) in zip(following.bands, bands, strict=True):
        assert band.width == pytest.approx(upper - lower, rel=0.25)
        assert (band.lower, band.upper) == pytest.approx((lower, upper), abs=0.25 * (upper - lower))
    ours = [cp.update(interval, row(step, dated)[2]) for step, interval in waiting.items()]
    assert ours == pytest.approx(p_values) and cp.n_scored == rows
    assert streamcp.from_bytes(cp.to_bytes()).to_bytes() == cp.to_bytes()


@pytest.mark.parametrize("name", STREAMS)
def test_it_goes_on_as_well_as_one_that_was_never_saved(name):
    (settings, rows, dated), (cp, _) = STREAMS[name], pickle.loads(SAVED[name][0])
    forecasts, times, actuals = map(
        np.array, zip(*(row(step, dated) for step in range(rows + 2000)), strict=True)
    )
    whole = streamcp.AdaptiveCP(window=100, **settings).replay(forecasts, actuals, t=times if dated else None)
    rest = cp.replay(forecasts[rows:], actuals[rows:], t=times[rows:] if dated else None)
    whole, rest = (np.reshape(each, (2, len(each[0]), -1))[:, -1500:, 0] for each in (whole, rest))
    assert coverage(rest, actuals[-1500:]) == pytest.approx(1 - np.ravel(cp.alpha)[0], abs=0.02)
    assert np.diff(rest, axis=0).mean() < 1.15 * np.diff(whole, axis=0).mean()


def test_an_old_receipt_is_upgraded_once():
    cp, waiting = pickle.loads(SAVED["found by date"][0])
    old = waiting[max(waiting)]
    new = cp._upgraded(old)
    assert len(new._receipt) == len(cp._receipt) < len(old._receipt)
    assert new.bands == old.bands and cp._upgraded(new) is new
