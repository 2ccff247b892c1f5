"""The `cell` model, for networks that give only counters for each cell.

It imagines users from the cell table, each with a place, shadowing and departure angles of its own.
Then it fits their weights, and maps of the buildings and hills that they share, until they give the
counters of past rounds. They then answer to the antennas as the real ones did.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from ccod.models import fitted
from ccod.models.counters import CountedRound, counted_rounds
from ccod.models.evidence import Evidence
from ccod.models.matching.maps import map_basis
from ccod.models.matching.solver import most_probable
from ccod.models.matching.surroundings import Surroundings
from ccod.models.matching.tally import Census
from ccod.models.matching.targets import radio_misfit
from ccod.models.propagation.path_loss import Propagation
from ccod.models.uplink import fitted_uplink
from ccod.models.users.imagined import ImaginedLinks, Places, scatter
from ccod.models.users.layers import with_layers
from ccod.models.users.people import People
from ccod.models.users.population import Population
from ccod.radio.arrays import Floats, from_db, group_means
from ccod.radio.counters import Kpis
from ccod.radio.observation import Observation

_USERS, _LEAST_PER_CELL, _MOST_PER_CELL = 15_000, 120, 1500
# The fit is slower than the search, so it may have fewer users, and copies make up the rest.
_PER_CELL_IN_A_DRAW, _MOST_DRAWS = (80, 170), 4
_USER_STEPS, _STEPS = 750_000, (40, 75)  # of the fit: between those, as many as this pays for
_LINKS = 10
_NOTE = (
    "Counters do not say where users are or which cells they hear: both are inferred from the "
    "cell table and from how the counters followed past changes. Single steps are often wrong, "
    "so review each one."
)


def learn_cell_model(evidence: Evidence, rng: np.random.Generator) -> Population:
    cells, history = evidence.cells, [_as_counters(past) for past in evidence.of_todays_traffic]
    propagation = Propagation.prior(cells, evidence.budget)
    propagation = replace(
        propagation,
        shape=propagation.shape._replace(**fitted.USUAL_PATTERN),
        level_db=propagation.level_db - fitted.UNKNOWN_LOSS_DB,
    )
    per_cell = int(np.clip(_USERS // len(cells), _LEAST_PER_CELL, _MOST_PER_CELL))
    draws = min(math.ceil(per_cell / _PER_CELL_IN_A_DRAW[1]), _MOST_DRAWS)
    drawn_per_cell = int(np.clip(_USERS // (draws * len(cells)), *_PER_CELL_IN_A_DRAW))
    steps = int(np.clip(_USER_STEPS // (draws * drawn_per_cell * len(cells)), *_STEPS))
    # The counters leave much open. Fits from different draws differ there, and so cancel out.
    first, *others = (
        _fitted_draw(evidence, propagation, history, drawn_per_cell, steps, rng)
        for _ in range(draws)
    )
    population = _resampled(first.joined(others), per_cell * len(cells), rng)
    latest = CountedRound(population, history[-1])

    weight = population.people.weight
    weight = weight * ((latest.counted_by >= 0) | ~evidence.unreported[latest.serving])
    weight *= history[-1].data.weight.sum() / weight.sum()
    return replace(
        _matched(population.with_people(weight=weight), latest), imagined=True, notes=[_NOTE]
    )


def _fitted_draw(
    evidence: Evidence,
    propagation: Propagation,
    history: Sequence[Observation],
    per_cell: int,
    steps: int,
    rng: np.random.Generator,
) -> Population:
    live, places = evidence.latest.settings, scatter(propagation, per_cell, rng)
    links = ImaginedLinks.draw(
        propagation, places, live, _LINKS, rng, obstruction_spread_db=fitted.OWN_OBSTRUCTION_DB
    )
    people = People.uncalibrated(places.x_m, places.y_m, places.area_m2, evidence.budget)
    # The weights give the counters only all together, so no part of them can be held out.
    people = replace(people, held_out=np.zeros(len(people), dtype=bool))
    population = links.population(propagation, evidence.objective, live, people)
    latest = CountedRound(population, history[-1])
    population = _with_uplink(_at_measured_level(population, latest), latest)
    population = with_layers(population, evidence.options, places.x_m, places.y_m)

    distance_m = np.hypot(links.sight.distance_m, links.sight.drop_m) * fitted.DETOUR
    census = Census(counted_rounds(population, history), distance_m)
    surroundings = Surroundings(census, places, links)
    weight, unknowns = most_probable(
        census,
        radio_misfit(census),
        _traffic_map(propagation, places),
        (per_cell / fitted.USERS_OF_THEIR_OWN_PER_CELL) ** 0.5,
        surroundings,
        steps,
    )
    return surroundings.population(unknowns).with_people(weight=weight / weight.sum())


def _resampled(population: Population, count: int, rng: np.random.Generator) -> Population:
    """Users of equal weight. A few heavy ones would let their luck steer the plan."""
    passed = population.people.weight.cumsum(dtype=float)
    drawn = np.searchsorted(passed, (np.arange(count) + 0.5) * passed[-1] / count)
    path_gain = population.path_gain[:, drawn]
    apart_db = fitted.COPY_SPREAD_DB * rng.standard_normal(path_gain.shape, dtype=np.float32)
    return replace(
        population,
        people=replace(population.people.take(drawn), weight=np.ones(count, np.float32)),
        cell=population.cell[drawn],
        path_gain=path_gain * from_db(apart_db),
        paths=population.paths.take((slice(None), drawn)),
    )


def _as_counters(observation: Observation) -> Observation:
    """Reports count as one sample each, for when this model is asked for."""
    if (reports := observation.reports) is None or observation.counters:
        return observation
    columns = {name: getattr(reports, name) for name in ("time_s", "dl_sinr_db", "ul_sinr_db")}
    columns |= {"cell": reports.serving, "samples": reports.weight}
    columns |= {"rsrp_dbm": reports.serving_rsrp_dbm, "period_s": np.zeros(len(reports))}
    return Observation(observation.settings, Kpis.from_columns(columns).combined())


def _at_measured_level(population: Population, latest: CountedRound) -> Population:
    """Walls and clutter take an unknown loss from everyone. A mean RSRP tells it."""
    gap_db = latest.level_gaps_db(population.people.weight).get("rsrp_dbm", np.zeros(0))
    if not np.isfinite(gap_db).any():
        return population
    level_db, propagation = float(np.nanmedian(gap_db)), population.propagation
    return replace(
        population,
        propagation=replace(propagation, level_db=propagation.level_db + level_db),
        path_gain=population.path_gain * np.float32(from_db(level_db)),
    )


def _with_uplink(population: Population, latest: CountedRound) -> Population:
    measured_db = latest.by_cell(latest.whole_day, latest.whole_day.ul_sinr_db)
    weight, count = population.people.weight, len(measured_db)
    budget = fitted_uplink(
        population,
        lambda sinr_db: measured_db - group_means(latest.serving, sinr_db, weight, count),
    )
    return replace(population, propagation=replace(population.propagation, budget=budget))


def _traffic_map(propagation: Propagation, places: Places) -> sparse.csr_array:
    spacing_m = float(np.median(propagation.reach_m)) / 2
    scales = [
        spread * map_basis(places.x_m, places.y_m, places.carrier, spacing_m * scale)
        for scale, spread in fitted.TRAFFIC_MAP_SPREADS
    ]
    return sparse.hstack(scales).tocsr()


def _matched(population: Population, latest: CountedRound) -> Population:
    """Remove what gap is left to the latest mean SINR, cell by cell."""
    gaps_db = latest.level_gaps_db(population.people.weight)

    def correction(name: str) -> Floats:
        gap_db = gaps_db.get(name, np.zeros(len(population.live)))
        return from_db(np.nan_to_num(gap_db))[latest.serving]

    population = population.with_people(
        dl_correction=correction("dl_sinr_db"), ul_correction=correction("ul_sinr_db")
    )
    if "ul_sinr_db" in gaps_db or population.objective.needs_load:
        return population
    return replace(population, objective=population.objective.downlink_only())
