"""Large tables of steps go to several cores, since tracks share nothing."""

from __future__ import annotations

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
from numba import types

from ..._kernels import steps as step
from ..._kernels.jit import Floats, Integers

# Called by hand, because a single event that gave up Python's lock would wait long to get it back.
give_up_lock = types.ExternalFunction("PyEval_SaveThread", types.intp())
take_lock = types.ExternalFunction("PyEval_RestoreThread", types.void(types.intp))

LEAST_STEPS = 8192  # for each thread
MOST_THREADS = 4  # the other stages take as long as this one, so more would gain little


def run_in_parts(run: Callable[[Integers, int], None], steps: Floats, by_track: Integers) -> None:
    """`run` takes whole tracks' rows, and its thread's number from 1. NUMBA_NUM_THREADS limits them."""
    cores = min(numba.config.NUMBA_NUM_THREADS, os.cpu_count() or 1)
    count = min(cores, MOST_THREADS, len(by_track) // LEAST_STEPS)
    tracks = steps[by_track, step.TRACK]
    cuts = np.unique(tracks.searchsorted(tracks[np.arange(1, count) * len(tracks) // count]))
    first, *others = np.split(by_track, cuts)
    with ThreadPoolExecutor(MOST_THREADS) as pool:
        begun = [pool.submit(run, part, number) for number, part in enumerate(others, 2)]
        run(first, 1)
        for each in begun:
            each.result()
