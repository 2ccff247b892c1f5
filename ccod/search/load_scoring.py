"""The part of `scoring` that follows the load: the incremental form of `Traffic.carry`.

The moved cell's own activity is followed exactly. What the other cells' activity does to everyone
is priced to first order, through all the loads that it drives in turn.
"""

from typing import NamedTuple

import numpy as np

from ccod.models.users.people import People
from ccod.models.users.population import Population
from ccod.models.users.traffic import Loaded
from ccod.radio.arrays import Floats, Ints
from ccod.radio.load import LOST_MBPS, activity, activity_slope, sum_by_cell
from ccod.radio.objective import soft_below
from ccod.radio.sinr import interference_shares

_PRICE_ITERATIONS = 5
_NUDGE = 0.02


class Loads:
    """The state that all views share. Arrays are posterior samples by cells."""

    def __init__(
        self, population: Population, loaded: Loaded, received_mw: Floats, share: Floats
    ) -> None:
        assert population.traffic is not None
        self.traffic, people, cell = population.traffic, population.people, population.cell
        scheduler, count = self.traffic.scheduler, len(population.live)
        slot = received_mw.argmax(axis=2)
        serving = cell[np.arange(len(people)), slot]
        self.load = loaded.load.copy()
        self.user_share = sum_by_cell(
            np.where(loaded.stays > 0, serving, people.fallback_cell), share, count
        )

        # The price of each cell's activity, by the adjoint of the loads' fixed point.
        sending = activity(self.load)
        blame = interference_shares(
            received_mw, slot, people.dl_floor_mw, sending.take(cell, axis=1)
        )
        rates = (scheduler.mbps_per_mhz(loaded.dl_sinr * factor) for factor in (1 + _NUDGE, 1))
        elasticity = loaded.stays * np.log(next(rates) / next(rates)) / _NUDGE
        crowding = (
            self.traffic.ln_share(self.load + _NUDGE) - self.traffic.ln_share(self.load)
        ) / _NUDGE
        self.price = np.zeros_like(self.load)
        for _ in range(_PRICE_ITERATIONS):
            of_load = self.user_share * crowding + self.price * activity_slope(self.load)
            of_rate = share - np.take_along_axis(of_load, serving, axis=1) * (
                people.demand_mbps / loaded.rate_mbps
            )
            self.price = -sum_by_cell(cell, blame * (of_rate * elasticity)[..., None], count)
            self.price /= sending
        self.load_price = of_load


class Listeners(NamedTuple):
    """The users who hear one cell, and the other cells that they hear. See `scoring.CellView`."""

    people: People
    share: Floats
    cells: Ints
    own_column: int
    rival: Floats  # 1 in the column of each user's best other cell
    rival_mw: Floats
    rest_mw: Floats  # noise, and all the further cells as they send now


class LoadOutcome(NamedTuple):
    dl_sinr: Floats
    ln_throughput: Floats
    distant_utility: Floats
    burden: Floats  # what each user's load takes from everyone, to first order; counted above
    load: Floats
    user_share: Floats


class LoadView:
    def __init__(self, loads: Loads, listeners: Listeners, received_now_mw: Floats) -> None:
        self._loads, self._listeners, cells = loads, listeners, listeners.cells
        self._to_users = listeners.rival.transpose(0, 2, 1)
        self._fallback = (listeners.people.fallback_cell[:, None] == cells).astype(np.float32)
        self._now = now = loads.load[:, None, cells]
        self._rival_sent_mw = listeners.rival_mw * (activity(now) @ self._to_users)
        self._rival_mhz = loads.traffic.bandwidth_mhz[cells][None, None] @ self._to_users + 1e-6
        self._load_price = loads.load_price[:, None, cells]
        self._rival_price = self._load_price @ self._to_users
        self._price = loads.price[:, None, cells] * (np.arange(len(cells)) != listeners.own_column)

        # What everyone else adds is the total less what these users add now.
        self._distant_load = self._distant_share = np.zeros_like(now)
        near = self.evaluate(received_now_mw, now[..., listeners.own_column, None])
        self._distant_load = now - near.load
        self._distant_share = np.maximum(loads.user_share[:, None, cells] - near.user_share, 0)

    def evaluate(self, received_mw: Floats, own_load: Floats | None = None) -> LoadOutcome:
        """`received_mw` is posterior samples by candidates by users."""
        near, traffic = self._listeners, self._loads.traffic
        people, mine, scheduler = near.people, near.own_column, traffic.scheduler
        own = (received_mw > near.rival_mw).astype(np.float32)
        leaves = soft_below(np.maximum(received_mw, near.rival_mw) / people.leaves_below_mw, 1)
        demand_mbps, own_mhz = (
            (1 - leaves) * people.demand_mbps,
            traffic.bandwidth_mhz[near.cells[mine]],
        )

        sinr = received_mw * (people.dl_correction / (near.rest_mw + self._rival_sent_mw))
        rate_mbps = scheduler.mbps_per_mhz(sinr) * own_mhz
        if own_load is None:
            own_load = (own * demand_mbps / rate_mbps).sum(axis=2, keepdims=True)
            own_load = np.maximum(own_load + self._distant_load[..., mine, None], 0)
        other_sinr = near.rival_mw * people.dl_correction
        other_sinr = other_sinr / (near.rest_mw + received_mw * activity(own_load))
        sinr = own * sinr + (1 - own) * other_sinr
        rate_mbps = (
            own * rate_mbps + (1 - own) * scheduler.mbps_per_mhz(other_sinr) * self._rival_mhz
        )

        def by_cell(staying: Floats, leaving: Floats) -> Floats:
            total = (staying * (1 - own)) @ near.rival + (leaves * leaving) @ self._fallback
            total[..., mine] += (staying * own).sum(axis=2)
            return total

        blocks = demand_mbps / rate_mbps
        load = by_cell(blocks, people.demand_mbps / people.fallback_mbps)
        load = np.maximum(load + self._distant_load, 0)
        ln_share = traffic.ln_share(load, near.cells)
        here = np.log(rate_mbps) + own * ln_share[..., mine, None]
        here += (1 - own) * (ln_share @ self._to_users)
        elsewhere = np.log(people.fallback_mbps) + ln_share @ self._fallback.T
        distant = self._distant_share * ln_share + self._price * activity(load)
        return LoadOutcome(
            sinr,
            np.maximum(here + leaves * (elsewhere - here), np.float32(np.log(LOST_MBPS))),
            distant.sum(axis=2),
            -blocks * (own * self._load_price[..., mine, None] + (1 - own) * self._rival_price),
            load,
            by_cell((1 - leaves) * near.share, near.share) + self._distant_share,
        )

    def commit(self, outcome: LoadOutcome) -> None:
        self._loads.load[:, self._listeners.cells] = outcome.load[:, 0]
        self._loads.user_share[:, self._listeners.cells] = outcome.user_share[:, 0]
