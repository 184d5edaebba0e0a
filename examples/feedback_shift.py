"""Feedback covariate shift: a model chooses its own next input, so its data are not exchangeable.

After a few random designs, it favours those that it expects to yield most, and they are the noisiest.
`python feedback_shift.py [TRIALS]` shows how often the sets for its last choice cover.
"""

import sys
from functools import lru_cache

import numpy as np

from streamcp import unified

DESIGNS, AT_RANDOM, CHOSEN = np.linspace(0, 1, 21), 10, 2
ALPHA = 0.3


def slope(points):
    return sum(x * y for x, y in points) / (0.1 + sum(x * x for x, _ in points))


@lru_cache(maxsize=1000)
def log_chances(earlier):
    """The model's policy. It is known, which is all that the method needs."""
    appeal = 2 * slope(earlier) * DESIGNS
    return dict(zip(DESIGNS, appeal - np.logaddexp.reduce(appeal), strict=True))


def log_density(z):
    return sum(log_chances(frozenset(z[:step]))[z[step][0]] for step in range(AT_RANDOM, len(z)))


def residual(point, z):
    return abs(point[1] - slope(z) * point[0])


def experiment(rng):
    z = []
    for step in range(AT_RANDOM + CHOSEN):
        x = rng.choice(
            DESIGNS, p=np.exp(list(log_chances(frozenset(z)).values())) if step >= AT_RANDOM else None
        )
        z.append((x, 4 * x + rng.normal(0, 0.05 + x * x)))
    return z


RECIPES = {
    "ordinary": unified.generalized_wcp(residual, lambda z: 0.0, symmetric=True),
    "generalized": unified.generalized_wcp(residual, log_density, symmetric=True),
}


def coverages(trials):
    runs = [experiment(np.random.default_rng(seed)) for seed in range(trials)]
    return {
        name: np.mean([recipe.p_value(z, samples=200, seed=seed) > ALPHA for seed, z in enumerate(runs)])
        for name, recipe in RECIPES.items()
    }


if __name__ == "__main__":
    *data, (x, y) = experiment(np.random.default_rng(0))
    kept = RECIPES["generalized"].prediction_set(data, x, np.arange(-5, 12, 0.1), ALPHA, samples=200, seed=0)
    print(f"It chose x = {x:.2f}. The set runs from {kept[0]:.1f} to {kept[-1]:.1f}, and y was {y:.1f}.")
    for name, share in coverages(int(sys.argv[1]) if sys.argv[1:] else 1000).items():
        print(f"{name:12} covers {share:.1%}, for a target of {1 - ALPHA:.0%}")
