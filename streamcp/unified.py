"""The one p-value behind every conformal method (Barber and Tibshirani, sections 3 and 5).

It is plain Python, for reading, for trying new methods and for checking fast ones. A data set `z` is a
sequence of points, and its last point is the one being tested.

>>> split_cp = Recipe(score=lambda z, u: abs(z[-1]))
>>> split_cp.p_value([1.0, -2.0, 3.0, 2.5])
0.5
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import KW_ONLY, dataclass
from itertools import permutations
from math import inf
from typing import Any, TypeAlias

import numpy as np

from . import _checks as checks
from ._full.ranks import conforms, share

__all__ = ["Recipe", "generalized_wcp"]

_Data: TypeAlias = Sequence[Any]
_OfOrdering: TypeAlias = Callable[[_Data, Any], float]
_MOST_ENUMERATED = 9  # points, which have 362,880 orderings
_TIED = 1e-12  # a fit to the same points in another order differs by rounding


@dataclass(frozen=True)
class Recipe:
    """Condition on information U, posit a distribution Q over orderings, and ask how extreme the score is.

    If Q is the true distribution of the data given U, then P(p <= alpha) <= alpha, exactly or by sampling.
    Otherwise the excess is at most the total variation distance between the two (sections 3 and 5).

    Parameters
    ----------
    score
        `score(z, u)`: how strange the last point of the ordering `z` is.
    information
        `information(z, rng)` gives U. By default U is the bag: the points, whose order you must not use.
    log_q
        `log_q(z, u)`: the log of Q's mass on an ordering, up to a constant. By default Q is uniform.
    support
        `support(u)` lists the orderings that Q can give. By default all are tried.
    normalize
        False takes Q as a measure, whose masses count as they stand (section 5.2).
    draw
        `draw(u, rng)` gives one ordering: from Q, for Monte Carlo, or else from the proposal of
        `log_proposal`. By default the proposal is uniform.
    log_proposal
        `log_proposal(z, u)`: the log of the proposal's mass, up to a constant, for importance sampling.
    """

    score: _OfOrdering
    _: KW_ONLY
    information: Callable[[_Data, np.random.Generator], Any] | None = None
    log_q: _OfOrdering | None = None
    support: Callable[[Any], Iterable[_Data]] | None = None
    normalize: bool = True
    draw: Callable[[Any, np.random.Generator], _Data] | None = None
    log_proposal: _OfOrdering | None = None

    def __post_init__(self) -> None:
        if not (self.normalize or self.log_q):
            raise ValueError("normalize=False needs log_q, for the mass of each ordering")
        if self.log_proposal and not self.draw:
            raise ValueError("log_proposal needs draw, which samples from that proposal")

    def p_value(self, z: Iterable[Any], *, samples: int | None = None, seed: int | None = None) -> float:
        """Q's mass on the orderings that score at least as high as `z`: all of them, or so many `samples`."""
        if not (z := tuple(z)):
            raise ValueError("z must hold at least the test point")
        rng = np.random.default_rng(checks.seed(seed))
        u = self.information(z, rng) if self.information else z
        weighed = self._enumerated(z, u) if samples is None else self._sampled(z, u, samples, rng)
        logs, scores = np.array(
            [(log, self.score(each, u)) for each, log in weighed if log != -inf] or [(-inf, 0)]
        ).T
        if np.isnan(observed := self.score(z, u)) or np.isnan(scores).any():
            raise ValueError("score returned NaN")
        if not -inf < logs.max() < inf:
            raise ValueError(
                "log_q and log_proposal must not be NaN or infinite, and some ordering must have mass"
            )
        masses = np.exp(logs - logs.max() * self.normalize)
        as_extreme = (scores >= observed) | np.isclose(scores, observed, rtol=_TIED, atol=0)
        return share(masses[as_extreme].sum(), masses.sum() if self.normalize else 1)

    def prediction_set(
        self,
        data: Iterable[tuple[Any, Any]],
        x: Any,
        candidates: Iterable[Any],
        alpha: float = 0.1,
        *,
        samples: int | None = None,
        seed: int | None = None,
    ) -> list[Any]:
        """The candidates y for which the point (x, y), put after `data`, has a p-value above alpha."""
        data, alpha, seed = tuple(data), checks.probability("alpha", alpha), checks.seed(seed)
        return [
            y
            for y in candidates
            if conforms(self.p_value((*data, (x, y)), samples=samples, seed=seed), alpha)
        ]

    def _enumerated(self, z: _Data, u: Any) -> Iterator[tuple[_Data, float]]:
        if not self.support and len(z) > _MOST_ENUMERATED:
            raise ValueError(
                f"{len(z):,} points have too many orderings to list, and the limit is {_MOST_ENUMERATED}; "
                "use the Monte Carlo form, such as samples=999, or give the recipe a support"
            )
        for each in self.support(u) if self.support else permutations(z):
            yield each, self.log_q(each, u) if self.log_q else 0.0

    def _sampled(
        self, z: _Data, u: Any, samples: int, rng: np.random.Generator
    ) -> Iterator[tuple[_Data, float]]:
        """The observed ordering counts as one of the draws, which is what keeps the p-value valid."""
        if not self.normalize:
            raise ValueError("sampling is self-normalised, so it cannot be used with normalize=False")
        from_q = self.draw and not self.log_proposal
        support = list(self.support(u)) if self.support and not self.draw else None
        each = z
        for _ in range(checks.count("samples", samples) + 1):
            log_q = self.log_q(each, u) if self.log_q and not from_q else 0.0
            yield each, log_q - (self.log_proposal(each, u) if self.log_proposal else 0.0)
            if self.draw:
                each = self.draw(u, rng)
            else:
                each = (
                    support[rng.integers(len(support))]
                    if support
                    else [z[i] for i in rng.permutation(len(z))]
                )


def generalized_wcp(
    score: Callable[[Any, _Data], float],
    log_density: Callable[[_Data], float],
    *,
    symmetric: bool = False,
    draw: Callable[[_Data, np.random.Generator], _Data] | None = None,
    log_proposal: Callable[[_Data], float] | None = None,
) -> Recipe:
    """The recipe for data whose joint density is known up to a factor that order does not change.

    That is so under feedback covariate shift, where a model chooses its own next input. Coverage is at least
    1 - alpha, exactly or by importance sampling (sections 4.6, 6.4 and 6.5).

    `score(point, z)` may use the order of `z`. If it does not, say `symmetric=True`, and each point is scored
    once. `log_density(z)` is for the points coming in the order of `z`. `draw(bag, rng)` and
    `log_proposal(z)` are a proposal for importance sampling, which is otherwise uniform.
    """

    if (draw is None) != (log_proposal is None):
        raise ValueError("draw and log_proposal must come together")

    def score_of_last(z: _Data, u: tuple[_Data, dict[int, tuple[Any, float]]]) -> float:
        if not symmetric:
            return score(z[-1], z)
        bag, known = u
        if id(z[-1]) not in known:
            known[id(z[-1])] = z[-1], score(z[-1], bag)  # the point is held, so that its id stays its own
        return known[id(z[-1])][1]

    return Recipe(
        score_of_last,
        information=lambda z, rng: (z, {}),
        log_q=lambda z, u: log_density(z),
        draw=None if draw is None else lambda u, rng: draw(u[0], rng),
        log_proposal=None if log_proposal is None else lambda z, u: log_proposal(z),
    )
