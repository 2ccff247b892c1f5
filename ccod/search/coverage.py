"""The allowance for users who fall under the RSRP floor: how it counts, and what spending costs."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ccod.models import fitted
from ccod.models.evidence import Evidence
from ccod.models.users.population import Population, Service
from ccod.radio.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Coverage:
    population: Population
    evidence: Evidence

    @cached_property
    def baseline(self) -> Service:
        return self.population.service(self.evidence.coverage_baseline)

    def charged(self, service: Service) -> Floats:
        """Posterior samples by users: each one's chance of being weak, as the allowance has it."""
        weak = self._weak(service)
        return weak + self._doubted(weak, self._weak_at_first)

    def cost(self, weak: Floats, users: Ints) -> Floats:
        """In the objective. `weak` is posterior samples by candidates by these users."""
        cost = (fitted.WEAK_PENALTY + self.price) * weak
        if self.price and self._temper.coverage_won < 1:
            cost += self.price * self._doubted(weak, self._weak_at_first[:, None, users])
        return cost

    @cached_property
    def price(self) -> float:
        """Of a charged user, by how much of the allowance is left.

        The guard can only shorten moves. This makes the search spend the rest on those that give
        most for it, and win back what a later model finds overdrawn.
        """
        population, weight = self.population, self.population.people.weight
        rise = self.charged(population.live_service) - self._weak_at_first
        spent = rise.mean(axis=0) @ weight / weight.sum()
        overdrawn = spent - self.evidence.options.max_weak_share_rise
        return float(np.interp(overdrawn, *self._temper.coverage_price))

    @property
    def _temper(self) -> fitted.Temper:
        return fitted.temper(self.population.objective.goal, imagined=self.population.imagined)

    @cached_property
    def _weak_at_first(self) -> Floats:
        return self._weak(self.baseline)

    def _weak(self, service: Service) -> Floats:
        return self.population.chance_under(service.rsrp_mw, self.evidence.options.rsrp_floor_dbm)

    def _doubted(self, weak: Floats, at_first: Floats) -> Floats:
        """No counter shows a user without coverage, so those who are won may not exist."""
        return (1 - self._temper.coverage_won) * np.maximum(at_first - weak, 0)
