"""The quicker way through numba changes no answer, and compiles nothing twice."""

import gc
from itertools import product
from math import inf, nan

import numba

from streamcp import NexCP
from streamcp._kernels.jit import kernel


@kernel
def extremes(first, second):
    return min(first, second), max(first, second), min(first, 1), max(2, first, second)


@kernel
def plus(value, whole):
    return value + whole


def test_min_and_max_are_pythons():
    compiled = numba.njit(lambda first, second: extremes(first, second))
    for pair in product([-inf, -0.0, 0.0, 1.5, 3.0, nan], repeat=2):
        assert repr(compiled(*pair)) == repr(tuple(map(float, extremes.py_func(*pair))))


def test_a_kernel_is_compiled_once_for_all_constants():
    assert numba.njit(lambda value: plus(plus(value, 1), 2))(0.5) == 3.5
    assert len(plus.signatures) == 1


def test_making_a_calibrator_compiles_nothing(monkeypatch):
    monkeypatch.setattr(NexCP, "_kernels", None)
    assert NexCP().n_scored == 0


def test_compiling_leaves_the_garbage_collector_on():
    assert NexCP().predict(0.0).upper == inf and gc.isenabled()
