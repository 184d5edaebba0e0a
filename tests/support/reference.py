"""The paper's definitions by brute force, in exact arithmetic."""

from fractions import Fraction
from math import inf


def exact(number):
    """The decimal that was written, and not its nearest float."""
    return Fraction(str(number)) if isinstance(number, float) else Fraction(number)


def threshold(scores, weights, alpha, test_weight=1, total=None):
    pairs = list(zip(scores, map(Fraction, weights), strict=True))
    if total is None:
        total = Fraction(test_weight) + sum(weight for _, weight in pairs)
    for candidate in sorted(set(scores)):
        if Fraction(test_weight) + sum(w for s, w in pairs if s > candidate) <= exact(alpha) * total:
            return candidate
    return inf


def p_value(scores, weights, score, test_weight=1):
    pairs = list(zip(scores, map(Fraction, weights), strict=True))
    total = Fraction(test_weight) + sum(weight for _, weight in pairs)
    return (Fraction(test_weight) + sum(w for s, w in pairs if s >= score)) / total


def decayed(count, decay):
    """NexCP's weights, oldest first."""
    return [exact(decay) ** age for age in range(count, 0, -1)]
