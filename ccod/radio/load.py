"""Cell loads, coupled through interference (Siomina and Yuan, 2012), and the throughput they leave.

A cell's load is the sum of its users' demand over their rate: the share of its resource blocks
that they ask for, which is above 1 in overload. A cell interferes as much as it sends.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ccod.radio.arrays import Floats, Ints

CONGESTED_ABOVE = 0.8  # of the resource blocks
SATURATED_ABOVE = 0.95
FULL_LOAD = 3.0  # stands in where none is known: such a cell sends all the time
LOST_MBPS = 0.02  # what a user without service counts as, since ln(0) has no value
IDLE_ACTIVITY = 0.05  # reference signals and control are sent with no traffic too

_LEAST_SINR, _SINR_CEILING = 0.1, 300.0  # about the ends of the CQI tables
_SINR_GAP = 1.5  # real codes and receivers need about 2 dB more than Shannon says
_LAYER_GAIN = 1.15  # good channels carry a second layer, so rates outgrow Shannon's by this power
_KNEE = 5  # how sharply the use of the blocks levels off
_ITERATIONS = 12


@dataclass(frozen=True)
class Scheduler:
    """The defaults are the prior of a fit to the measured throughput."""

    efficiency: float = 0.65  # of Shannon's capacity at one bit for each hertz, after overheads
    share_at_full_load: float = 0.2  # of a user's rate alone; a limited queue keeps it above 0
    share_when_idle: float = 1.0  # short transfers end before they reach their rate
    crowding: float = 1.0  # 1 for processor sharing, less where a scheduler gains from more users
    full_load: float = 1.0  # at which the queue builds up; more where a scheduler so gains

    def mbps_per_mhz(self, sinr: Floats) -> Floats:
        """For a user who has the cell alone."""
        usable = sinr / (1 + sinr * (1 / _SINR_CEILING))
        bits = np.log2(1 + np.maximum(usable, _LEAST_SINR) * (1 / _SINR_GAP))
        return self.efficiency * bits**_LAYER_GAIN

    def ln_share(self, load: Floats) -> Floats:
        """Of that rate, what a user gets: near 1 - load, and still falling in overload."""
        spare, least = 1 - load * (1 / self.full_load), self.share_at_full_load
        root = np.sqrt(spare**2 + 4 * least**2)
        # Two forms of (spare + root) / 2, each of which loses its digits on one side.
        share = np.where(spare > 0, (spare + root) / 2, 2 * least**2 / (root + np.abs(spare)))
        return self.crowding * np.log(share / (1 + least**2)) + math.log(self.share_when_idle)


def prb_use(load: Floats) -> Floats:
    """Near the load while that is light, and 87% at a load of 1.

    Demand comes in bursts, so a cell still idles at times while it sheds or squeezes others.
    """
    return load * (1 + load**_KNEE) ** (-1 / _KNEE)


def load_behind(used: Floats) -> Floats:
    """The inverse of `prb_use`, as far as a cell's use still tells its load."""
    return used * (1 - np.minimum(used, SATURATED_ABOVE) ** _KNEE) ** (-1 / _KNEE)


def activity(load: Floats) -> Floats:
    """The share of the time that a cell interferes."""
    return IDLE_ACTIVITY + (1 - IDLE_ACTIVITY) * prb_use(load)


def activity_slope(load: Floats) -> Floats:
    return (1 - IDLE_ACTIVITY) * (1 + load**_KNEE) ** (-1 - 1 / _KNEE)


def sum_by_cell(cell: Ints, amount: Floats, cell_count: int) -> Floats:
    """Over all axes but the first, which holds posterior samples. `NO_CELL` is left out."""
    cell, amount = np.broadcast_arrays(cell, amount)
    sums = [
        np.bincount(rows.ravel() + 1, one.ravel(), cell_count + 1)[1:]
        for rows, one in zip(cell, amount, strict=True)
    ]
    return np.array(sums, dtype=np.float32)


def coupled_load(load_at: Callable[[Floats], Floats], start: Floats) -> Floats:
    """The loads that give rise to themselves. `load_at` maps the cells' activity to their loads."""
    load = start
    for _ in range(_ITERATIONS):
        previous, load = load, load_at(activity(load))
        if np.abs(load - previous).max() < 1e-3:
            break
    return load
