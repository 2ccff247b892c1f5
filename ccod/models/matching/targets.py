"""Each measured counter as a ratio of sums over a tally's bins.

A new counter teaches the models by one more method of `_Round`.
"""

import numpy as np

from ccod.models import fitted
from ccod.models.matching.misfit import Misfit, Ratios, Trust
from ccod.models.matching.tally import SINRS_DB, Bins, Census
from ccod.radio.arrays import Floats, Ints, from_db, logistic
from ccod.radio.cqi import cqi_sinr_db
from ccod.radio.load import Scheduler

_CQI_PER_BIN = 2
_SOFT_OUTAGE_DB = 1.0
_TIMING_ERROR_M, _DETOUR_ERROR = 12.0, 0.05


def traffic_misfit(census: Census) -> Misfit:
    """To each cell's share of the traffic, and its load for that."""
    ratios = Ratios(census.size)
    for index in range(len(census.rounds)):
        _Round(census, index, ratios).match_traffic()
    return ratios.misfit()


def radio_misfit(census: Census) -> Misfit:
    """To those, and to all that tells where a cell's users are."""
    ratios = Ratios(census.size)
    for index in range(len(census.rounds)):
        past = _Round(census, index, ratios)
        past.match_traffic()
        past.match_means()
        past.match_cqi()
        past.match_timing_advance()
        past.match_handovers()
    return ratios.misfit()


class _Round:
    def __init__(self, census: Census, index: int, ratios: Ratios) -> None:
        self._census, self._past, self._ratios = census, census.rounds[index], ratios
        self._bins = Bins(*(numbers[index] for numbers in census.bins))
        self._served = ratios.sums(self._bins.sinr)
        self._everyone = ratios.sums(self._bins.sinr.ravel())

    def _match_mean(
        self,
        name: str,
        by_sinr: Floats,
        measured: Floats,
        trust: Trust,
        variance: Floats | float = 0,
    ) -> None:
        over = self._ratios.sums(self._bins.sinr, by_sinr), self._served
        self._ratios.match(name, over, measured, trust, variance)

    def match_traffic(self) -> None:
        past, busiest = self._past, max(it.total for it in self._census.rounds)
        if past.total <= 0:
            return
        # On a quiet day, people are elsewhere too.
        variance = (fitted.QUIET_DAY_SPREAD * (1 - past.total / busiest)) ** 2
        trust = Trust(*fitted.TRAFFIC_TRUST, floor=0.1 / len(self._served))
        over = self._served, self._everyone
        self._ratios.match("traffic", over, past.offered / past.total, trust, variance)
        cost = 1 / Scheduler().mbps_per_mhz(from_db(SINRS_DB))
        measured = past.measured_blocks_per_mbps * past.population.propagation.bandwidth_mhz
        self._match_mean("cost", cost, measured, Trust(*fitted.COST_TRUST, floor=1e-6))

    def match_means(self) -> None:
        past, ratios, bins = self._past, self._ratios, self._bins
        rows, samples = past.whole_day, past.samples

        def measured(name: str) -> Floats:
            return past.by_cell(rows, rows.column(name))

        variance, trust = fitted.SAMPLE_DB**2 / samples, Trust(*fitted.MEAN_TRUST_DB["dl_sinr_db"])
        self._match_mean("dl_sinr_db", SINRS_DB, measured("dl_sinr_db"), trust, variance)
        if bins.rsrp.size:
            over = ratios.sums(bins.rsrp[:, None]), self._served
            trust = Trust(*fitted.MEAN_TRUST_DB["rsrp_dbm"])
            ratios.match("rsrp_dbm", over, measured("rsrp_dbm"), trust, variance)
        if rows.stated("dl_sinr_db").any():
            below = logistic((past.population.objective.threshold_db - SINRS_DB) / _SOFT_OUTAGE_DB)
            trust = Trust(*fitted.OUTAGE_TRUST)
            self._match_mean("dl_outage", below, measured("dl_outage"), trust, 0.2 / samples)
        if bins.leak.size:
            over = ratios.sums(bins.leak[:, None]), self._everyone
            trust = Trust(*fitted.UPLINK_TRUST, floor=1)
            ratios.match("uplink", over, past.uplink_interference(), trust, 1 / samples)

    def match_cqi(self) -> None:
        past, rows = self._past, self._past.hours.busy_rows
        if not np.isfinite(rows.cqi_mean).any():
            return
        needed_db = np.nan_to_num(past.by_cell(rows, cqi_sinr_db(rows.cqi_efficiency)))[:, 1:]
        # Good channels carry two layers, and the CQI then tells of one.
        told_db = np.interp(SINRS_DB, *fitted.CQI_BY_SINR_DB)
        reaches = logistic((told_db - needed_db[..., None]) / fitted.CQI_FADING_DB)
        mean = past.by_cell(rows, rows.cqi_mean)
        self._match_mean("cqi_mean", reaches.sum(axis=1), mean, Trust(*fitted.MEAN_CQI_TRUST))
        counts = past.by_cell(rows, rows.cqi).reshape(len(mean), -1, _CQI_PER_BIN).sum(axis=2)
        past_edges = reaches[:, _CQI_PER_BIN - 1 :: _CQI_PER_BIN]
        self._match_histogram("cqi", self._bins.sinr, past_edges, counts, fitted.CQI_TRUST)

    def match_timing_advance(self) -> None:
        past, rows, rings_m = self._past, self._past.whole_day, self._census.rings_m
        if rows.stated("ta").any() and rows.ta.shape[1] > 1:
            edges_m = np.nan_to_num(
                past.by_cell(rows, rows.ta_edges_m)[:, 1:-1], nan=1e9, posinf=1e9
            )
            beyond = (rings_m - edges_m[..., None]) / (_TIMING_ERROR_M + _DETOUR_ERROR * rings_m)
            counts = past.by_cell(rows, rows.ta)
            self._match_histogram("ta", self._bins.ring, logistic(beyond), counts, fitted.TA_TRUST)
        elif np.isfinite(mean_m := past.by_cell(rows, rows.ta_mean_m)).any():
            over = self._ratios.sums(self._bins.ring, rings_m), self._served
            self._ratios.match("ta_mean_m", over, mean_m, Trust(*fitted.MEAN_TA_TRUST, floor=20))

    def _match_histogram(
        self,
        name: str,
        bins: Ints,
        past_edges: Floats,
        counts: Floats,
        trust: tuple[float, float, float],
    ) -> None:
        """`past_edges` is by cell, inner edge of the histogram and bin: the share beyond it."""
        total = np.nansum(counts, axis=1, keepdims=True)
        if not total.any():
            return
        sums = self._ratios.sums(bins[:, None], -np.diff(past_edges, axis=1, prepend=1, append=0))
        share, floor = counts / np.where(total > 0, total, np.nan), 0.03
        variance = 1 / (counts + floor * total + 1)
        # One kind for each place in the histogram, whose edges may be wrong in all cells alike.
        for place in range(counts.shape[1]):
            over, known = (sums[:, place], self._served), (share[:, place], Trust(*trust, floor))
            self._ratios.match(f"{name}_{place}", over, *known, variance[:, place])

    def match_handovers(self) -> None:
        """Two cells hand over as often as they have users who hear both about equally."""
        handovers, census, count = self._past.handovers, self._census, len(self._served)
        if not handovers or not len(census.pairs):
            return
        pair = census.pair_number[handovers.cell, handovers.target]
        measured = np.bincount(pair + 1, handovers.count, len(census.pairs) + 1)[1:]
        reporting = np.bincount(handovers.cell[pair >= 0], minlength=count) > 0
        asked = reporting[census.pairs].all(axis=1)
        if not (total := measured[asked].sum()):
            return
        border, floor = self._bins.border, 0.03 / reporting.sum()
        over = self._ratios.sums(border[:, None]), self._ratios.sums(border[asked])
        share = np.where(asked, measured / total, np.nan)
        trust = Trust(*fitted.HANDOVER_TRUST, floor)
        self._ratios.match("handovers", over, share, trust, 1 / (measured + floor * total))
