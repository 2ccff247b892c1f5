"""The `cell` model, for networks that give only counters for each cell.

It imagines users from the cell table, each with a place, shadowing and departure angles of its own,
and weighs them until they give the counters of past rounds. Those who keep their weight answer to
the antennas as the real ones did.
"""

from dataclasses import replace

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

_USERS, _LEAST_PER_CELL, _MOST_PER_CELL = 18_000, 120, 1500
_LINKS = 10
_NOTE = (
    "Counters do not say where users are or which cells they hear: both are inferred from the "
    "cell table and from how the counters followed past changes. Single steps are often wrong, "
    "most of all without timing advance and handovers, so review each one."
)


def learn_cell_model(evidence: Evidence, rng: np.random.Generator) -> Population:
    cells, live = evidence.cells, evidence.latest.settings
    history = [_as_counters(past) for past in evidence.history]
    propagation = Propagation.prior(cells, evidence.budget)
    propagation = replace(propagation, shape=propagation.shape._replace(**fitted.USUAL_PATTERN))
    places = scatter(
        propagation, np.clip(_USERS // len(cells), _LEAST_PER_CELL, _MOST_PER_CELL), rng
    )
    links = ImaginedLinks.draw(propagation, places, live, _LINKS, rng)
    people = People.uncalibrated(places.x_m, places.y_m, places.area_m2, evidence.budget)
    population = links.population(propagation, evidence.objective, live, people)
    population = _at_measured_level(population, CountedRound(population, history[-1]))
    population = _with_uplink(population, CountedRound(population, history[-1]))
    population = with_layers(population, evidence.options, places.x_m, places.y_m)

    rounds = counted_rounds(population, history)
    fit = Reweighting(places.area_m2)
    busiest = max(past.total for past in rounds)
    offset_db = np.mean([np.nan_to_num(past.cqi_gap_db(places.area_m2)) for past in rounds])
    distance_m = np.hypot(links.sight.distance_m, links.sight.drop_m) * fitted.DETOUR
    for past in rounds:
        past.match_radio(fit, past.match_traffic(fit, busiest), distance_m, offset_db)
    weight = fit.solve(_prior_of_weights(propagation, places, links))
    weight *= (rounds[-1].counted_by >= 0) | ~evidence.unreported[rounds[-1].serving]
    weight *= history[-1].data.weight.sum() / weight.sum()
    return replace(
        _matched(population.with_people(weight=weight), rounds[-1]), imagined=True, notes=[_NOTE]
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


def _prior_of_weights(
    propagation: Propagation, places: Places, links: ImaginedLinks
) -> sparse.csr_array:
    """Traffic that is smooth over the map, radio that differs by site, and each user's own."""
    spacing_m, count = float(np.median(propagation.reach_m)) / 2, len(propagation.cells)
    over_the_map = [
        spread * map_basis(places.x_m, places.y_m, places.carrier, spacing_m * scale)
        for scale, spread in fitted.TRAFFIC_MAP_SPREADS
    ]
    cell = links.sight.cell[:, :3]
    user = np.broadcast_to(np.arange(len(cell))[:, None], cell.shape)
    flattening = (links.flattening[:, :3] - fitted.FLATTENING) / fitted.FLATTENING_SPREAD
    flatter = sparse.csr_array(
        ((flattening * (cell >= 0)).ravel(), (user.ravel(), np.maximum(cell, 0).ravel())),
        (len(cell), count),
    )
    alike = len(places) / (fitted.USERS_OF_THEIR_OWN_PER_CELL * count)
    return sparse.hstack(
        [
            *over_the_map,
            fitted.CELL_FLATTENING_SPREAD * flatter,
            fitted.NETWORK_FLATTENING_SPREAD * flatter.sum(axis=1)[:, None],
            np.sqrt(alike) * sparse.eye_array(len(places)),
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
