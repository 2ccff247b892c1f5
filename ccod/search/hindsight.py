"""Learns from what the model gets wrong about the rounds that were measured.

Two figures of each cell are measured far better than a sample of users gives them: the uplink's
interference, and the blocks that a Mbit/s takes. The model's miss is a Gaussian process over the
settings of that cell and of those that disturb it (Kennedy and O'Hagan, 2001). Without this, a
search keeps to the settings that its model's errors favour, even where others measured better.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ccod.models import fitted
from ccod.models.counters import CountedRound, affordable_rounds
from ccod.models.evidence import Evidence
from ccod.models.propagation.residual import correlation
from ccod.models.users.discrepancy import Discrepancy
from ccod.models.users.population import Population
from ccod.radio.arrays import TINY, Floats, Ints, from_db, group_means, to_db
from ccod.radio.load import Scheduler, activity
from ccod.radio.observation import Observation
from ccod.radio.sinr import interference_shares, serving_link
from ccod.search.scoring import Scorer

_LN_PER_DB = np.log(10) / 10
_LASTING_SPREAD = 1.0  # of the part of a miss that no setting changes
_NOISES = (0.03, 0.1, 0.3, 1.0)  # from round to round; a live network's load can swing widely
_LOAD_ERROR = 0.01  # of the logarithm of a full cell's load, from counting


class _Figure(NamedTuple):
    """One figure of every cell. Misses and spreads are of its logarithm."""

    # From some rounds at one setting, to each cell's measured less modelled value and its precision
    misses: Callable[[Sequence[Observation]], tuple[Floats, Floats]]
    disturbers: sparse.csr_array  # victims by cells: their shares of the interference
    price: Floats  # what the objective loses as it rises
    spread: float


def with_hindsight(population: Population, evidence: Evidence) -> Population:
    by_settings: dict[bytes, list[Observation]] = {}
    for past in reversed(evidence.of_todays_traffic):
        if past.counters if evidence.objective.needs_load else _shows_uplink(past):
            by_settings.setdefault(past.settings.tobytes(), []).append(past)
    groups = list(by_settings.values())[: affordable_rounds(population)]
    if len(groups) < 2 or population.complete:
        return population
    scorer = Scorer(population, population.live, evidence.options.rsrp_floor_dbm)
    figure = _blocks(scorer) if evidence.objective.needs_load else _uplink(scorer)
    tried = np.stack([group[0].settings for group in groups], axis=1)
    miss, precision = np.stack([figure.misses(group) for group in groups], axis=2)
    return replace(population, discrepancy=_discrepancy(figure, tried, miss, precision))


def _discrepancy(figure: _Figure, tried: Floats, miss: Floats, precision: Floats) -> Discrepancy:
    """`miss` and `precision` are cells by rounds."""
    count, known = len(tried), np.isfinite(miss) & (precision > 0)
    miss = np.where(known, miss - miss[known].sum() / max(known.sum(), 1), 0)
    variance = 1 / np.where(known, precision, 1e-6)
    says = figure.spread**2 * (figure.disturbers + sparse.eye_array(count))
    alike = correlation(tried, tried)
    prior = (says @ alike.reshape(count, -1)).reshape(alike.shape) + _LASTING_SPREAD**2

    def solved(noise: float) -> tuple[float, Floats]:
        covariance = prior + np.eye(miss.shape[1]) * (variance + noise**2)[:, None]
        pull = np.linalg.solve(covariance, miss[..., None])[..., 0]
        return float(np.sum(miss * pull) + np.linalg.slogdet(covariance)[1].sum()), pull

    _, pull = min(map(solved, _NOISES), key=lambda it: it[0])
    return Discrepancy(tried, -says.T @ (figure.price[:, None] * pull))


def _shows_uplink(past: Observation) -> bool:
    return past.reports is not None and bool(np.isfinite(past.reports.ul_sinr_db).any())


def _uplink(scorer: Scorer) -> _Figure:
    population, coupling = scorer.population, scorer.coupling[0]
    service, budget = population.live_service, population.budget
    slot, serving = population.received_mw(population.live).argmax(axis=1), service.serving[0]
    sent_mw = budget.ul_power_mw(serving_link(coupling, slot))
    used = population.people.weight * budget.ul_band_share(sent_mw)
    leaked_mw = coupling * (sent_mw * used / (service.served_weight[0, serving] + TINY))[:, None]
    heard_mw = (service.ul_interference_mw[0] + scorer.ul_noise_mw)[population.cell]
    disturbers = _between_cells(population, serving, leaked_mw / heard_mw).T
    misses = partial(_uplink_misses, population)
    return _Figure(misses, disturbers, scorer.ul_price[0], fitted.UPLINK_MISS_DB * _LN_PER_DB)


def _uplink_misses(population: Population, group: Sequence[Observation]) -> tuple[Floats, Floats]:
    """Power control gives each report's signal, so its SINR tells the interference."""
    budget, settings, count = population.budget, group[0].settings, len(population.live)
    rs_power_mw, cell, heard_dbm = population.rs_power_mw(settings), [], []
    for reports in (past.reports for past in group if past.reports):
        coupling = from_db(reports.serving_rsrp_dbm) / rs_power_mw[reports.serving]
        cell.append(reports.serving)
        heard_dbm.append(to_db(budget.ul_power_mw(coupling) * coupling) - reports.ul_sinr_db)
    serving, each_dbm = np.concatenate(cell), np.concatenate(heard_dbm)
    modelled_mw = population.service(settings).ul_interference_mw[0] + from_db(budget.ul_noise_dbm)
    miss_db = group_means(serving, each_dbm, np.ones(len(serving)), count) - to_db(modelled_mw)
    readings = np.bincount(serving, np.isfinite(each_dbm), count)
    return miss_db * _LN_PER_DB, readings / (fitted.UPLINK_READING_DB * _LN_PER_DB) ** 2


def _blocks(scorer: Scorer) -> _Figure:
    population, loads = scorer.population, scorer.loads
    people, service = population.people, population.live_service
    assert loads is not None and service.loaded is not None
    received_mw, serving = population.received_mw(population.live), service.serving[0]
    sending = activity(loads.load[0])[population.cell]
    blame = interference_shares(
        received_mw, received_mw.argmax(axis=1), people.dl_floor_mw, sending
    )
    blocks = people.demand_mbps / service.loaded.rate_mbps[0]
    blocks = blocks / (np.bincount(serving, blocks)[serving] + TINY)
    disturbers = _between_cells(population, serving, blame * blocks[:, None])
    # More blocks for each Mbit/s are a lower rate, and a higher load too.
    price = loads.user_share[0] - loads.load_price[0] * loads.load[0]
    misses = partial(_block_misses, population, loads.traffic.scheduler)
    return _Figure(misses, disturbers, price, fitted.BLOCKS_MISS)


def _block_misses(
    population: Population, scheduler: Scheduler, group: Sequence[Observation]
) -> tuple[Floats, Floats]:
    past, count = CountedRound(population, group[0]), len(population.live)
    demand_mbps = population.people.demand_mbps * (past.counted_by >= 0)
    modelled = group_means(past.serving, past.blocks_per_mbps(scheduler), demand_mbps, count)
    return np.log(past.measured_blocks_per_mbps / modelled), past.load / _LOAD_ERROR**2


def _between_cells(population: Population, serving: Ints, by_link: Floats) -> sparse.csr_array:
    """Serving cells by the other cells of their users' links: the sums of `by_link`."""
    cell, count = population.cell, len(population.live)
    user, slot = np.nonzero((cell >= 0) & (cell != serving[:, None]))
    entries = by_link[user, slot], (serving[user], cell[user, slot])
    return sparse.csr_array(entries, (count, count))
