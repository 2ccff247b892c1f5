"""Where a user goes whose signal fades: from a high band to the lowest one, or out of service."""

from dataclasses import replace

import numpy as np

from ccod.config.optimizer import OptimizerSettings
from ccod.models.propagation.path_loss import Sight
from ccod.models.users.imagined import expected_rsrp_dbm
from ccod.models.users.population import Population
from ccod.radio.arrays import Floats, from_db
from ccod.radio.neighbours import nearest_to
from ccod.radio.rows import NO_CELL

_CANDIDATES = 9
_WITHIN_REACHES = 3


def with_layers(
    population: Population, options: OptimizerSettings, x_m: Floats, y_m: Floats
) -> Population:
    """Each user falls back to the strongest cell at its place, on the lowest band that reaches."""
    propagation, people = population.propagation, population.people
    cells = propagation.cells
    home_mhz = cells.frequency_mhz[population.cell[:, 0]]
    fallback = np.full(len(people), NO_CELL, dtype=np.int32)
    for carrier in np.unique(cells.carrier)[:-1]:
        lower = home_mhz > cells.frequency_mhz[cells.carrier == carrier].max()
        asking = np.flatnonzero(lower & (fallback == NO_CELL))
        at_m = x_m[asking], y_m[asking]
        near = nearest_to(cells, *at_m, np.full(len(asking), carrier), _CANDIDATES)
        sight = Sight.between(cells, near, *at_m)
        best = (
            np.arange(len(asking)),
            expected_rsrp_dbm(propagation, sight, population.live).argmax(1),
        )
        reaches = sight.distance_m[best] < _WITHIN_REACHES * propagation.reach_m[near[best]]
        fallback[asking] = np.where(reaches, near[best], NO_CELL)
    floor_dbm = np.where(fallback == NO_CELL, options.rsrp_floor_dbm, options.layer_floor_dbm)
    leaves_below_mw = from_db(floor_dbm).astype(np.float32)
    return replace(
        population, people=replace(people, fallback_cell=fallback, leaves_below_mw=leaves_below_mw)
    )
