"""The simulated worlds of the experiments, and variations of what the paper does not state."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from ccod.radio.arrays import Floats
from ccod_simulator import layouts, offline
from ccod_simulator.budget import Budget
from ccod_simulator.network import Drop, Physics, World

_USERS = {**layouts.PAPER_USERS, "fifteen-sectors": offline.COVERAGE_PLACES}
_OTHER_USERS = 2000


class _WholePower(Budget):
    """Dreifuerst et al. count a sector's whole power as RSRP, and not one subcarrier's share."""

    def dl_power_dbm(self, carrier_dbm: Floats) -> Floats:
        return carrier_dbm


@dataclass(frozen=True)
class Variation:
    spacing_m: float | None = None  # between the sites of Layout 2
    physics: Physics = offline.PAPER_PHYSICS
    budget: Budget | None = None


VARIATIONS = {
    "": Variation(),
    "200 m": Variation(spacing_m=200),
    "300 m": Variation(spacing_m=300),
    "1000 m": Variation(spacing_m=1000),
    "arrays": Variation(physics=Physics(indoor_share=0, antenna="array")),
    "indoors": Variation(physics=Physics()),
    "P0 -60": Variation(budget=Budget(ul_p0_dbm=-60)),
    "whole power": Variation(budget=_WholePower()),
}


@lru_cache(maxsize=10)
def drops(
    layout: str, seed: int, tuned_cells: int | None = None, variation: str = ""
) -> tuple[Drop, Drop]:
    """The users who are optimized for, and others in the same world."""
    varied = VARIATIONS[variation]
    cells = layouts.named(layout, None, seed)
    if layout == "paper2" and varied.spacing_m:
        cells = layouts.paper2(seed, varied.spacing_m)
    # Rows run outward from the central site.
    cells = replace(cells, locked=np.arange(len(cells)) >= (tuned_cells or len(cells)))
    world = World(cells, seed, varied.physics, varied.budget)
    return world.drop(_USERS[layout], 0), world.drop(max(_OTHER_USERS, _USERS[layout]), 1)
