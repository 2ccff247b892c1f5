"""The paper's searches on a simulated network, where any settings may be tried."""

import itertools
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from ccod.plugin_api._simulator import Floats, Ints, Objective, Users
from ccod.plugin_api._simulator_search import SEARCHES, Coverage, Problem, SearchOptions, Trial
from ccod_simulator.network import Drop, Physics

PAPER_PHYSICS = Physics(indoor_share=0)  # its deployments are outdoors
PAPER_NEIGHBOURS = {"paper1": 8, "paper2": 10}
NEIGHBOURS = PAPER_NEIGHBOURS["paper1"]
COVERAGE_PLACES = 4000


def algorithm_1(
    drop: Drop,
    objective: Objective,
    iterations: int = 1000,
    seed: int = 0,
    neighbours: int = NEIGHBOURS,
    noise_db: float = 0.0,
) -> Floats:
    """The best settings for these users after 200 random trials and the iterations."""
    problem = user_problem(drop, objective, neighbours, noise_db)
    with threadpool_limits(1):
        best = max(trials(problem, "hybrid", iterations, seed), key=lambda trial: trial.value)
    return best.settings


def trials(
    problem: Problem, method: str, iterations: int, seed: int, options: SearchOptions | None = None
) -> Iterator[Trial]:
    """The random population, then one trial for each iteration."""
    options = options or SearchOptions()
    search = SEARCHES[method](problem, options, np.random.default_rng(seed))
    return itertools.islice(search, options.population + iterations)


def user_problem(
    drop: Drop, objective: Objective, neighbours: int = NEIGHBOURS, noise_db: float = 0.0
) -> Problem:
    """The paper's objective. Each trial measures each SINR with `noise_db` of fresh noise."""
    rng = np.random.default_rng(drop.world.seed)

    def measure(settings: Floats) -> Users:
        users = drop.users(settings)
        dl_db, ul_db = rng.normal(0, noise_db, (2, len(users)))
        return replace(
            users, dl_sinr_db=users.dl_sinr_db + dl_db, ul_sinr_db=users.ul_sinr_db + ul_db
        )

    cells = drop.world.cells
    return Problem.of_users(
        cells, measure, strongest_cells(drop, cells.settings, neighbours), objective
    )


def coverage_problem(drop: Drop, weak_weight: float) -> Problem:
    """Weak against over-coverage, at the users' places. The value is the cost, negated."""
    return Problem.of_function(
        drop.world.cells, lambda settings: -coverage(drop, settings).cost(weak_weight)
    )


def coverage(drop: Drop, settings: Floats) -> Coverage:
    return Coverage.of(drop.rsrp_dbm(settings)[1])


def strongest_cells(drop: Drop, settings: Floats, count: int) -> Ints:
    """Users by cells, in order of falling RSRP."""
    cell, rsrp_dbm = drop.rsrp_dbm(settings)
    return np.take_along_axis(cell, np.argsort(-rsrp_dbm, axis=1)[:, :count], axis=1)
