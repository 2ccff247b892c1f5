"""The live planner: from the evidence and the limits to one step."""

import numpy as np
from threadpoolctl import threadpool_limits

from ccod.models.cell import learn_cell_model
from ccod.models.choice import choose_model
from ccod.models.link import learn_link_model
from ccod.models.population import Population
from ccod.models.surrogate import Evidence
from ccod.radio.arrays import Floats
from ccod.radio.objective import Users
from ccod.radio.region import Region
from ccod.search.plan import Plan
from ccod.search.step import plan_on


def plan_step(evidence: Evidence, region: Region) -> Plan:
    rng = np.random.default_rng([evidence.options.seed, len(evidence.history)])
    with threadpool_limits(1):
        return plan_on(_learn(evidence, rng), evidence, region, rng)


def replay(evidence: Evidence, settings: Floats) -> tuple[Users, Users]:
    population = _learn(evidence, np.random.default_rng(0))
    return population.predict(population.live), population.predict(settings)


def _learn(evidence: Evidence, rng: np.random.Generator) -> Population:
    name = choose_model(
        evidence.latest.data, evidence.stationary_users, evidence.options.model
    ).name
    return (learn_cell_model if name == "cell" else learn_link_model)(evidence, rng)
