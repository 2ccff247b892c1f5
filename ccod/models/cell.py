"""The `cell` model, for networks that give only counters for each cell.

It imagines users from the cell table, each with a place, shadowing and departure angles of its own,
and weighs them until they give the counters of past rounds. Those who keep their weight answer to
the antennas as the real ones did.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ccod.models import fitted
from ccod.models.counters import CountedRound, counted_rounds
from ccod.models.evidence import Evidence
from ccod.models.propagation.path_loss import Propagation
from ccod.models.uplink import fitted_uplink
from ccod.models.users.imagined import ImaginedLinks, Places, scatter
from ccod.models.users.layers import with_layers
from ccod.models.users.people import People
from ccod.models.users.population import Population
from ccod.models.users.reweighting import Reweighting, map_basis
from ccod.radio.arrays import Floats, from_db, group_means
from ccod.radio.counters import Kpis
from ccod.radio.observation import Observation

_USERS, _LEAST_PER_CELL, _MOST_PER_CELL = 12_000, 120, 1500
_LINKS = 10
_FLATTENINGS = (0.25, 0.6, 0.95)
_FLATTENING_ROUNDS, _THINNING = 4, 4  # it is one number, so a part of the rounds and users tells it
_NOTE = (
    "Counters do not say where users are or which cells they hear: both are inferred from the "
    "cell table and from how the counters followed past changes. Single steps are often wrong, "
    "so review each one."
)


class _Weighed(NamedTuple):
    population: Population
    latest: CountedRound
    surprise: float  # in nats: how far the users had to be forced, and still miss the counters


def learn_cell_model(evidence: Evidence, rng: np.random.Generator) -> Population:
    cells, history = evidence.cells, [_as_counters(past) for past in evidence.of_todays_traffic]
    propagation = Propagation.prior(cells, evidence.budget)
    propagation = replace(
        propagation,
        shape=propagation.shape._replace(**fitted.USUAL_PATTERN),
        level_db=propagation.level_db - fitted.UNKNOWN_LOSS_DB,
    )
    per_cell = int(np.clip(_USERS // len(cells), _LEAST_PER_CELL, _MOST_PER_CELL))
    flattening = _flattening(evidence, propagation, history, per_cell // _THINNING)
    population, latest, _ = _weighed(evidence, propagation, history, per_cell, flattening, rng)

    weight = population.people.weight
    weight = weight * ((latest.counted_by >= 0) | ~evidence.unreported[latest.serving])
    weight *= history[-1].data.weight.sum() / weight.sum()
    return replace(
        _matched(population.with_people(weight=weight), latest), imagined=True, notes=[_NOTE]
    )


def _flattening(
    evidence: Evidence, propagation: Propagation, history: Sequence[Observation], per_cell: int
) -> float:
    """How high this network's roofs are. Weights alone cannot shift all of a user's links at once.

    Only a change shows it: at one setting, other places explain the counters as well.
    """
    if all(np.array_equal(past.settings, history[0].settings) for past in history):
        return fitted.ROOF_FLATTENING
    chosen = np.unique(np.rint(np.linspace(0, len(history) - 1, _FLATTENING_ROUNDS)).astype(int))
    few = [history[index] for index in chosen]
    surprises = [
        _weighed(evidence, propagation, few, per_cell, tried, np.random.default_rng(0)).surprise
        for tried in _FLATTENINGS
    ]
    between = np.linspace(_FLATTENINGS[0], _FLATTENINGS[-1])
    cost = fitted.ROOF_INDEPENDENCE * np.polyval(np.polyfit(_FLATTENINGS, surprises, 2), between)
    cost += ((between - fitted.ROOF_FLATTENING) / fitted.CITY_FLATTENING_SPREAD) ** 2 / 2
    return float(np.average(between, weights=np.exp(cost.min() - cost)))


def _weighed(
    evidence: Evidence,
    propagation: Propagation,
    history: Sequence[Observation],
    per_cell: int,
    flattening: float,
    rng: np.random.Generator,
) -> _Weighed:
    live, places = evidence.latest.settings, scatter(propagation, per_cell, rng)
    links = ImaginedLinks.draw(propagation, places, live, _LINKS, rng, roof_flattening=flattening)
    people = People.uncalibrated(places.x_m, places.y_m, places.area_m2, evidence.budget)
    # The weights give the counters only all together, so no part of them can be held out.
    people = replace(people, held_out=np.zeros(len(people), dtype=bool))
    population = links.population(propagation, evidence.objective, live, people)
    latest = CountedRound(population, history[-1])
    population = _with_uplink(_at_measured_level(population, latest), latest)
    population = with_layers(population, evidence.options, places.x_m, places.y_m)

    rounds = counted_rounds(population, history)
    fit = Reweighting(places.area_m2)
    busiest = max(past.total for past in rounds)
    offset_db = np.mean([np.nan_to_num(past.cqi_gap_db(places.area_m2)) for past in rounds])
    distance_m = np.hypot(links.sight.distance_m, links.sight.drop_m) * fitted.DETOUR
    for past in rounds:
        past.match_radio(fit, past.match_traffic(fit, busiest), distance_m, offset_db)
    prior = _prior_of_weights(propagation, places, links)
    weight, surprise = fit.solve(prior, (per_cell / fitted.USERS_OF_THEIR_OWN_PER_CELL) ** 0.5)
    return _Weighed(population.with_people(weight=weight), rounds[-1], surprise)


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


def _prior_of_weights(
    propagation: Propagation, places: Places, links: ImaginedLinks
) -> sparse.csr_array:
    """Traffic and hills that are smooth over the map, and radio that differs by cell."""
    spacing_m, count = float(np.median(propagation.reach_m)) / 2, len(propagation.cells)
    over_the_map = [
        spread * map_basis(places.x_m, places.y_m, places.carrier, spacing_m * scale)
        for scale, spread in fitted.TRAFFIC_MAP_SPREADS
    ]
    hills = map_basis(places.x_m, places.y_m, 0 * places.carrier, 2 * spacing_m)
    cell = links.sight.cell[:, :3]
    user = np.broadcast_to(np.arange(len(cell))[:, None], cell.shape)
    flatter = sparse.csr_array(
        ((links.roofs[:, :3] * (cell >= 0)).ravel(), (user.ravel(), np.maximum(cell, 0).ravel())),
        (len(cell), count),
    )
    return sparse.hstack(
        [
            *over_the_map,
            sparse.diags_array(fitted.HILL_SPREAD * links.rise) @ hills,
            fitted.CELL_FLATTENING_SPREAD * flatter,
        ]
    ).tocsr()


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
