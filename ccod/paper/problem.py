"""What the paper's algorithm and its baselines solve: any settings may be tried, at a price."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from ccod.errors import InputError
from ccod.paper.space import SearchSpace
from ccod.radio.arrays import Floats, Ints
from ccod.radio.cells import Cells
from ccod.radio.objective import DL, UL, Objective, Users
from ccod.radio.region import Region


@dataclass(frozen=True, kw_only=True)
class SearchOptions:
    """The first three are Table I of Tekgul et al. The paper leaves the fitting schedule open."""

    population: int = 200
    scale: float = 0.7
    crossover: float = 0.8
    refit_every: int = 100
    first_fit_steps: int = 30
    refit_steps: int = 10

    def fit_steps(self, iteration: int) -> int:
        """The steps of L-BFGS that the hyperparameters get before an iteration, counted from 0."""
        if iteration % self.refit_every:
            return 0
        return self.refit_steps if iteration else self.first_fit_steps


class Trial(NamedTuple):
    """One real evaluation."""

    settings: Floats
    value: float


@dataclass(frozen=True, eq=False)
class Problem:
    space: SearchSpace
    observe: Callable[[Floats], Floats]  # settings -> the quantities that are modelled
    value: Callable[[Floats], Floats]  # those quantities, on the last axis -> what is maximized
    neighbourhoods: Ints  # quantities by the cells that each is taken to depend on

    @classmethod
    def of_users(
        cls,
        cells: Cells,
        simulate: Callable[[Floats], Users],
        neighbourhoods: Ints,
        objective: Objective,
    ) -> Self:
        """Equation 3, from each user's SINR on each link. A link with no weight is not modelled."""
        links = np.flatnonzero(objective.link_weights)

        def observe(settings: Floats) -> Floats:
            users = simulate(settings)
            return np.stack([users.dl_sinr_db, users.ul_sinr_db])[links].ravel()

        def value(sinr_db: Floats) -> Floats:
            by_link = dict(zip(links.tolist(), np.split(sinr_db, len(links), -1), strict=True))
            terms = objective.terms(by_link.get(DL), by_link.get(UL))
            return np.sum([weight * it.mean(-1, dtype=np.float64) for weight, it in terms], axis=0)

        return cls(_whole_range(cells), observe, value, np.tile(neighbourhoods, (len(links), 1)))

    @classmethod
    def of_function(cls, cells: Cells, function: Callable[[Floats], float]) -> Self:
        """One process for the function itself, over all cells."""
        return cls(
            _whole_range(cells),
            lambda settings: np.array([function(settings)]),
            lambda observed: observed[..., 0],
            np.arange(len(cells))[None],
        )

    def evaluate(self, point: Floats) -> tuple[Trial, Floats]:
        settings = self.space.settings(point)
        observed = self.observe(settings)
        return Trial(settings, float(self.value(observed))), observed


# A search yields its trials for as long as it is asked. The first are the random population.
Search = Callable[[Problem, SearchOptions, np.random.Generator], Iterator[Trial]]


def _whole_range(cells: Cells) -> SearchSpace:
    unlimited = np.full(cells.settings.shape[1], np.inf)
    region = Region.within_bounds(cells, cells.settings, unlimited, len(cells))
    if not region.antennas:
        raise InputError("no cell can be tuned: each is locked or has no room between its bounds")
    return SearchSpace(region)
