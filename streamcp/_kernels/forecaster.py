"""The default forecaster: a robust regression of the next change on recent and seasonal ones.

Features are relative to the usual size of a change, and it answers with the last value unless it has been
beating it. Layout: header, regression, and for each phase a mean change, the latest change and a mean offset.
"""

from __future__ import annotations

from math import isnan

from . import regression
from .arithmetic import clamp
from .jit import Floats, Pointer, entry, inlined, kernel
from .vectors import SHORT, at, dot, new_vector, pointer_to

STEPS, PERIOD, CHANGES, SIZE, GAIN, SAVED = range(6)
# What moves on with each value, real or forecast.
PATH = 6
LAST, CHANGE, EARLIER_CHANGE, FAST, SLOW, TREND = range(6)
# The latest value, less `SLOW`, if it was held back as wild; and how many have been held back of late.
HELD, HELD_OF_LATE = PATH + 6, PATH + 7
FIT = PATH + SHORT
PHASES = FIT + regression.SIZE
MEAN_CHANGE, LATEST_CHANGE, OFFSET, VISITS = range(4)
PHASE = 4
_LEAST_GAIN, _LARGEST = 0.01, 1e150
_MOST_FEATURE = 5.0  # usual changes. Beyond that lies a spike, to which the regression does not extend.

WILD = 30.0  # usual changes. Nothing is learnt from a value so far out until the next bears it out.
# Meanwhile forecasts do follow it if it is within this factor of what was expected, as after a real outage or
# surge. Sentinels and slipped decimal points lie further out, and a true jump so far is followed a step late.
_PLAUSIBLE = 5.0
_FEWEST_CHANGES = 4  # by which to tell what is wild
# At most so many are held back in a row, and one more for every so many steps. More often, they are real.
_MOST_HELD, _STEPS_FOR_EACH = 3, 100


@inlined
def _phase(state: Pointer, step: float) -> Pointer:
    return at(state, PHASES + PHASE * (int(step) % int(state[PERIOD])))


@inlined
def _trusted(state: Pointer) -> bool:
    """It must have gained on most steps of late, and also in total, which a few spikes can decide."""
    return bool(state[GAIN] > _LEAST_GAIN and state[SAVED] > 0 and state[SIZE] > 0)


@kernel
def _next_change(state: Pointer, path: Pointer, step: float, x: Pointer) -> float:
    x[0], x[1], x[2] = path[CHANGE], path[EARLIER_CHANGE], path[TREND]
    x[3], x[4] = path[FAST] - path[LAST], path[SLOW] - path[LAST]
    if state[PERIOD] > 1:
        phase = _phase(state, step)
        x[5], x[6], x[7] = phase[MEAN_CHANGE], phase[LATEST_CHANGE], path[SLOW] + phase[OFFSET] - path[LAST]
    for lane in range(SHORT):
        x[lane] = clamp(x[lane] / state[SIZE], -_MOST_FEATURE, _MOST_FEATURE)
    return float(state[SIZE] * clamp(dot(at(state, FIT), x), -50.0, 50.0))


@inlined
def _advance(path: Pointer, value: float, step: float) -> None:
    change = value - path[LAST] if step else 0.0
    path[LAST], path[CHANGE], path[EARLIER_CHANGE] = value, change, path[CHANGE]
    path[FAST] += (value - path[FAST]) * max(0.25, 1 / (step + 1))
    path[SLOW] += (value - path[SLOW]) * max(0.02, 1 / (step + 1))
    path[TREND] += (change - path[TREND]) * 0.1


@inlined
def _is_held_back(state: Pointer, value: float, expected: float) -> bool:
    """A wild value is treated as missing. The next is believed, unless it is the same, as sentinels are."""
    is_wild = state[CHANGES] >= _FEWEST_CHANGES and abs(value - expected) > WILD * state[SIZE]
    is_confirmed = state[HELD] != 0 and state[HELD] != value - state[PATH + SLOW]
    held = is_wild and not is_confirmed and state[HELD_OF_LATE] <= _MOST_HELD - 1
    state[HELD], state[HELD_OF_LATE] = 0.0, max(state[HELD_OF_LATE] - 1 / _STEPS_FOR_EACH, 0.0) + held
    return bool(held)


@inlined
def _unconfirmed_jump(state: Pointer) -> float:
    """How far the latest value lies from its stand-in, if it was held back and yet is plausible."""
    value, stand_in = state[HELD] + state[PATH + SLOW], state[PATH + LAST]
    return float(value - stand_in) if state[HELD] and 1 / _PLAUSIBLE < value / stand_in < _PLAUSIBLE else 0.0


@entry("none(f8[::1], f8)")
def learn(array: Floats, value: float) -> None:
    state, x = pointer_to(array), new_vector()
    path, step = at(state, PATH), state[STEPS]
    expected = _next_change(state, path, step, x) if state[SIZE] > 0 else 0.0
    stand_in = clamp(path[LAST] + expected * _trusted(state), -_LARGEST, _LARGEST)
    if isnan(value) or _is_held_back(state, value, stand_in):
        if step:
            _advance(path, stand_in, step)
            state[STEPS] += 1
            state[HELD] = 0.0 if isnan(value) else value - path[SLOW]
        return
    change = value - path[LAST] if step else 0.0
    if state[SIZE] > 0:
        residual = clamp((change - expected) / state[SIZE], -1e6, 1e6)
        # Weights of 1 / |residual| aim at the median, which is what absolute error rewards.
        regression.learn(at(state, FIT), x, residual, max(abs(residual), 0.2))
        saved = abs(change) - abs(change - expected)
        state[GAIN] += (clamp(saved / state[SIZE], -20.0, 20.0) - state[GAIN]) * 0.01
        state[SAVED] += (saved - state[SAVED]) * 0.002
    if change:
        state[CHANGES] += 1
        state[SIZE] += (abs(change) - state[SIZE]) * max(0.02, 1 / state[CHANGES])
    phase = _phase(state, step)
    phase[VISITS] += 1
    rate = max(0.1, 1 / phase[VISITS])
    phase[MEAN_CHANGE] += (change - phase[MEAN_CHANGE]) * rate
    phase[LATEST_CHANGE] = change
    _advance(path, value, step)
    phase[OFFSET] += (value - path[SLOW] - phase[OFFSET]) * rate
    state[STEPS] += 1


@entry("none(f8[::1], f8[::1])")
def forecast(array: Floats, out: Floats) -> None:
    state, path, x = pointer_to(array), new_vector(), new_vector()
    for field in range(SHORT):
        path[field] = state[PATH + field]
    for ahead in range(len(out)):
        if _trusted(state):
            step = state[STEPS] + ahead
            _advance(path, clamp(path[LAST] + _next_change(state, path, step, x), -_LARGEST, _LARGEST), step)
        out[ahead] = path[LAST] + _unconfirmed_jump(state)
