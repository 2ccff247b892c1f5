"""The `link` model: each link's measured RSRP, plus the change in antenna gain toward its user."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ccod.models import fitted
from ccod.models.counters import filled
from ccod.models.evidence import Evidence
from ccod.models.load import weighed_by_traffic
from ccod.models.notes import link_notes
from ccod.models.propagation.calibration import calibrate
from ccod.models.propagation.directions import likely_paths
from ccod.models.propagation.path_loss import Propagation, Sight
from ccod.models.propagation.readings import History
from ccod.models.propagation.response import Responses
from ccod.models.propagation.terrain import altitudes_m
from ccod.models.uplink import fitted_uplink
from ccod.models.users import stationary
from ccod.models.users.geolocation import locate
from ccod.models.users.layers import with_layers
from ccod.models.users.people import HELD_OUT, People, with_held_out
from ccod.models.users.population import Population
from ccod.models.users.unheard_links import complete_links
from ccod.radio.arrays import Floats, from_db, to_db
from ccod.radio.busy_hour import Hours
from ccod.radio.load import FULL_LOAD, activity
from ccod.radio.reports import Reports
from ccod.radio.sinr import downlink_sinr

_REPORTS_PER_CELL = 300
_REPORTS_IN_A_SMALL_NETWORK = 16_000
_MAX_POOLED_ROUNDS = 8
_UNHEARD_LINKS = 6
_MAX_LINKS = 16
_MAX_STATIONARY_LINKS = 32
_CORRECTED_ROUNDS = 4
_NOISY_GAP_DB = 6.0
_WEAKEST_SHARE = 0.001  # of the reports: where they reach under the floor, so does coverage


def learn_link_model(evidence: Evidence, rng: np.random.Generator) -> Population:
    history = [(past.settings, past.reports) for past in evidence.history if past.reports]
    # Without ids there is no telling one user from the next.
    fixed = evidence.stationary_users and bool(history[-1][1].user.all())
    evidence = replace(evidence, stationary_users=fixed)
    propagation = calibrate(Propagation.prior(evidence.cells, evidence.budget), history, fixed)
    build = _stationary_population if fixed else _moving_population
    population = replace(build(evidence, propagation, history, rng), live=evidence.latest.settings)
    notes = link_notes(population.propagation, history, evidence.budget)
    if evidence.objective.needs_load:
        population = _as_traffic(population, evidence)
    return replace(population, notes=notes)


def _as_traffic(population: Population, evidence: Evidence) -> Population:
    people, cells, first = population.people, evidence.cells, population.cell[:, 0]
    # For this, a report without a location may stand in front of its cell.
    azimuth, reach_m = np.radians(cells.azimuth_deg), population.propagation.reach_m / 2
    x_m = np.where(np.isnan(people.x_m), (cells.x_m + reach_m * np.sin(azimuth))[first], people.x_m)
    y_m = np.where(np.isnan(people.y_m), (cells.y_m + reach_m * np.cos(azimuth))[first], people.y_m)
    population = with_layers(population, evidence.options, x_m, y_m)
    # A user who reported from a carrier stays on it at that level, whatever the setting says.
    leaves_below_mw = np.minimum(
        population.people.leaves_below_mw, population.live_service.rsrp_mw.min(axis=0) / 2
    )
    population = population.with_people(leaves_below_mw=leaves_below_mw)
    return weighed_by_traffic(population, evidence, x_m, y_m)


def _moving_population(
    evidence: Evidence, propagation: Propagation, history: History, rng: np.random.Generator
) -> Population:
    """Recent rounds' users together: a plan fitted to few users suits nobody else."""
    latest = history[-1][1]
    responses = Responses.learn(propagation, history)
    propagation, serving_count = responses.propagation, len(np.unique(latest.serving))
    wanted = max(_REPORTS_PER_CELL * serving_count, _REPORTS_IN_A_SMALL_NETWORK)
    pooled = min(math.ceil(wanted / len(latest)), _MAX_POOLED_ROUNDS)
    # Two at least, since the verdict compares them.
    recent = history[-max(min(pooled, len(evidence.of_todays_traffic)), 2) :]
    most_per_cell = 2 * wanted // (serving_count * min(len(recent), 2))
    pooled_count = sum(len(reports) for _, reports in recent)
    link_count = min(latest.cell.shape[1] + _UNHEARD_LINKS, _MAX_LINKS)
    parts: list[Population] = []
    for age, (settings, all_reports) in enumerate(reversed(recent)):
        total_weight = latest.weight.sum() * len(all_reports) / pooled_count
        reports = with_held_out(all_reports).thinned(most_per_cell)
        reports = replace(reports, weight=reports.weight * total_weight / reports.weight.sum())
        part = _one_round(evidence, propagation, responses, settings, reports, link_count, rng)
        if not parts:
            propagation = _with_power_control_of(part, reports.ul_sinr_db)
        people = replace(part.people, age=part.people.age + age)
        part = replace(part, propagation=propagation, people=people)
        dl_gap_db = reports.dl_sinr_db - _dl_sinr_db(part, evidence, reports.time_s)
        ul_gap_db = reports.ul_sinr_db - to_db(part.live_service.ul_sinr[0])
        parts.append(_corrected(part, dl_gap_db, ul_gap_db, fitted.OWN_GAP_SHARE))
    return _with_the_lost(parts[0].joined(parts[1:]), recent, evidence.options.rsrp_floor_dbm)


def _with_the_lost(pooled: Population, recent: History, floor_dbm: float) -> Population:
    """A user without coverage sends no report, so one who had it in few rounds stands for more.

    Else each round's new reports would water down what the steps so far have lost.
    """
    serving_dbm = np.concatenate([reports.serving_rsrp_dbm for _, reports in recent])
    least_mw = from_db(min(floor_dbm, np.nanquantile(serving_dbm, _WEAKEST_SHARE)))
    people, seen = pooled.people, np.zeros(len(pooled.people))
    for age, (settings, reports) in enumerate(reversed(recent)):
        is_covered = pooled.received_mw(settings).max(axis=1) >= least_mw
        seen += (is_covered | (people.age == age)) * len(reports) / len(serving_dbm)
    return pooled.with_people(weight=people.weight / seen)


def _dl_sinr_db(part: Population, evidence: Evidence, time_s: Floats) -> Floats:
    """As the model has it, with each cell as active as its counters say it was at that time."""
    counters = [
        past.counters
        for past in evidence.history
        if past.counters and np.array_equal(past.settings, part.live)
    ]
    if not any(one.stated("dl_prb_utilization").any() for one in counters):
        return to_db(part.live_service.dl_sinr[0])
    hours = Hours(counters[0].concatenate(counters), len(part.live))
    load = np.array([filled(by_cell, FULL_LOAD) for by_cell in hours.load])
    sending = activity(load)[hours.nearest(time_s)[:, None], part.cell]
    received_mw = part.received_mw(part.live)
    slot = received_mw.argmax(axis=1)
    return to_db(downlink_sinr(received_mw, slot, part.people.dl_floor_mw, sending))


def _stationary_population(
    evidence: Evidence, propagation: Propagation, history: History, rng: np.random.Generator
) -> Population:
    # A user who has stopped reporting stays in the model: it may be a change that lost them.
    reports = stationary.latest_of_each_user([reports for _, reports in history])
    link_count = min(reports.cell.shape[1] + _UNHEARD_LINKS, _MAX_STATIONARY_LINKS)
    start = _one_round(evidence, propagation, None, history[-1][0], reports, link_count, rng)
    start = replace(start, propagation=_with_power_control_of(start, reports.ul_sinr_db))
    population = stationary.learn_links(start, reports.user, history, rng)

    dl_gaps_db: list[Floats] = []
    ul_gaps_db: list[Floats] = []
    for settings, past in history[-_CORRECTED_ROUNDS:]:
        service = population.service(settings)
        for gaps_db, measured_db, modelled in (
            (dl_gaps_db, past.dl_sinr_db, service.dl_sinr),
            (ul_gaps_db, past.ul_sinr_db, service.ul_sinr),
        ):
            own_db = stationary.aligned(reports.user, past, measured_db)
            gaps_db.append(own_db - to_db(modelled).mean(axis=0))
    return _corrected(population, _shrunk_mean(dl_gaps_db), _shrunk_mean(ul_gaps_db))


def _shrunk_mean(gaps_db: Sequence[Floats]) -> Floats:
    """Each user's mean gap, drawn toward everyone's, since one round's gap is mostly noise."""
    known = np.isfinite(gaps_db)
    usual_db = np.median(np.array(gaps_db)[known]) if known.any() else 0.0
    return usual_db + np.nansum(np.array(gaps_db) - usual_db, axis=0) / (known.sum(axis=0) + 2)


def _one_round(
    evidence: Evidence,
    propagation: Propagation,
    responses: Responses | None,
    settings: Floats,
    reports: Reports,
    link_count: int,
    rng: np.random.Generator,
) -> Population:
    located = locate(propagation, reports, settings, rng)
    link_count = min(link_count, int(np.bincount(evidence.cells.carrier).max()))
    links = complete_links(propagation, located, settings, link_count, rng)
    # Guessed locations serve the model alone; a map must not show them as known.
    people = People.uncalibrated(reports.x_m, reports.y_m, reports.weight, evidence.budget)
    people = replace(people, dl_floor_mw=people.dl_floor_mw + links.others_mw)
    altitude_m = altitudes_m(evidence.cells, located.x_m, located.y_m, reports)
    if responses is None:
        # Only the centre of each link's own posterior.
        sight = Sight.between(evidence.cells, links.cell, located.x_m, located.y_m, altitude_m)
        paths, residual = propagation.paths(sight), None
        people = replace(people, held_out=np.zeros(len(people), dtype=bool))
    else:
        sight, row = responses.links(located, altitude_m, settings, links.cell, rng)
        paths = likely_paths(responses, sight, row, settings, links.rsrp_dbm, rng)
        residual = responses.residual(row)
        people = replace(people, held_out=people.held_out.any() & (reports.column(HELD_OUT) > 0))
    return Population.anchored(
        propagation,
        evidence.objective,
        settings,
        people,
        links.cell,
        paths,
        links.rsrp_dbm,
        residual,
    )


def _corrected(
    population: Population, dl_gap_db: Floats, ul_gap_db: Floats, own_share: float = 1
) -> Population:
    """Carry each user's gap between measured and modelled SINR into every prediction."""

    def factor(gap_db: Floats) -> Floats:
        known = np.isfinite(gap_db)
        usual_db = np.median(gap_db[known]) if known.any() else 0.0
        own_db = np.where(known, gap_db - usual_db, 0)
        # A gap far beyond the noise of a report is real, such as interference from outside.
        noise_db = (1 - own_share) * np.clip(own_db, -_NOISY_GAP_DB, _NOISY_GAP_DB)
        return from_db(np.clip(usual_db + own_db - noise_db, -40, 40))

    return population.with_people(dl_correction=factor(dl_gap_db), ul_correction=factor(ul_gap_db))


def _with_power_control_of(population: Population, ul_sinr_db: Floats) -> Propagation:
    budget = fitted_uplink(population, lambda modelled_db: ul_sinr_db - modelled_db)
    return replace(population.propagation, budget=budget)
