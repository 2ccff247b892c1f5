"""Finds the most probable weights and links of a sample of users, under Gaussian priors.

Unknowns are in prior standard deviations.
"""

from collections.abc import Callable
from typing import Protocol

import numpy as np
from scipy import sparse

from ccod.models.matching.misfit import Misfit
from ccod.models.matching.tally import Census, Tally
from ccod.radio.arrays import Floats

_STEPS, _STEP_SIZE = 40, 0.25
_MOMENTUM, _SLOPE_MEMORY = 0.5, 0.85
_MOST_LOG_WEIGHT = 5.0


class Links(Protocol):
    unknown_count: int

    def received_mw(self, unknowns: Floats) -> tuple[Floats, Callable[[Floats], Floats]]:
        """Rounds by users by links, and the way back from slopes by their logarithms."""


def most_probable(
    census: Census,
    misfit: Misfit,
    basis: sparse.csr_array,
    own_spread: float,
    links: Links | None = None,
    steps: int = _STEPS,
) -> tuple[Floats, Floats]:
    """The users' weights, and the unknowns of `links`.

    The logarithms of the weights move by `basis` times some unknowns. The root of each weight
    moves on its own too, by half of `own_spread`: were that a logarithm, a few users could cheaply
    explain everything, and their luck would steer the plan.
    """
    usual = census.population.people.weight / census.population.people.weight.mean()
    ends = np.cumsum([basis.shape[1], len(usual)])
    fixed = None if links else Tally(census, np.stack([it.received_mw for it in census.rounds]))

    def weights(shared: Floats, own: Floats) -> tuple[Floats, Floats, Floats]:
        squeezed = np.tanh(basis @ shared / _MOST_LOG_WEIGHT)
        return usual * np.exp(_MOST_LOG_WEIGHT * squeezed), 1 + own_spread / 2 * own, squeezed

    def slopes(unknowns: Floats) -> Floats:
        shared, own, of_links = np.split(unknowns, ends)
        smooth, root, squeezed = weights(shared, own)
        weight, tally = (smooth * root**2).astype(np.float32), fixed
        if links:
            received_mw, back = links.received_mw(of_links)
            tally = Tally(census, received_mw)
        assert tally is not None
        price = misfit(tally.counts(weight))[1]
        by_weight, by_link = tally.slopes(price, weight, of_links=bool(links))
        by_root = by_weight * smooth * root
        by_shared = by_root * root * (1 - squeezed**2) @ basis
        return np.concatenate([by_shared, by_root * own_spread, back(by_link) if links else []])

    sizes = np.full(ends[1] + (links.unknown_count if links else 0), _STEP_SIZE)
    sizes[ends[0] : ends[1]] /= max(own_spread, 1)
    shared, own, of_links = np.split(_descended(slopes, sizes, steps), ends)
    smooth, root, _ = weights(shared, own)
    return smooth * root**2, of_links


def _descended(slopes: Callable[[Floats], Floats], step_sizes: Floats, steps: int) -> Floats:
    """By Adam (Kingma and Ba, 2015), from the prior's centre, with steps that shrink to the end.

    Line searches stall here, since the misfit jumps a little whenever a user's best cells change.
    """
    unknowns, mean, square = np.zeros((3, len(step_sizes)))
    for done in range(steps):
        slope = slopes(unknowns) + unknowns
        mean += (1 - _MOMENTUM) * (slope - mean)
        square += (1 - _SLOPE_MEMORY) * (slope**2 - square)
        # The 1 is the prior's curvature: an unknown that nothing pulls on stays where it is.
        scale = np.sqrt(square / (1 - _SLOPE_MEMORY ** (done + 1))) + 1
        pace = min(2 * (1 - done / steps), 1) / (1 - _MOMENTUM ** (done + 1))
        unknowns -= pace * step_sizes * mean / scale
    return unknowns
