"""Shortens a step until the model sees it take no user's service away."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ccod.models.evidence import Evidence
from ccod.models.sinr_loss import modelled_losses
from ccod.models.users.population import Population, Service
from ccod.radio.arrays import Bools, Floats, Ints, from_db, to_db
from ccod.radio.region import Region
from ccod.radio.sinr import interference_shares
from ccod.radio.throughput import UPLINK_FLOOR_DB
from ccod.search.antenna_search import Move, moved
from ccod.search.coverage import Coverage
from ccod.search.floors import FloorGuard

_MAX_UPLINK_LOSS = 0.02  # of the users, where the goal itself does not count the uplink
# The verdict shares the model's blind spots, so a step must stay well clear of a set limit.
_MARGIN_ERRORS = 3.0
_MIN_USERS_TO_PROTECT = 12
_NOTABLE_CHANCE = 0.01  # a user whose chance of failing rises by less points to no move
# What is left of a blamed move after each repair. Shortening one move can wrong another cell, so
# among hundreds of moves the last repairs must drop them outright to come to an end.
_REPAIRS = (0.49,) * 12 + (0.0,) * 20
_BLAMED_SHARE = 0.85  # of the worst move's harm

# From the service before and after a step, to the users whom it wrongs.
Guard = Callable[[Service, Service], Bools]


def guarded(
    population: Population,
    evidence: Evidence,
    region: Region,
    steps: Mapping[int, Move],
    route: Callable[[Floats], Sequence[Floats]] = lambda end: [end],
) -> Floats:
    """Shorten the moves that are to blame until no guard objects.

    `route` gives the settings on the way to some others, and those too must pass.
    """
    guards, antenna = list(_guards(population, evidence).values()), region.cells.antenna
    if population.floors:
        floors = floor_guard(population, evidence)
        guards.append(lambda _, after: floors.hurt(after))
    settings, coupling = population.live, population.coupling(population.live)
    live_mw = population.received_mw(settings, coupling)
    worth = np.ones(len(antenna))
    for first, step in steps.items():
        worth[antenna == antenna[first]] = np.sqrt(step.value)

    steps = dict(steps)
    for left in _REPAIRS:
        stages, after = route(moved(region, steps)), population.live_service
        for stage in stages:
            tried, settings = settings, stage
            population.recouple(coupling, settings, (settings != tried).any(axis=1))
            before, after = after, population.serve(coupling, settings)
            if (hurt := np.any([guard(before, after) for guard in guards], axis=0)).any():
                break
        else:
            return settings
        new_mw = population.received_mw(settings, coupling)
        loss_db = _loss_by_link_db(live_mw[hurt], new_mw[hurt], population.people.dl_floor_mw[hurt])
        harm_db = np.maximum(loss_db, 0) if left else np.abs(loss_db)
        harm_db *= (settings != region.live).any(axis=1)[population.cell[hurt]]
        blamed = antenna[_to_blame(population, hurt, harm_db, worth)]
        for first, step in steps.items():
            if antenna[first] in blamed:
                made = stages[-1][first] - region.live[first]
                steps[first] = step._replace(delta=made * left)
    return region.live


def floor_guard(population: Population, evidence: Evidence) -> FloorGuard:
    return FloorGuard(population, population.service(evidence.coverage_baseline))


def warnings(population: Population, evidence: Evidence, settings: Floats) -> list[str]:
    """What a round would not do, of settings that no guard has shortened."""
    before, after = population.live_service, population.service(settings)
    guards = _guards(population, replace(evidence, max_cell_sinr_loss_db=None))
    return [
        f"A round would refuse this: {harm}."
        for harm, guard in guards.items()
        if guard(before, after).any()
    ]


def _guards(population: Population, evidence: Evidence) -> dict[str, Guard]:
    """By the harm that each prevents."""
    options, weight = evidence.options, population.people.weight
    coverage, ul_floor = Coverage(population, evidence), from_db(UPLINK_FLOOR_DB)

    def limited(fails: Callable[[Service], Floats], weight: Floats, rise: float) -> Guard:
        """The share that fails may rise by this much in all, counted from before tuning."""
        share, failing = weight / weight.sum(), fails(population.live_service)
        at_first = fails(coverage.baseline).mean(axis=0) @ share
        allowed = max(at_first + rise, failing.mean(axis=0) @ share)

        def hurt(_: Service, after: Service) -> Bools:
            failed = fails(after)
            too_many = failed.mean(axis=0) @ share > allowed + 1e-9
            return (failed > failing + _NOTABLE_CHANCE).any(axis=0) & (share > 0) & too_many

        return hurt

    watched = population.people.watched
    guards = {
        f"too much of the {whole} falls under {options.rsrp_floor_dbm:g} dBm": limited(
            coverage.charged, among.astype(float), options.max_weak_share_rise / say
        )
        for whole, among, say in (("traffic", weight, 1), ("area", watched, population.area_say))
    }
    if population.objective.needs_load:
        guards["too many users lose their uplink"] = limited(
            lambda it: 1.0 * (it.ul_sinr < ul_floor), weight, _MAX_UPLINK_LOSS
        )
    if (most_db := evidence.max_cell_sinr_loss_db) is not None:
        guards["one cell's users lose too much"] = partial(_users_at_risk, population, most_db)
    return guards


def _users_at_risk(
    population: Population, most_db: float, before: Service, after: Service
) -> Bools:
    """Those whose cell may lose more SINR than that, where it has enough users to tell."""
    cell_count = len(population.live)
    serving, counted = before.serving[0], population.people.weight > 0
    losses = modelled_losses(population.users(before), population.users(after), cell_count)
    at_risk = losses.median_db + _MARGIN_ERRORS * losses.error_db > most_db
    at_risk &= np.bincount(serving[counted], minlength=cell_count) >= _MIN_USERS_TO_PROTECT
    return counted & at_risk[serving]


def _loss_by_link_db(old_mw: Floats, new_mw: Floats, floor_mw: Floats) -> Floats:
    """Users by links: what each link's change takes off the downlink SINR."""

    def slopes(received_mw: Floats) -> Floats:
        slot = received_mw.argmax(axis=1)
        serves = np.arange(received_mw.shape[1]) == slot[:, None]
        return serves - interference_shares(received_mw, slot, floor_mw)

    return (slopes(old_mw) + slopes(new_mw)) / 2 * to_db(old_mw / new_mw)


def _to_blame(population: Population, hurt: Bools, harm_db: Floats, worth: Floats) -> Ints:
    """The cells whose moves took most from the hurt users, for least worth."""
    cell = np.maximum(population.cell[hurt], 0)
    total = np.bincount(cell.ravel(), harm_db.ravel(), len(worth)) / worth
    # In a large network the hurt users are in many places, and each repair must reach them all.
    harmful = np.flatnonzero(total > 0)
    worst_first = harmful[np.argsort(-total[harmful])]
    count = max(int((total > _BLAMED_SHARE * total.max()).sum()), len(harmful) // 8)
    return worst_first[:count]
