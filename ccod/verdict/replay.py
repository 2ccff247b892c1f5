"""The reported users as the model sees them now, and as they would be at other settings."""

import numpy as np
from threadpoolctl import threadpool_limits

from ccod.models.evidence import Evidence
from ccod.models.sinr_loss import Replay
from ccod.models.users.population import Population
from ccod.radio.arrays import Floats, to_db
from ccod.radio.reports import NO_CELL
from ccod.search.parts import Cutter
from ccod.search.planner import learn


def replay(evidence: Evidence, settings: Floats) -> Replay:
    """In a large network it holds only the users near the cells that differ."""
    differing = np.flatnonzero((settings != evidence.latest.settings).any(axis=1))
    with threadpool_limits(1):
        large = len(evidence.cells) > evidence.options.cells_per_part
        part = Cutter(evidence).part(differing, full_rounds=2) if large else None
        if part is None:
            return _on(learn(evidence), settings)
        local = _on(learn(part.evidence), settings[part.rows])
    return local._replace(
        now=part.in_network(local.now),
        then=part.in_network(local.then),
        cell=np.where(local.cell == NO_CELL, NO_CELL, part.rows[local.cell]),
    )


def _on(population: Population, settings: Floats) -> Replay:
    counted = population.people.weight > 0
    now, then = population.coupling(population.live), population.coupling(settings)
    return Replay(
        population.users(population.serve(now, population.live)),
        population.users(population.serve(then, settings)),
        population.people.take(counted),
        population.cell[counted],
        to_db(population.received_mw(population.live, now)[counted]),
        to_db(population.received_mw(settings, then)[counted]),
    )
