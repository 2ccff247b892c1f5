"""Scores many settings of one cell at once, touching only the users who hear it.

This is the one incremental form of `radio.sinr`, and a test holds the two together.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ccod.models import fitted
from ccod.models.propagation.pattern import beam_gain
from ccod.models.propagation.residual import correlation
from ccod.models.users.population import Population, of_links
from ccod.radio.arrays import TINY, Floats, Ints, from_db
from ccod.radio.load import activity
from ccod.radio.objective import DL, UL, soft_below
from ccod.search.coverage import Coverage
from ccod.search.load_scoring import Listeners, LoadOutcome, Loads, LoadView


@dataclass(frozen=True, eq=False)
class Outcome:
    """Posterior samples by candidates, then by the view's users or by its cells."""

    coupling: Floats
    utility: Floats  # of each user, times that user's weight
    distant_utility: Floats  # of everyone else, through their cells; and the model's discrepancy
    uplink_harm: Floats  # what each of the cell's own users takes from others; counted above
    burden: Floats  # the same for every listener, with their load and their noise at this cell
    served_weight: Floats
    ul_interference_mw: Floats
    ul_sinr: Floats
    own: Floats  # 1 where the view's cell serves
    loaded: LoadOutcome | None


class _Uplink(NamedTuple):
    served_weight: Floats  # of each of the view's cells
    interference_mw: Floats
    signal_mw: Floats  # of each user
    own_mw: Floats  # what each of the cell's own users sends, times their share of its blocks
    heard_mw: Floats  # what the cell hears of each other user


class Scorer:
    """The population under settings that change one cell at a time, with a smooth objective."""

    def __init__(
        self,
        population: Population,
        settings: Floats,
        rsrp_floor_dbm: float,
        coverage: Coverage | None = None,
    ) -> None:
        self.population, self._coverage = population, coverage
        self.settings = settings.copy()
        self._rsrp_floor_dbm = rsrp_floor_dbm
        self.ul_noise_mw = float(from_db(population.budget.ul_noise_dbm))
        self.coupling = population.coupling(settings)
        weight = population.people.weight
        seen = weight + population.people.added_weight
        seen *= population.complete | ~population.people.held_out
        self.share = seen / seen.sum()
        watched = population.people.watched
        area_share = watched.astype(np.float32) / max(int(watched.sum()), 1)
        self._coverage_share = weight / weight.sum() + population.area_say * area_share
        self.few_users = fitted.FEW_USERS * float(weight @ weight / weight.sum())
        self.refresh()

    def refresh(self) -> None:
        """Clear the small errors that moves leave in the sums of the uplink and the load."""
        service = self.population.serve(self.coupling, self.settings)
        self.loads = None
        if service.loaded is not None:
            power_mw = self.population.rs_power_mw(self.settings)[self.population.cell]
            self.loads = Loads(
                self.population, service.loaded, self.coupling * power_mw, self.share
            )
        self.served_weight = service.served_weight
        self.ul_interference_mw = service.ul_interference_mw
        slopes = self.slope(UL, service.ul_sinr) * self.share
        self.ul_price = np.stack(
            [
                np.bincount(serving, slope, len(self.settings))
                for serving, slope in zip(service.serving, slopes, strict=True)
            ]
        ).astype(np.float32)
        noise_rise = self.ul_interference_mw / (self.ul_interference_mw + self.ul_noise_mw)
        self.usual_harm = float((self.ul_price * noise_rise).sum() / (self.served_weight > 0).sum())

    def term(self, link: int, sinr: Floats) -> Floats:
        # Counters cannot tell which users stand just over the threshold.
        return self.population.objective.smooth_term(link, sinr, sharp=not self.population.imagined)

    def coverage_cost(self, rsrp_mw: Floats, users: Ints) -> Floats:
        weak = self._weak(rsrp_mw)
        cost = self._coverage.cost(weak, users) if self._coverage else fitted.WEAK_PENALTY * weak
        return self._coverage_share[users] * cost

    def _weak(self, rsrp_mw: Floats) -> Floats:
        """A smooth step from 1 to 0 at the floor."""
        if self.population.imagined:
            return self.population.chance_under(rsrp_mw, self._rsrp_floor_dbm)
        return soft_below(rsrp_mw, float(from_db(self._rsrp_floor_dbm)))

    def slope(self, link: int, sinr: Floats) -> Floats:
        """Utility for each neper of SINR."""
        return (self.term(link, sinr * 1.1052) - self.term(link, sinr / 1.1052)) / 0.2

    @cached_property
    def _links_by_cell(self) -> Sequence[Ints]:
        cell = self.population.cell.ravel()
        order = np.argsort(cell, kind="stable")
        return np.split(order, np.searchsorted(cell[order], np.arange(len(self.settings))))[1:]

    def view(self, row: int) -> "CellView":
        return CellView(self, row, self._links_by_cell[row])


class CellView:
    """One cell's listeners, with every other cell held where it is. Stale once any cell moves."""

    def __init__(self, scorer: Scorer, row: int, links: Ints) -> None:
        population = scorer.population
        users, slots = np.divmod(links, population.cell.shape[1])
        self._scorer, self._row, self._users, self._slots = scorer, row, users, slots
        self._people = population.people.take(users)
        self._paths = population.paths_of(links).take((slice(None), None))
        self._path_gain = of_links(population.path_gain, links)[:, None]
        if population.residual is not None:
            self._residual_db = of_links(population.residual.weights_db, links).mT
        self._gather_other_cells()

        # What everyone else adds to the uplink's sums is the total less what these users add now.
        self._distant_served = self._distant_mw = self._distant_price = np.zeros(
            (len(self._path_gain), 1, len(self._cells)), dtype=np.float32
        )
        total_served = scorer.served_weight[:, None, self._cells]
        now = scorer.settings[row][None]
        coupling = of_links(scorer.coupling, links)[:, None]
        received_mw = coupling * population.rs_power_mw(now, row)
        own = (received_mw > self._rival_mw).astype(np.float32)
        self._load = None
        if scorer.loads is not None:
            near = (self._cells, self._own_column, self._rival, self._rival_mw, self._rest_mw)
            listeners = Listeners(self._people, scorer.share[users], *near)
            self._load = LoadView(scorer.loads, listeners, received_mw)
        near_served = self._served(coupling, own)[0]
        self._distant_served = np.maximum(total_served - near_served, 0)
        self._distant_served *= self._distant_served > 1e-4 * total_served
        uplink = self._uplink(coupling, own)
        near_mw, total_mw = uplink.interference_mw, scorer.ul_interference_mw[:, None, self._cells]
        self._distant_mw = np.maximum(total_mw - near_mw, 0)
        uplink = uplink._replace(interference_mw=near_mw + self._distant_mw)
        slope = scorer.slope(UL, self._ul_sinr(uplink, own)) * scorer.share[users]
        price = scorer.ul_price[:, None, self._cells] - self._by_cell(slope, own)
        self._distant_price = np.maximum(price, 0) * (self._distant_served > 0)
        per_mw = scorer.ul_price / (scorer.ul_interference_mw + scorer.ul_noise_mw)
        per_mw = per_mw[:, self._cells, None]
        self._own_per_mw = per_mw[:, None, self._own_column]
        self._harm_per_mw = (self._leakage @ per_mw).transpose(0, 2, 1)
        self._harm_per_mw += self._rival_coupling * (self._rival @ per_mw).transpose(0, 2, 1)

    def _gather_other_cells(self) -> None:
        scorer, population = self._scorer, self._scorer.population
        cell = population.cell.take(self._users, axis=0).astype(np.intp)
        each = np.arange(len(cell))
        present = np.zeros(len(scorer.settings) + 1, dtype=bool)
        present[cell] = present[self._row] = present[self._people.fallback_cell] = True
        self._cells = np.flatnonzero(present[:-1])
        # The padding shares a last column, which is cut off.
        column = (np.cumsum(present) - 1)[cell]
        self._own_column = int(np.searchsorted(self._cells, self._row))

        coupling = scorer.coupling.take(self._users, axis=1)
        coupling[:, each, self._slots] = 0
        received_mw = coupling * population.rs_power_mw(scorer.settings)[cell]
        sample, slot = np.arange(len(coupling))[:, None], received_mw.argmax(axis=2)
        self._rival_mw = received_mw[sample, each, slot][:, None] + TINY
        received_mw[sample, each, slot] = 0
        if scorer.loads is not None:
            received_mw *= activity(scorer.loads.load).take(cell, axis=1)
        self._rest_mw = (np.einsum("wul->wu", received_mw) + self._people.dl_floor_mw)[:, None]

        self._rival_coupling = coupling[sample, each, slot][:, None]
        self._rival_sent_mw = population.budget.ul_power_mw(self._rival_coupling)
        self._rival_used = self._people.weight * population.budget.ul_band_share(
            self._rival_sent_mw
        )
        coupling[sample, each, slot] = 0
        shape = (*slot.shape, len(self._cells) + 1)
        leakage, rival = np.zeros(shape, np.float32), np.zeros(shape, np.float32)
        for by_cell, by_link in zip(leakage, coupling, strict=True):
            by_cell.ravel()[column + shape[-1] * each[:, None]] = by_link
        rival[sample, each, column[each, slot]] = 1
        self._leakage, self._rival = leakage[..., :-1], rival[..., :-1]
        self._to_users = self._rival.transpose(0, 2, 1)

    def _by_cell(self, amount: Floats, own: Floats) -> Floats:
        """A sum over each cell's users."""
        total = (amount * (1 - own)) @ self._rival
        total[..., self._own_column] = (amount * own).sum(axis=2)
        return total

    def _served(self, coupling: Floats, own: Floats) -> tuple[Floats, Floats, Floats]:
        """Each cell's weight of these users, then each one's power and weight in this cell."""
        budget = self._scorer.population.budget
        sent_mw = budget.ul_power_mw(coupling)
        used = own * self._people.weight * budget.ul_band_share(sent_mw)
        served = ((1 - own) * self._rival_used) @ self._rival
        served[..., self._own_column] = used.sum(axis=2)
        return served, sent_mw, used

    def _uplink(self, coupling: Floats, own: Floats) -> _Uplink:
        mine, other = self._own_column, 1 - own
        served, sent_mw, used = self._served(coupling, own)
        served += self._distant_served
        turn = np.where(served > 0, 1 / (served + TINY), 0)
        own_mw = used * sent_mw * turn[..., mine, None]
        other_mw = other * (self._rival_used * self._rival_sent_mw) * (turn @ self._to_users)
        interference_mw = (own_mw + other_mw) @ self._leakage
        interference_mw += (own_mw * self._rival_coupling) @ self._rival
        heard_mw = other_mw * coupling
        interference_mw[..., mine] = heard_mw.sum(axis=2)
        signal_mw = own * sent_mw * coupling + other * (self._rival_sent_mw * self._rival_coupling)
        return _Uplink(served, interference_mw + self._distant_mw, signal_mw, own_mw, heard_mw)

    def _ul_sinr(self, uplink: _Uplink, own: Floats) -> Floats:
        quiet = 1 / (uplink.interference_mw + self._scorer.ul_noise_mw)
        quiet = own * quiet[..., self._own_column, None] + (1 - own) * (quiet @ self._to_users)
        return uplink.signal_mw * quiet * self._people.ul_correction

    def evaluate(self, candidates: Floats) -> Outcome:
        """`candidates` are this cell's settings, one row each."""
        scorer, population = self._scorer, self._scorer.population
        cells = population.propagation.cells
        coupling = self._path_gain * beam_gain(
            self._paths,
            candidates.astype(np.float32)[:, None],
            population.propagation.shape,
            cells.patterns.get(cells.ids[self._row]),
        )
        if population.residual is not None:
            near = correlation(candidates, population.residual.tried[self._row])
            coupling *= from_db(near @ self._residual_db)
        received_mw = coupling * population.rs_power_mw(candidates, self._row)[:, None]
        own = (received_mw > self._rival_mw).astype(np.float32)
        rsrp_mw = np.maximum(received_mw, self._rival_mw)
        loaded = self._load.evaluate(received_mw) if self._load else None
        if loaded is None:
            dl_sinr = rsrp_mw / (self._rest_mw + np.minimum(received_mw, self._rival_mw))
            dl_sinr *= self._people.dl_correction
            utility = scorer.term(DL, dl_sinr)
        else:
            dl_sinr, utility = loaded.dl_sinr, loaded.ln_throughput
        uplink = self._uplink(coupling, own)
        served, interference_mw = uplink.served_weight, uplink.interference_mw
        ul_sinr = self._ul_sinr(uplink, own)

        utility = utility + scorer.term(UL, ul_sinr)
        utility *= scorer.share[self._users]
        if self._people.protected_weight.any():
            utility -= self._loss_to_neighbours(dl_sinr)
        utility -= scorer.coverage_cost(rsrp_mw, self._users)
        noise_rise = np.log1p(interference_mw / scorer.ul_noise_mw)
        distant = -(self._distant_price * noise_rise).sum(axis=2)
        if population.discrepancy is not None:
            distant += population.discrepancy.of_cell(self._row, candidates)
        harm = uplink.own_mw * self._harm_per_mw
        burden = harm + uplink.heard_mw * self._own_per_mw
        if loaded is not None:
            distant += loaded.distant_utility
            burden += loaded.burden
        return Outcome(
            coupling, utility, distant, harm, burden, served, interference_mw, ul_sinr, own, loaded
        )

    def unsampled_harm(self, outcome: Outcome) -> Floats:
        """What a nearly empty cell does to its neighbours' uplink, beyond what its sample shows.

        Its few users send all the time, so a search would pick settings at which the sample happens
        to have none, or harmless ones. Their harm is drawn toward that of the usual cell.
        """
        scorer = self._scorer
        served = outcome.served_weight[..., self._own_column]
        unknown = scorer.few_users / (served + scorer.few_users)
        return unknown * (scorer.usual_harm - outcome.uplink_harm.sum(axis=2))

    def _loss_to_neighbours(self, dl_sinr: Floats) -> Floats:
        population = self._scorer.population
        before, after = (
            population.objective.of_sinr()
            .downlink_only()
            .smooth_term(DL, sinr, population.complete)
            for sinr in (self._people.protected_sinr, dl_sinr)
        )
        share = self._people.protected_weight / population.people.weight.sum()
        return np.maximum(before - after, 0) * share

    def commit(self, settings: Floats) -> None:
        scorer, outcome = self._scorer, self.evaluate(settings[None])
        slope = scorer.slope(UL, outcome.ul_sinr) * scorer.share[self._users]
        price = self._distant_price + self._by_cell(slope, outcome.own)
        scorer.settings[self._row] = settings
        scorer.coupling[:, self._users, self._slots] = outcome.coupling[:, 0]
        scorer.served_weight[:, self._cells] = outcome.served_weight[:, 0]
        scorer.ul_interference_mw[:, self._cells] = outcome.ul_interference_mw[:, 0]
        scorer.ul_price[:, self._cells] = price[:, 0]
        if self._load is not None and outcome.loaded is not None:
            self._load.commit(outcome.loaded)
