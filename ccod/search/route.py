"""The way to far settings, within the step limits."""

from dataclasses import replace

import numpy as np

from ccod.radio.arrays import Floats
from ccod.radio.parameters import TOLERANCE
from ccod.radio.region import Region

ANY_DISTANCE = 1000  # steps


def reaching(region: Region, steps: int = ANY_DISTANCE) -> Region:
    """What so many steps can reach. A parameter whose step limit is 0 still stays."""
    return replace(region, max_step=region.max_step * steps, max_cells=len(region.cells))


def way_back(region: Region, original: Floats) -> Region:
    """Only the moves toward these settings, and none past them."""
    goal = np.clip(original, region.lower, region.upper)
    lower, upper = np.minimum(goal, region.live), np.maximum(goal, region.live)
    return replace(region, lower=np.fmax(lower, region.lower), upper=np.fmin(upper, region.upper))


def route(region: Region, target: Floats) -> list[Floats]:
    """The settings after each pass, in which every antenna takes one step toward `target`.

    It ends short of the target where no step leads on, as between beam shapes far apart.
    """
    passes = [region.live]
    while True:
        now, settings = passes[-1], passes[-1].copy()
        there = np.flatnonzero((np.abs(target - now) < TOLERANCE).all(axis=1))
        for antenna in replace(region, live=now).holding(there).antennas:
            step = antenna.nearest((target - now)[antenna.rows[0]])
            own = now[antenna.rows]
            settings[antenna.rows] = np.where(np.abs(step) > TOLERANCE, (own + step).round(6), own)
        if np.array_equal(settings, now):
            return passes[1:] or passes
        passes.append(settings)
