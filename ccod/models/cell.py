"""The `cell` model, for networks that give only counters for each cell.

It imagines users from the cell table, then asks which weights on them, and which antenna pattern,
would have produced the counters of past rounds. The weights have a Gaussian-process prior over the
map, so a change at one cell teaches where the users of its neighbours are too.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsqr

from ccod.models.evidence import Evidence
from ccod.models.propagation.path_loss import Propagation
from ccod.models.propagation.pattern import PatternShape
from ccod.models.users.imagined import ImaginedLinks, Places, scatter
from ccod.models.users.population import People, Population
from ccod.models.users.watched_places import with_watched_places
from ccod.radio.arrays import Floats, Ints, from_db, group_means
from ccod.radio.observation import Observation

_PLACES_PER_CELL = 250
_LINKS = 14
_MAX_ROUNDS = 6
_PHYSICS_STEPS, _TRAFFIC_STEPS = 3, 2
_EARLY_FREEDOM = 0.3
_LEARNED = (
    "ripple",
    "v_floor",
    "skirt",
    "floor",
    "v_exponent",
    "h_exponent",
    "elevation_offset_deg",
)
_LEARNED_TERMS = [PatternShape._fields.index(name) for name in _LEARNED]
_LOSS_SPREAD_DB, _P0_SPREAD_DB = 12.0, 8.0
_PROBE_DEVIATIONS = 0.4
# Of the logarithm of traffic: over the map, and from one imagined user to the next.
_MAP_SPREAD, _USER_SPREAD = 1.0, 1.1

# The counters are the logarithm of the samples, then the mean DL SINR, UL SINR and RSRP in dB.
_SAMPLE_NOISE = np.array([1.0, 7.0, 5.0, 12.0])[:, None]  # of one sample
_ROUND_NOISE = np.array([0.12, 0.6, 0.7, 0.9])[:, None]  # what no number of samples removes
_CELL_BIAS = np.array([0.3, 1.5, 2.0, 3.0])  # the model's lasting error in one cell
_NETWORK_BIAS = np.array([10.0, 3.0, 3.0, 3.0])


def learn_cell_model(evidence: Evidence, rng: np.random.Generator) -> Population:
    history = evidence.history
    chosen = np.unique(np.linspace(0, len(history) - 1, _MAX_ROUNDS).round().astype(int))
    fit = _CounterFit(evidence, [history[index] for index in chosen], rng)
    population = fit.run()
    notes = [
        "Counters do not say where users are or which cells they hear: both are inferred from "
        "the cell table and from how the counters followed past changes."
    ]
    return replace(with_watched_places(population, evidence.unreported, rng), notes=notes)


def _counters(observation: Observation, cell_count: int) -> Floats:
    """Counters by cells. Reports are summed into counters, for when this model is asked for."""
    data = observation.data
    levels = (data.dl_sinr_db, data.ul_sinr_db, data.serving_rsrp_dbm)
    return _summed(data.serving, data.weight, levels, cell_count)


def _summed(cell: Ints, weight: Floats, levels_db: Sequence[Floats], cell_count: int) -> Floats:
    samples = np.bincount(cell, weight, cell_count)
    means_db = [group_means(cell, level_db, weight, cell_count) for level_db in levels_db]
    return np.array([np.log(np.where(samples > 0, samples, np.nan)), *means_db])


class _CounterFit:
    """Gauss-Newton. Unknowns are in prior standard deviations, so the prior is plain damping."""

    def __init__(
        self, evidence: Evidence, history: Sequence[Observation], rng: np.random.Generator
    ) -> None:
        self._evidence, self._history = evidence, history
        self._count = len(evidence.cells)
        self._measured = np.array([_counters(past, self._count) for past in history])
        self._prior = Propagation.prior(evidence.cells, evidence.budget)
        self._places = scatter(self._prior, _PLACES_PER_CELL, rng)
        live = evidence.latest.settings
        self._links = ImaginedLinks.draw(self._prior, self._places, live, _LINKS, rng)
        self._traffic = sparse.hstack(
            [
                _MAP_SPREAD * _map_basis(self._places, float(np.median(self._prior.reach_m)) / 2),
                _USER_SPREAD * sparse.eye_array(len(self._places)),
            ]
        ).tocsr()

    def run(self) -> Population:
        """The physics comes first, with traffic held near even: free weights can mimic any."""
        physics: Floats = np.zeros(len(_LEARNED) + 2)
        traffic: Floats = np.zeros(self._traffic.shape[1])
        for _ in range(_PHYSICS_STEPS):
            modelled, by_traffic = self._linearized(self._population(physics, traffic))
            probes = physics + _PROBE_DEVIATIONS * np.eye(len(physics))
            moved = np.array([self._modelled(self._population(one, traffic)) for one in probes])
            by_physics = np.nan_to_num(moved - modelled).reshape(len(physics), -1).T
            by_physics /= _PROBE_DEVIATIONS
            slopes = sparse.hstack([by_physics, _EARLY_FREEDOM * by_traffic]).tocsr()
            best = self._solved(modelled, slopes, np.append(physics, traffic / _EARLY_FREEDOM))
            traffic = _EARLY_FREEDOM * best[len(physics) :]
            physics = physics + np.clip(best[: len(physics)] - physics, -1.5, 1.5)
        for _ in range(_TRAFFIC_STEPS):
            modelled, by_traffic = self._linearized(self._population(physics, traffic))
            traffic = traffic + 0.7 * (self._solved(modelled, by_traffic, traffic) - traffic)
        trusted = self._trust(modelled)[:, None] * by_physics
        return self._matched(self._population(physics, traffic), trusted)

    def _trust(self, modelled: Floats) -> Floats:
        """One over each counter's noise, and 0 where either side lacks the counter."""
        noise = np.sqrt(_SAMPLE_NOISE**2 * np.exp(-self._measured[:, :1]) + _ROUND_NOISE**2)
        return np.where(np.isfinite(self._measured - modelled), 1 / noise, 0).ravel()

    def _solved(self, modelled: Floats, slopes: sparse.csr_array, now: Floats) -> Floats:
        """The most probable unknowns, if the counters follow these slopes from where they are."""
        trust = self._trust(modelled)
        target = np.nan_to_num(self._measured - modelled).ravel() + slopes @ now
        system = sparse.diags_array(trust) @ sparse.hstack([slopes, self._biases()])
        return lsqr(system.tocsr(), trust * target, damp=1, iter_lim=80)[0][: len(now)]

    def _population(self, physics: Floats, traffic: Floats) -> Population:
        evidence, places = self._evidence, self._places
        deviations = np.zeros(len(PatternShape._fields))
        deviations[_LEARNED_TERMS] = physics[:-2]
        p0_dbm = evidence.budget.ul_p0_dbm + _P0_SPREAD_DB * float(physics[-1])
        loss_db = _LOSS_SPREAD_DB * float(physics[-2])
        propagation = replace(
            self._prior,
            shape=PatternShape().shifted(deviations),
            budget=replace(evidence.budget, ul_p0_dbm=p0_dbm),
            level_db=self._prior.level_db - loss_db,
        )
        weight = places.area_m2 * np.exp(np.clip(self._traffic @ traffic, -5, 4))
        weight *= np.nansum(np.exp(self._measured[-1, 0])) / weight.sum()
        people = People.uncalibrated(places.x_m, places.y_m, weight, evidence.budget)
        links = replace(self._links, path_gain_db=self._links.path_gain_db - loss_db)
        return links.population(propagation, evidence.objective, evidence.latest.settings, people)

    def _modelled(self, population: Population) -> Floats:
        return np.array([self._one_round(population, past.settings)[0] for past in self._history])

    def _one_round(self, population: Population, settings: Floats) -> tuple[Floats, Ints, Floats]:
        users = population.predict(settings)
        levels_db = np.array([users.dl_sinr_db, users.ul_sinr_db, users.rsrp_dbm])
        return (
            _summed(users.serving, users.weight, list(levels_db), self._count),
            users.serving,
            levels_db,
        )

    def _linearized(self, population: Population) -> tuple[Floats, sparse.csr_array]:
        """The modelled counters, and their slopes along the unknowns of the traffic."""
        weight = population.people.weight
        rounds, slopes = [], []
        for past in self._history:
            counters, serving, levels_db = self._one_round(population, past.settings)
            share = weight / np.exp(counters[0, serving])
            pull = np.vstack([share, share * (levels_db - counters[1:, serving])])
            rows = np.arange(len(counters))[:, None] * self._count + serving
            columns = np.tile(np.arange(len(weight)), len(counters))
            shape = (counters.size, len(weight))
            slopes.append(sparse.csr_array((pull.ravel(), (rows.ravel(), columns)), shape))
            rounds.append(counters)
        return np.array(rounds), sparse.vstack(slopes) @ self._traffic

    def _biases(self) -> sparse.csr_array:
        """Offsets that last through all rounds, and each round's own amount of traffic."""
        every_round, every_cell = np.ones((len(self._history), 1)), np.ones((self._count, 1))
        by_cell = sparse.kron(np.diag(_CELL_BIAS), sparse.eye_array(self._count))
        by_network = sparse.kron(np.diag(_NETWORK_BIAS), every_cell)
        volume = sparse.kron(_NETWORK_BIAS[0] * np.eye(len(_NETWORK_BIAS), 1), every_cell)
        lasting = sparse.kron(every_round, sparse.hstack([by_cell, by_network]))
        return sparse.hstack([lasting, sparse.kron(np.eye(len(self._history)), volume)])

    def _matched(self, population: Population, by_physics: Floats) -> Population:
        """Remove what gap is left to the latest counters, cell by cell."""
        counters, serving, _ = self._one_round(population, population.live)
        gap = self._measured[-1] - counters
        has_uplink = bool(np.isfinite(gap[2]).any())
        # An idle cell keeps a few users. Those of an unreported one are protected, not tuned for.
        weight = population.people.weight * np.exp(np.nan_to_num(gap[0], nan=-1))[serving]
        weight *= ~self._evidence.unreported[serving] | self._evidence.unreported[serving].all()
        weight *= population.people.weight.sum() / weight.sum()
        population = population.with_people(weight=weight)
        gap = np.nan_to_num(self._measured[-1] - self._one_round(population, population.live)[0])
        population = population.with_people(
            dl_correction=from_db(gap[1, serving]), ul_correction=from_db(gap[2, serving])
        )
        covariance = np.linalg.inv(by_physics.T @ by_physics + np.eye(by_physics.shape[1]))
        error = np.eye(len(PatternShape._fields)) / 2
        error[np.ix_(_LEARNED_TERMS, _LEARNED_TERMS)] = np.linalg.cholesky(covariance[:-2, :-2])
        objective = population.objective if has_uplink else population.objective.downlink_only()
        propagation = replace(population.propagation, shape_error=error)
        return replace(population, propagation=propagation, objective=objective)


def _map_basis(places: Places, spacing_m: float) -> sparse.csr_array:
    """Each place's weights on the four corners of its square of a grid, for each carrier."""
    grid = np.column_stack([places.x_m, places.y_m]) / spacing_m
    corners = np.floor(grid)[:, None] + np.array([[0, 0], [0, 1], [1, 0], [1, 1]])
    weights = np.sqrt((1 - np.abs(grid[:, None] - corners)).prod(axis=2))
    node = np.unique(
        corners @ np.array([1e6, 1]) + places.carrier[:, None] / 64, return_inverse=True
    )[1]
    return sparse.csr_array((weights.ravel(), node.ravel(), np.arange(len(places) + 1) * 4))
