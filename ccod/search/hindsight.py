"""Learns from what the model gets wrong about the rounds that were measured.

Some figures of each cell are measured far better than a sample of users gives them: the uplink's
interference, the mean SINR of counters, and the blocks that a Mbit/s takes. The model's miss is a
Gaussian process over the settings of that cell and of those that disturb it (Kennedy and O'Hagan,
2001). Without this, a search keeps to the settings that its model's errors favour, even where
others measured better.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ccod.models import fitted
from ccod.models.counters import CountedRound, affordable_rounds
from ccod.models.evidence import Evidence
from ccod.models.propagation.residual import correlation
from ccod.models.users.discrepancy import Discrepancy
from ccod.models.users.population import Population
from ccod.radio.arrays import LN_PER_DB, TINY, Floats, from_db, group_means, to_db
from ccod.radio.load import Scheduler, activity, sum_by_cell
from ccod.radio.objective import DL
from ccod.radio.observation import Observation
from ccod.radio.sinr import interference_shares, uplink_sinr
from ccod.search.scoring import Scorer

_LASTING_SPREAD = 1.0  # of the part of a miss that no setting changes
_NOISES = (0.03, 0.1, 0.3, 1.0)  # from round to round; a live network's load can swing widely
_SINR_MISS = fitted.SINR_MISS_DB * LN_PER_DB
_SAMPLE_ERROR = fitted.SAMPLE_DB * LN_PER_DB
_LOAD_ERROR = 0.01  # of the logarithm of a full cell's load, from counting


_Groups = Sequence[Sequence[Observation]]  # the rounds at each setting, newest first
_Miss = tuple[Floats, Floats]  # each cell's measured less modelled value, and its precision


class _Figure(NamedTuple):
    """One figure of every cell. Misses and spreads are of its logarithm."""

    misses: Sequence[_Miss]  # one for each group
    disturbers: sparse.csr_array  # victims by cells: their shares of the interference
    price: Floats  # what the objective loses as it rises
    spread: float


def with_hindsight(population: Population, evidence: Evidence) -> Population:
    if population.imagined and evidence.objective.needs_load:
        return population  # they were fitted to those blocks, so what is left is mostly noise
    counted = evidence.objective.needs_load or (population.imagined and evidence.latest.counters)
    by_settings: dict[bytes, list[Observation]] = {}
    for past in reversed(evidence.of_todays_traffic):
        if past.counters if counted else _shows_uplink(past):
            by_settings.setdefault(past.settings.tobytes(), []).append(past)
    groups = list(by_settings.values())[: affordable_rounds(population)]
    if len(groups) < 2 or population.complete:
        return population
    scorer = Scorer(population, population.live, evidence.options.rsrp_floor_dbm)
    if evidence.objective.needs_load:
        figures = [_blocks(scorer, groups)]
    elif counted:
        figures = _mean_sinrs(scorer, groups)
    else:
        figures = [_uplink(scorer, [_uplink_miss(population, group) for group in groups])]
    if not figures:
        return population
    tried = np.stack([group[0].settings for group in groups], axis=1)
    weights = np.sum([_weights(figure, tried) for figure in figures], axis=0)
    return replace(population, discrepancy=Discrepancy(tried, weights))


def _weights(figure: _Figure, tried: Floats) -> Floats:
    """Of the posterior mean's worth in the objective, cells by groups."""
    miss, precision = np.stack(figure.misses, axis=2)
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
    return -says.T @ (figure.price[:, None] * pull)


def _shows_uplink(past: Observation) -> bool:
    return past.reports is not None and bool(np.isfinite(past.reports.ul_sinr_db).any())


def _uplink(scorer: Scorer, misses: Sequence[_Miss]) -> _Figure:
    population, coupling = scorer.population, scorer.coupling[0]
    slot, count = population.received_mw(population.live).argmax(axis=1), len(population.live)
    uplink = uplink_sinr(
        coupling, population.cell, slot, population.people.weight, population.budget, count
    )
    heard_mw = (uplink.interference_mw + scorer.ul_noise_mw)[population.cell]
    disturbers = _between_cells(population, coupling * uplink.mean_sent_mw[:, None] / heard_mw).T
    return _Figure(misses, disturbers, scorer.ul_price[0], _SINR_MISS)


def _uplink_miss(population: Population, group: Sequence[Observation]) -> _Miss:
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
    return miss_db * LN_PER_DB, readings / (fitted.UPLINK_READING_DB * LN_PER_DB) ** 2


def _mean_sinrs(scorer: Scorer, groups: _Groups) -> list[_Figure]:
    """The interference on each link that the counters have a mean SINR of."""
    population, figures = scorer.population, []
    service, count = population.live_service, len(population.live)
    rounds = [CountedRound(population, group[0]) for group in groups]
    gaps_db = [past.level_gaps_db(population.people.weight) for past in rounds]

    def misses(name: str) -> list[_Miss]:
        return [
            (-LN_PER_DB * gaps.get(name, np.full(count, np.nan)), past.samples / _SAMPLE_ERROR**2)
            for past, gaps in zip(rounds, gaps_db, strict=True)
        ]

    if "ul_sinr_db" in gaps_db[0]:
        figures.append(_uplink(scorer, misses("ul_sinr_db")))
    if "dl_sinr_db" in gaps_db[0]:
        slope = scorer.slope(DL, service.dl_sinr[0]) * scorer.share
        price = sum_by_cell(service.serving, slope, count)[0]
        disturbers = _downlink_disturbers(population, population.people.weight)
        figures.append(_Figure(misses("dl_sinr_db"), disturbers, price, _SINR_MISS))
    return figures


def _blocks(scorer: Scorer, groups: _Groups) -> _Figure:
    population, loads, loaded = (
        scorer.population,
        scorer.loads,
        scorer.population.live_service.loaded,
    )
    assert loads is not None and loaded is not None
    blocks = population.people.demand_mbps / loaded.rate_mbps[0]
    disturbers = _downlink_disturbers(population, blocks, activity(loads.load[0])[population.cell])
    # More blocks for each Mbit/s are a lower rate, and a higher load too.
    price = loads.user_share[0] - loads.load_price[0] * loads.load[0]
    misses = [_block_miss(population, loads.traffic.scheduler, group[0]) for group in groups]
    return _Figure(misses, disturbers, price, fitted.BLOCKS_MISS)


def _block_miss(population: Population, scheduler: Scheduler, observation: Observation) -> _Miss:
    past, count = CountedRound(population, observation), len(population.live)
    demand_mbps = population.people.demand_mbps * (past.counted_by >= 0)
    modelled = group_means(past.serving, past.blocks_per_mbps(scheduler), demand_mbps, count)
    return np.log(past.measured_blocks_per_mbps / modelled), past.load / _LOAD_ERROR**2


def _downlink_disturbers(
    population: Population, say: Floats, sending: Floats | None = None
) -> sparse.csr_array:
    """Each user counts in its cell by its `say`."""
    received_mw, serving = (
        population.received_mw(population.live),
        population.live_service.serving[0],
    )
    slot, floor_mw = received_mw.argmax(axis=1), population.people.dl_floor_mw
    share = say / (np.bincount(serving, say)[serving] + TINY)
    blame = interference_shares(received_mw, slot, floor_mw, sending)
    return _between_cells(population, blame * share[:, None])


def _between_cells(population: Population, by_link: Floats) -> sparse.csr_array:
    """Serving cells by the other cells of their users' links: the sums of `by_link`."""
    cell, serving, count = population.cell, population.live_service.serving[0], len(population.live)
    user, slot = np.nonzero((cell >= 0) & (cell != serving[:, None]))
    entries = by_link[user, slot], (serving[user], cell[user, slot])
    return sparse.csr_array(entries, (count, count))
