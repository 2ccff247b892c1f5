"""What a model's users would have counted in a past round, set beside what was counted."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ccod.models.users.population import Population
from ccod.radio.arrays import TINY, Floats, Ints, from_db, group_means, to_db
from ccod.radio.busy_hour import Hours
from ccod.radio.counters import Kpis
from ccod.radio.load import FULL_LOAD, Scheduler, activity
from ccod.radio.observation import Observation
from ccod.radio.sinr import downlink_sinr, serving_link, uplink_sinr

_LEAST_ROUNDS, _MOST_ROUNDS = 5, 12
_USER_ROUNDS = 200_000  # between those, as many rounds as this pays for
_RECENT_ROUNDS = 3
_LEAST_SHARE = 0.05  # of the mean cell's users, so that no single one outweighs the rest


def affordable_rounds(population: Population) -> int:
    """How many past rounds these users can be put through."""
    return int(np.clip(_USER_ROUNDS // len(population.people), _LEAST_ROUNDS, _MOST_ROUNDS))


def counted_rounds(population: Population, history: Sequence[Observation]) -> list["CountedRound"]:
    """The latest rounds that have counters, and some from all through the history."""
    counted = [past for past in history if past.counters]
    older = counted[:-_RECENT_ROUNDS]
    count = affordable_rounds(population)
    spread = np.linspace(0, len(older) - 1, min(len(older), count - _RECENT_ROUNDS))
    chosen = [*(older[round(index)] for index in spread), *counted[-_RECENT_ROUNDS:]]
    return [CountedRound(population, past) for past in chosen]


class CountedRound:
    """The users under one round's settings, with each cell as active as at the busy hours."""

    def __init__(self, population: Population, observation: Observation) -> None:
        assert observation.counters is not None
        self.population, self.handovers = population, observation.handovers
        self._count, people = len(population.live), population.people
        self.settings = observation.settings
        self.hours = hours = Hours(observation.counters, self._count)
        self.load = hours.at_busy_hours(hours.load)
        self.offered = hours.at_busy_hours(hours.offered)
        self.total = float(np.nansum(self.offered))

        self._coupling = population.coupling(observation.settings).mean(axis=0)
        received_mw = self.received_mw
        self._slot = received_mw.argmax(axis=1)
        self.serving = population.cell[np.arange(len(people)), self._slot]
        self._rsrp_mw = serving_link(received_mw, self._slot)
        # A cell without counters has no say, nor have users who had left its carrier.
        stays = (self._rsrp_mw >= people.leaves_below_mw) & np.isfinite(self.offered)[self.serving]
        self.counted_by: Ints = np.where(stays, self.serving, -1)
        self.dl_sinr = downlink_sinr(received_mw, self._slot, people.dl_floor_mw, self.sending)
        self.dl_sinr *= people.dl_correction

    @property
    def received_mw(self) -> Floats:
        """Users by links, like `sending`. Neither is kept: a fit holds many rounds at once."""
        return self.population.received_mw(self.settings, self._coupling[None])

    @property
    def sending(self) -> Floats:
        return activity(filled(self.load, FULL_LOAD))[self.population.cell]

    def blocks_per_mbps(self, scheduler: Scheduler) -> Floats:
        bandwidth_mhz = self.population.propagation.bandwidth_mhz[self.serving]
        return 1 / (scheduler.mbps_per_mhz(self.dl_sinr) * bandwidth_mhz)

    @property
    def measured_blocks_per_mbps(self) -> Floats:
        """By cell, and NaN for one that is nearly idle."""
        has_volume = np.isfinite(self.hours.carried_mbps).any()
        telling = has_volume & (self.offered > 0) & (self.load > 0.02)
        return self.load / np.where(telling, self.offered, np.nan)

    def by_cell(self, rows: Kpis, column: Floats | Ints) -> Floats:
        spread = np.full((self._count, *column.shape[1:]), np.nan)
        spread[rows.cell] = column
        return spread

    @cached_property
    def whole_day(self) -> Kpis:
        return self.hours.rows.combined()

    @property
    def samples(self) -> Floats:
        """By cell, and NaN for one without counters."""
        return np.maximum(self.by_cell(self.whole_day, self.whole_day.weight), 1)

    def _downlink_levels_db(self) -> dict[str, Floats]:
        """Each user's value of the counters that are means in dB, if the feed has them."""
        levels_db = {"dl_sinr_db": to_db(self.dl_sinr), "rsrp_dbm": to_db(self._rsrp_mw)}
        return {name: it for name, it in levels_db.items() if self.whole_day.stated(name).any()}

    def level_gaps_db(self, weight: Floats) -> dict[str, Floats]:
        """Each cell's measured mean less the modelled one."""
        levels_db = self._downlink_levels_db()
        if np.isfinite(self.whole_day.ul_sinr_db).any():
            population = self.population
            links = (self._coupling, population.cell, self._slot)
            uplink = uplink_sinr(*links, weight, population.budget, self._count)
            levels_db["ul_sinr_db"] = to_db(uplink.sinr * population.people.ul_correction)
        return {
            name: self.by_cell(self.whole_day, self.whole_day.column(name))
            - group_means(self.serving, level_db, weight, self._count)
            for name, level_db in levels_db.items()
        }

    def uplink_turns(self) -> Floats:
        """By cell: the share of the time that a unit of weight sends for, if on the whole band.

        It goes by the share of the counted users that the cell was seen to have.
        """
        weight, budget = self.population.people.weight, self.population.budget
        samples = self.samples
        share: Floats = np.bincount(self.serving, weight, self._count).astype(float)
        share = share / (share[np.isfinite(samples)].sum() + TINY)
        share = np.where(np.isfinite(samples), samples / np.nansum(samples), share)
        share = np.maximum(share, _LEAST_SHARE / self._count)
        band = budget.ul_band_share(budget.ul_power_mw(serving_link(self._coupling, self._slot)))
        return 1 / (filled(group_means(self.serving, band, weight, self._count), 1) * share)

    def uplink_interference(self) -> Floats:
        """By cell, over its noise. Power control sets the signal, so the mean SINR tells this."""
        weight, budget, rows = self.population.people.weight, self.population.budget, self.whole_day
        coupling = serving_link(self._coupling, self._slot)
        signal_dbm = to_db(budget.ul_power_mw(coupling) * coupling + TINY)
        rise_db = group_means(self.serving, signal_dbm, weight, self._count) - budget.ul_noise_dbm
        return np.maximum(from_db(rise_db - self.by_cell(rows, rows.ul_sinr_db)) - 1, 0)


def filled(by_cell: Floats, otherwise: float) -> Floats:
    """A cell without a value gets the mean of those with one, or `otherwise` if none has."""
    known = np.isfinite(by_cell)
    return np.where(known, by_cell, by_cell[known].mean() if known.any() else otherwise)
