"""A conformal test martingale, restarted as in CUSUM. Layout: random source, header, wealth, scores."""

from __future__ import annotations

from math import sqrt

from .chance import uniform
from .jit import Floats, entry
from .vectors import at, pointer_to

THRESHOLD, WINDOW, SIZE, WEALTH = range(2, 6)
BETS = 6
SCORES = WEALTH + BETS
NOTHING, GROWN, SHRUNK, NEEDS_ROOM = range(4)


@entry("i8(f8[::1], f8)")
def observe(array: Floats, score: float) -> int:
    state = pointer_to(array)
    size, window, reference = int(state[SIZE]), int(state[WINDOW]), at(state, SCORES)
    if size < window and SCORES + size == len(array):
        return NEEDS_ROOM
    above = equal = 0
    for slot in range(size):
        above += reference[slot] > score
        equal += reference[slot] == score
    p_value = (above + uniform(state) * (equal + 1)) / (size + 1)
    if size < window:
        reference[size], state[SIZE] = score, size + 1
    else:
        # Forgetting at random, and not by age, keeps the p-values exactly independent.
        leaving = int(uniform(state) * (size + 1))
        if leaving < size:
            reference[leaving] = score

    # Bets of e * p ** (e - 1), for e of 3/4, 1/2 and 1/4, on small p-values and on large ones.
    grown = shrunk = 0.0
    for side in range(2):
        root = 1 / sqrt(sqrt(max(1 - p_value if side else p_value, 1e-18)))
        power = 1.0
        for bet in range(3):
            power *= root
            wealth = at(state, WEALTH + 3 * side + bet)
            wealth[0] = max(wealth[0], 1.0) * (0.75 - 0.25 * bet) * power
            grown, shrunk = grown + wealth[0] * (1 - side), shrunk + wealth[0] * side
    if grown + shrunk < BETS * state[THRESHOLD]:
        return NOTHING
    for field in range(SIZE, SCORES):
        state[field] = 0.0
    return GROWN if grown > shrunk else SHRUNK
