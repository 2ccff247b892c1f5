"""What a model's users get at the busy hour, when each cell sends only as much as they ask for."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ccod.models import fitted
from ccod.models.users.people import People
from ccod.radio.arrays import Floats, Ints
from ccod.radio.load import LOST_MBPS, Scheduler, coupled_load, sum_by_cell
from ccod.radio.rows import NO_CELL
from ccod.radio.sinr import downlink_sinr, serving_link


class Loaded(NamedTuple):
    """For each posterior sample: by user, but for `load`, which is by cell."""

    dl_sinr: Floats
    rate_mbps: Floats  # alone in the serving cell
    stays: Floats  # 1, or 0 for a user who has left the carrier
    throughput_mbps: Floats
    load: Floats


@dataclass(frozen=True, eq=False)
class Traffic:
    """Arrays are by cell."""

    scheduler: Scheduler
    bandwidth_mhz: Floats
    live_load: Floats
    background_load: Floats  # of users whom the model lacks
    change_error: float = 0  # of a predicted change of load, as a share of it

    def ln_share(self, load: Floats, rows: Ints | slice = slice(None)) -> Floats:
        """The scheduler's, averaged over the error of the load.

        Throughput collapses at full load, so a plan must not balance cells on that edge.
        """
        change = load - self.live_load[rows]
        error = np.hypot(fitted.DAILY_LOAD_SPREAD * load, self.change_error * change)
        low, high = np.maximum(load - error, 0), load + error
        return (self.scheduler.ln_share(low) + self.scheduler.ln_share(high)) / 2

    def carry(self, people: People, cell: Ints, received_mw: Floats, slot: Ints) -> Loaded:
        serving, count = cell[np.arange(len(people)), slot], len(self.live_load)
        stays: Floats = np.float32(1) * (serving_link(received_mw, slot) >= people.leaves_below_mw)
        left = (1 - stays) * (people.demand_mbps / people.fallback_mbps)
        fixed_load = self.background_load + sum_by_cell(people.fallback_cell, left, count)
        sinr = rate_mbps = stays

        def load_at(activity: Floats) -> Floats:
            nonlocal sinr, rate_mbps
            sinr = downlink_sinr(received_mw, slot, people.dl_floor_mw, activity.take(cell, axis=1))
            sinr *= people.dl_correction
            rate_mbps = self.scheduler.mbps_per_mhz(sinr) * self.bandwidth_mhz[serving]
            return fixed_load + sum_by_cell(serving, stays * people.demand_mbps / rate_mbps, count)

        load = coupled_load(load_at, np.tile(self.live_load, (len(slot), 1)))
        used = np.where(stays > 0, serving, people.fallback_cell)
        share = np.take_along_axis(np.exp(self.ln_share(load)), used, axis=1)
        mbps = np.where(stays > 0, rate_mbps, people.fallback_mbps) * share * (used != NO_CELL)
        return Loaded(sinr, rate_mbps, stays, np.maximum(mbps, LOST_MBPS), load)
