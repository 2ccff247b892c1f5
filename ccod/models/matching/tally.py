"""Sorts users into bins by cell, as their counters would, and tells how the bins follow the users.

A user who hears two cells about equally counts in both, so the bins change smoothly with every
link, and a fit can move the borders between cells. Arrays start with the rounds.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ccod.models import fitted
from ccod.models.counters import CountedRound
from ccod.radio.arrays import LN_PER_DB, TINY, Floats, Ints, from_db, to_db

_SINR_STEP_DB = 2.0
SINRS_DB = np.arange(-20, 42, _SINR_STEP_DB)
_NEAR_M, _RING_GROWTH = 100.0, 0.08  # rings are this share wider than the last, past that distance
_DB_PER_LN = 1 / LN_PER_DB
_NUDGE = 1.05


class Bins(NamedTuple):
    """The numbers of the bins. Those of a kind that no counter asks for are empty."""

    sinr: Ints  # by cell and `SINRS_DB`: the weight of its users
    ring: Ints  # the same by cell and distance
    rsrp: Ints  # by cell: its users' weight times their dBm
    leak: Ints  # by cell: the power that it hears from others' users, over its noise
    border: Ints  # by pair of cells: the weight of those who hear both about equally


class Census:
    """What stays the same while the users' weights and links are fitted."""

    def __init__(self, rounds: Sequence[CountedRound], distance_m: Floats | None = None) -> None:
        """Without each link's `distance_m`, users are counted by cell and SINR alone."""
        self.rounds, self.population = rounds, rounds[0].population
        cell, count = self.population.cell, len(self.population.live)
        self.sending = np.stack([past.sending.astype(np.float32) for past in rounds])
        self.has_say = np.stack([np.isfinite(past.offered) for past in rounds])

        def stated(*names: str) -> bool:
            days = (past.whole_day for past in rounds if distance_m is not None)
            return any(day.stated(name).any() for day in days for name in names)

        self.ring, self.rings_m = np.zeros_like(cell), np.zeros(0)
        if distance_m is not None and stated("ta", "ta_mean_m"):
            rings = np.log1p(distance_m * (cell >= 0) / _NEAR_M) / _RING_GROWTH
            self.ring = np.rint(rings).astype(np.int32)
            self.rings_m = _NEAR_M * np.expm1(_RING_GROWTH * np.arange(self.ring.max() + 1))
        self.pairs = np.zeros((0, 2), int)
        if distance_m is not None and any(past.handovers for past in rounds):
            self.pairs = _pairs_heard_together(cell)
        shapes = [(count, len(SINRS_DB)), (count, len(self.rings_m))]
        sizes = [count * stated("rsrp_dbm"), count * stated("ul_sinr_db"), len(self.pairs)]
        numbers, self.size = [], 0
        for shape in (*shapes, *((size,) for size in sizes)):
            own = np.arange(len(rounds) * np.prod(shape)).reshape(len(rounds), *shape)
            numbers.append(self.size + own)
            self.size += own.size
        self.bins = Bins(*numbers)

    @cached_property
    def pair_number(self) -> Ints:
        """Cells by cells, in either order. It is -1 for `NO_CELL`, and where no user hears both."""
        number = np.full((len(self.population.live) + 1,) * 2, -1, np.int32)
        number[*self.pairs.T] = number[*self.pairs.T[::-1]] = np.arange(len(self.pairs))
        return number

    @cached_property
    def rs_power_mw(self) -> Floats:
        return np.stack([self.population.rs_power_mw(past.settings) for past in self.rounds])

    @cached_property
    def uplink_turns(self) -> Floats:
        return np.stack([past.uplink_turns() for past in self.rounds]).astype(np.float32)


def _pairs_heard_together(cell: Ints) -> Ints:
    user, slot = np.nonzero(cell >= 0)
    hears = sparse.csr_array((np.ones(len(user), np.float32), (user, cell[user, slot])))
    return np.column_stack(sparse.triu(hears.T @ hears, 1).coords)


class _Entry(NamedTuple):
    bins: Ints
    amount: Floats  # for each unit of the user's weight; users are the last axis


class Tally:
    """Under one set of links. Arrays of two hold a user's best cell and the next."""

    def __init__(self, census: Census, received_mw: Floats) -> None:
        self._census, population = census, census.population
        people, (rounds, users, links) = population.people, received_mw.shape
        row = np.arange(rounds * users).reshape(rounds, users) * links
        best = row + received_mw.argmax(axis=2)
        others_mw, self._signal_mw = received_mw.copy(), received_mw.take(best)
        others_mw.put(best, 0)
        self._link = np.stack([best, row + others_mw.argmax(axis=2)])
        self._margin = others_mw.take(self._link[1]) / self._signal_mw
        self._others_mw, self._own_link = others_mw, self._link - row[:, :1]
        cell = population.cell.take(self._own_link)
        self._cell = np.maximum(cell, 0) + np.arange(rounds)[:, None] * len(population.live)

        odds = self._margin ** (_DB_PER_LN / fitted.BORDER_DB) * (cell[1] >= 0)
        self._second = odds / (1 + odds)
        # A cell without counters has no say, nor have users who had left its carrier.
        counted = census.has_say.take(self._cell) & (self._signal_mw >= people.leaves_below_mw)
        self._share = np.stack([1 - self._second, self._second]) * counted

        self._interfering_mw = others_mw * census.sending
        self._noise_mw = self._interfering_mw @ np.ones(links, np.float32) + people.dl_floor_mw
        sinr_db = to_db(self._signal_mw * people.dl_correction / self._noise_mw + TINY)
        position = ((sinr_db - SINRS_DB[0].item()) / _SINR_STEP_DB).clip(0, len(SINRS_DB) - 1.001)
        above = position - np.floor(position)
        below = self._cell * len(SINRS_DB) + position.astype(np.int32)
        self._entries = {
            "below": _Entry(below, self._share * (1 - above)),
            "above": _Entry(below + 1, self._share * above),
            **self._further_entries(cell),
        }

    def _further_entries(self, cell: Ints) -> dict[str, _Entry]:
        census, bins, entries = self._census, self._census.bins, {}
        if bins.ring.size:
            ring = self._cell * len(census.rings_m) + census.ring.take(self._own_link)
            entries["ring"] = _Entry(bins.ring.flat[0] + ring, self._share)
        if bins.rsrp.size:
            amount = self._share * to_db(self._signal_mw)
            entries["rsrp"] = _Entry(bins.rsrp.take(self._cell), amount)
        if bins.border.size:
            pair = census.pair_number[cell[0], cell[1]]
            closeness = self._margin ** (_DB_PER_LN / fitted.HANDOVER_MARGIN_DB)
            entries["border"] = _Entry(bins.border[:, :1] + pair.clip(0), closeness * (pair >= 0))
        if bins.leak.size:
            victim = np.maximum(census.population.cell.T, 0)
            coupling = self._others_mw.transpose(0, 2, 1) / census.rs_power_mw[:, victim]
            amount = coupling * self._uplink_mw(1)[:, None]
            entries["leak"] = _Entry(bins.leak[:, victim], amount)
        return entries

    def _uplink_mw(self, factor: float) -> Floats:
        """What each user sends on average, over a cell's noise, if its link gains `factor`."""
        census, budget = self._census, self._census.population.budget
        coupling = factor * self._signal_mw / census.rs_power_mw.take(self._cell[0])
        sent_mw = budget.ul_power_mw(coupling) + TINY
        turn = budget.ul_band_share(sent_mw) * census.uplink_turns.take(self._cell[0])
        return turn * sent_mw / float(from_db(budget.ul_noise_dbm))

    def counts(self, weight: Floats) -> Floats:
        counts = np.zeros(self._census.size)
        for bins, amount in self._entries.values():
            counts += np.bincount(bins.ravel(), (amount * weight).ravel(), len(counts))
        return counts

    def slopes(self, price: Floats, weight: Floats, *, of_links: bool) -> tuple[Floats, Floats]:
        """Of `price @ counts(weight)`: by each weight, and by the logarithm of each link."""
        price = price.astype(np.float32)
        paid = {name: price.take(entry.bins) for name, entry in self._entries.items()}
        worth: dict[str, Floats] = {
            name: paid[name] * it.amount for name, it in self._entries.items()
        }
        by_weight = np.sum([it.reshape(-1, len(weight)).sum(axis=0) for it in worth.values()], 0)
        return by_weight, self._by_link(paid, worth, weight) if of_links else np.zeros(0)

    def _by_link(self, paid: dict[str, Floats], worth: dict[str, Floats], weight: Floats) -> Floats:
        by_sinr = (self._share * (paid["above"] - paid["below"])).sum(axis=0)
        by_sinr *= _DB_PER_LN / _SINR_STEP_DB
        in_cell = worth["below"] + worth["above"] + worth.get("ring", 0) + worth.get("rsrp", 0)
        by_margin = (1 - self._second) * in_cell[1] - self._second * in_cell[0]
        by_margin *= _DB_PER_LN / fitted.BORDER_DB
        if "border" in worth:
            by_margin += _DB_PER_LN / fitted.HANDOVER_MARGIN_DB * worth["border"]
        by_signal = by_sinr - by_margin
        if "rsrp" in paid:
            by_signal += _DB_PER_LN * (self._share * paid["rsrp"]).sum(axis=0)
        by_link = self._interfering_mw * (-by_sinr * weight / self._noise_mw)[..., None]
        if "leak" in worth:
            by_link += (worth["leak"] * weight).transpose(0, 2, 1)
            control = np.log(self._uplink_mw(_NUDGE) / self._uplink_mw(1)) / np.log(_NUDGE).item()
            by_signal += control * worth["leak"].sum(axis=1)
        flat = by_link.reshape(-1)
        flat[self._link[0]] += by_signal * weight
        flat[self._link[1]] += by_margin * weight
        return by_link
