"""What a model's users would have counted in a past round, set beside what was counted.

A new counter teaches the models by one more method of `CountedRound`.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ccod.models import fitted
from ccod.models.users.population import Population
from ccod.models.users.reweighting import Reweighting, Trust
from ccod.radio.arrays import TINY, Bools, Floats, Ints, from_db, group_means, logistic, to_db
from ccod.radio.busy_hour import Hours
from ccod.radio.counters import Handovers, Kpis
from ccod.radio.cqi import cqi_sinr_db
from ccod.radio.load import FULL_LOAD, Scheduler, activity
from ccod.radio.observation import Observation
from ccod.radio.sinr import downlink_sinr, serving_link, uplink_sinr

_LEAST_ROUNDS, _MOST_ROUNDS = 5, 12
_USER_ROUNDS = 200_000  # between those, as many rounds as this pays for
_RECENT_ROUNDS = 3
_CQI_PER_BIN = 2
_SOFT_OUTAGE_DB = 1.0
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
        self._population, self._handovers = population, observation.handovers
        self._count, people = len(population.live), population.people
        self.hours = hours = Hours(observation.counters, self._count)
        self.load = hours.at_busy_hours(hours.load)
        self.offered = hours.at_busy_hours(hours.offered)
        self.total = float(np.nansum(self.offered))

        self._coupling = population.coupling(observation.settings).mean(axis=0)
        self._received_mw = population.received_mw(observation.settings, self._coupling[None])
        self._slot = self._received_mw.argmax(axis=1)
        self.serving = population.cell[np.arange(len(people)), self._slot]
        self._rsrp_mw = serving_link(self._received_mw, self._slot)
        # A cell without counters has no say, nor have users who had left its carrier.
        stays = (self._rsrp_mw >= people.leaves_below_mw) & np.isfinite(self.offered)[self.serving]
        self.counted_by: Ints = np.where(stays, self.serving, -1)
        sending = activity(filled(self.load, FULL_LOAD))[population.cell]
        self.dl_sinr = downlink_sinr(self._received_mw, self._slot, people.dl_floor_mw, sending)
        self.dl_sinr *= people.dl_correction

    def blocks_per_mbps(self, scheduler: Scheduler) -> Floats:
        bandwidth_mhz = self._population.propagation.bandwidth_mhz[self.serving]
        return 1 / (scheduler.mbps_per_mhz(self.dl_sinr) * bandwidth_mhz)

    @property
    def measured_blocks_per_mbps(self) -> Floats:
        """By cell, and NaN for one that is nearly idle."""
        has_volume = np.isfinite(self.hours.carried_mbps).any()
        telling = has_volume & (self.offered > 0) & (self.load > 0.02)
        return self.load / np.where(telling, self.offered, np.nan)

    def match_traffic(self, fit: Reweighting, busiest: float) -> Ints:
        """Each cell's share of the traffic and its load for that. Returns each cell's sum."""
        served = fit.sums(self.counted_by, 1, self._count)
        everyone = fit.sums(np.minimum(self.counted_by, 0), 1, 1)
        if (total := self.total) <= 0:
            return served
        # On a quiet day, people are elsewhere too.
        variance = (fitted.QUIET_DAY_SPREAD * max(1 - total / busiest, 0)) ** 2
        trust = Trust(*fitted.TRAFFIC_TRUST, floor=0.1 / self._count)
        fit.match("traffic", (served, everyone), self.offered / total, trust, variance)
        if np.isfinite(measured := self.measured_blocks_per_mbps).any():
            cost = fit.sums(self.counted_by, self.blocks_per_mbps(Scheduler()), self._count)
            fit.match("cost", (cost, served), measured, Trust(*fitted.COST_TRUST, floor=1e-6))
        return served

    def match_radio(
        self, fit: Reweighting, served: Ints, distance_m: Floats, cqi_offset_db: float
    ) -> None:
        """All that tells where a cell's users are. `distance_m` is each link's."""
        self._match_means(fit, served)
        self._match_cqi(fit, served, to_db(self.dl_sinr) + cqi_offset_db)
        self._match_timing_advance(fit, served, serving_link(distance_m, self._slot))
        if self._handovers:
            self._match_handovers(fit, self._handovers)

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
            population = self._population
            links = (self._coupling, population.cell, self._slot)
            uplink = uplink_sinr(*links, weight, population.budget, self._count)
            levels_db["ul_sinr_db"] = to_db(uplink.sinr * population.people.ul_correction)
        return {
            name: self.by_cell(self.whole_day, self.whole_day.column(name))
            - group_means(self.serving, level_db, weight, self._count)
            for name, level_db in levels_db.items()
        }

    def _match_means(self, fit: Reweighting, served: Ints) -> None:
        rows, threshold_db = self.whole_day, self._population.objective.threshold_db
        samples = self.samples
        levels_db = self._downlink_levels_db()
        for name, level_db in levels_db.items():
            sums = fit.sums(self.counted_by, level_db, self._count)
            measured_db = self.by_cell(rows, rows.column(name))
            trust = Trust(*fitted.MEAN_TRUST_DB[name])
            fit.match(name, (sums, served), measured_db, trust, fitted.SAMPLE_DB**2 / samples)
        if "dl_sinr_db" in levels_db and rows.stated("dl_outage").any():
            below = logistic((threshold_db - levels_db["dl_sinr_db"]) / _SOFT_OUTAGE_DB)
            sums, share = fit.sums(self.counted_by, below, self._count), rows.dl_outage
            trust = Trust(*fitted.OUTAGE_TRUST)
            fit.match("dl_outage", (sums, served), self.by_cell(rows, share), trust, 0.2 / samples)
        if rows.stated("ul_sinr_db").any():
            self._match_uplink(fit, samples)

    def _match_uplink(self, fit: Reweighting, samples: Floats) -> None:
        """Power control sets the signal, so a cell's uplink tells of the other cells' users."""
        population, rows, count = self._population, self.whole_day, self._count
        weight, budget = population.people.weight, population.budget
        own_coupling = serving_link(self._coupling, self._slot)
        sent_mw = budget.ul_power_mw(own_coupling)
        signal_db = group_means(self.serving, to_db(sent_mw * own_coupling + TINY), weight, count)
        noise_rise_db = signal_db - self.by_cell(rows, rows.ul_sinr_db) - budget.ul_noise_dbm

        # A user's turn in its cell goes by the share of the users that the cell was seen to have.
        share = np.bincount(self.serving, weight, count) / weight.sum()
        seen = samples / np.nansum(samples) * share[np.isfinite(samples)].sum()
        share = np.maximum(np.where(np.isfinite(seen), seen, share), _LEAST_SHARE / count)
        band = budget.ul_band_share(sent_mw)
        turn = band / (group_means(self.serving, band, weight, count) * share)[self.serving]
        leaked = self._coupling * (turn * sent_mw / from_db(budget.ul_noise_dbm))[:, None]
        victim = np.where(population.cell == self.serving[:, None], -1, population.cell)
        over = fit.sums(victim.T, leaked.T, count), fit.sums(0 * self.serving, 1, 1)
        measured = np.maximum(from_db(noise_rise_db) - 1, 0)
        fit.match("uplink", over, measured, Trust(*fitted.UPLINK_TRUST, floor=1), 1 / samples)

    def cqi_gap_db(self, weight: Floats) -> float:
        """How far the network's CQI is above what the users' SINR explains."""
        rows, cqi = self.hours.busy_rows, self._modelled_cqi(to_db(self.dl_sinr))
        gap = rows.cqi_mean - group_means(self.serving, cqi, weight, self._count)[rows.cell]
        return 2 * float(group_means(0 * rows.cell, gap, rows.weight, 1)[0])

    def _modelled_cqi(self, sinr_db: Floats) -> Floats:
        """Between whole numbers, by the CQI table of each user's cell."""
        rows, cqi = self.hours.busy_rows, np.zeros(len(sinr_db))
        tables, table = np.unique(rows.cqi_efficiency, axis=0, return_inverse=True)
        table_of_user = np.nan_to_num(self.by_cell(rows, table.ravel()))[self.serving]
        for number, efficiency in enumerate(tables):
            own = table_of_user == number
            cqi[own] = np.interp(sinr_db[own], cqi_sinr_db(efficiency), np.arange(len(efficiency)))
        return cqi

    def _match_cqi(self, fit: Reweighting, served: Ints, sinr_db: Floats) -> None:
        rows = self.hours.busy_rows
        if not np.isfinite(rows.cqi_mean).any():
            return
        cqi = self._modelled_cqi(sinr_db)
        counts = self.by_cell(rows, rows.cqi).reshape(self._count, -1, _CQI_PER_BIN).sum(axis=2)
        position = (cqi - (_CQI_PER_BIN - 1) / 2) / _CQI_PER_BIN
        self._match_histogram(fit, served, "cqi", position, counts, fitted.CQI_TRUST)
        sums, mean = fit.sums(self.counted_by, cqi, self._count), self.by_cell(rows, rows.cqi_mean)
        fit.match("cqi_mean", (sums, served), mean, Trust(*fitted.MEAN_CQI_TRUST))

    def _match_timing_advance(self, fit: Reweighting, served: Ints, distance_m: Floats) -> None:
        rows = self.whole_day
        if rows.stated("ta").any() and rows.ta.shape[1] > 1:
            edges_m = self.by_cell(rows, rows.ta_edges_m)[self.serving]
            with np.errstate(invalid="ignore", divide="ignore"):
                passed = (distance_m[:, None] - edges_m[:, :-1]) / np.diff(edges_m)
            position = np.nansum(np.clip(passed, 0, 1), axis=1) - 0.5
            # Mostly in its own bin: only the ends of a bin spill over.
            nearest = np.rint(position)
            position = nearest + 8 * (position - nearest) ** 4 * np.sign(position - nearest)
            counts = self.by_cell(rows, rows.ta)
            self._match_histogram(fit, served, "ta", position, counts, fitted.TA_TRUST)
        elif np.isfinite(mean_m := self.by_cell(rows, rows.ta_mean_m)).any():
            sums = fit.sums(self.counted_by, distance_m, self._count)
            fit.match("ta_mean_m", (sums, served), mean_m, Trust(*fitted.MEAN_TA_TRUST, floor=20))

    def _match_histogram(
        self,
        fit: Reweighting,
        served: Ints,
        name: str,
        position: Floats,
        counts: Floats,
        trust: tuple[float, float, float],
    ) -> None:
        """A user between two whole positions counts in both bins. `counts` is cells by bins."""
        total, bins = np.nansum(counts, axis=1, keepdims=True), counts.shape[1]
        if not total.any():
            return
        position = np.clip(position, 0, bins - 1.001)
        lower = position.astype(int)
        group = np.where(self.counted_by < 0, -1, self.counted_by * bins + lower + [[0], [1]])
        parts = np.array([lower + 1 - position, position - lower])
        sums = fit.sums(group, parts, counts.size).reshape(counts.shape)
        share, floor = counts / np.where(total > 0, total, np.nan), 0.03
        variance = 1 / (counts + floor * total + 1)
        key = np.arange(self._count)[:, None] * 1000 + np.arange(bins)
        fit.match(name, (sums, served[:, None]), share, Trust(*trust, floor), variance, key)

    def _match_handovers(self, fit: Reweighting, handovers: Handovers) -> None:
        """Two cells hand over as often as they have users who hear both about equally."""
        others_mw, count, carrier = (
            self._received_mw.copy(),
            self._count,
            self._population.propagation.cells.carrier,
        )
        np.put_along_axis(others_mw, self._slot[:, None], 0, axis=1)
        slot = others_mw.argmax(axis=1)
        second = self._population.cell[np.arange(len(slot)), slot]
        margin = serving_link(others_mw, slot) / self._rsrp_mw
        closeness = margin ** (1 / (fitted.HANDOVER_MARGIN_DB * np.log(from_db(1))))

        def pairs(one: Ints, other: Ints) -> Ints:
            return np.minimum(one, other).astype(np.int64) * count + np.maximum(one, other)

        handovers = handovers.take(carrier[handovers.cell] == carrier[handovers.target])
        if not (total := handovers.count.sum()):
            return
        reporting: Bools = np.append(np.bincount(handovers.cell, minlength=count) > 0, False)
        near = reporting[self.counted_by] & reporting[second]
        counted = pairs(handovers.cell, handovers.target)
        keys, pair = np.unique(
            np.append(counted, pairs(self.serving, second)[near]), return_inverse=True
        )
        measured = np.bincount(pair[: len(counted)], handovers.count, len(keys))
        group = np.full(len(near), -1)
        group[near] = pair[len(counted) :]
        over = fit.sums(group, closeness, len(keys)), fit.sums(np.minimum(group, 0), closeness, 1)
        floor = 0.03 / reporting.sum()
        variance = 1 / (measured + floor * total)
        trust = Trust(*fitted.HANDOVER_TRUST, floor)
        fit.match("handovers", over, measured / total, trust, variance, keys)


def filled(by_cell: Floats, otherwise: float) -> Floats:
    """A cell without a value gets the mean of those with one, or `otherwise` if none has."""
    known = np.isfinite(by_cell)
    return np.where(known, by_cell, by_cell[known].mean() if known.any() else otherwise)
