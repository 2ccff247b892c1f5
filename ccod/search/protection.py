"""Shortens a step until the model sees it take no user's service away."""

from collections.abc import Callable, Mapping

import numpy as np

from ccod.models.evidence import Evidence
from ccod.models.sinr_loss import modelled_losses
from ccod.models.users.population import Population, Service
from ccod.radio.arrays import Bools, Floats, Ints, from_db, to_db
from ccod.radio.region import Region
from ccod.radio.sinr import interference_shares
from ccod.radio.throughput import UPLINK_FLOOR_DB
from ccod.search.antenna_search import Move, moved

_MAX_UPLINK_LOSS = 0.02  # of the users, where the goal itself does not count the uplink
# The verdict shares the model's blind spots, so a step must stay well clear of a set limit.
_MARGIN_ERRORS = 3.0
_MIN_USERS_TO_PROTECT = 12
# What is left of a blamed move after each repair. Shortening one move can wrong another cell, so
# among hundreds of moves the last repairs must drop them outright to come to an end.
_REPAIRS = (0.49,) * 12 + (0.0,) * 20
_BLAMED_SHARE = 0.85  # of the worst move's harm

# From a service to the users whom it wrongs.
Guard = Callable[[Service], Bools]


def guarded(
    population: Population, evidence: Evidence, region: Region, steps: Mapping[int, Move]
) -> Floats:
    """Shorten the moves that are to blame until no guard objects."""
    guards, antenna = _guards(population, evidence), region.cells.antenna
    settings, coupling = population.live, population.coupling(population.live)
    live_mw = population.received_mw(settings, coupling)
    worth = np.ones(len(antenna))
    for first, step in steps.items():
        worth[antenna == antenna[first]] = np.sqrt(step.value)

    steps = dict(steps)
    for left in _REPAIRS:
        tried, settings = settings, moved(region, steps)
        population.recouple(coupling, settings, (settings != tried).any(axis=1))
        after = population.serve(coupling, settings)
        hurt = np.any([guard(after) for guard in guards], axis=0)
        if not hurt.any():
            return settings
        new_mw = population.received_mw(settings, coupling)
        loss_db = _loss_by_link_db(live_mw[hurt], new_mw[hurt], population.people.dl_floor_mw[hurt])
        harm_db = np.maximum(loss_db, 0) if left else np.abs(loss_db)
        blamed = antenna[_to_blame(population, hurt, harm_db, worth)]
        for first, step in steps.items():
            if antenna[first] in blamed:
                made = settings[first] - region.live[first]
                steps[first] = step._replace(delta=made * left)
    return region.live


def _guards(population: Population, evidence: Evidence) -> list[Guard]:
    options, weight = evidence.options, population.people.weight
    baseline = population.service(evidence.coverage_baseline)
    floor_mw, ul_floor = from_db(options.rsrp_floor_dbm), from_db(UPLINK_FLOOR_DB)

    def limited(fails: Callable[[Service], Bools], weight: Floats, rise: float) -> Guard:
        """The share that fails may rise by this much in all, counted from before tuning."""
        share, failing = weight / weight.sum(), fails(population.live_service)
        allowed = max(fails(baseline).mean(axis=0) @ share + rise, failing.mean(axis=0) @ share)

        def hurt(after: Service) -> Bools:
            failed = fails(after)
            too_many = failed.mean(axis=0) @ share > allowed + 1e-9
            return (failed & ~failing).any(axis=0) & (share > 0) & too_many

        return hurt

    guards = [
        limited(lambda it: it.rsrp_mw < floor_mw, among, options.max_weak_share_rise)
        for among in (weight.astype(float), (weight == 0).astype(float))
    ]
    if population.objective.needs_load:
        guards.append(limited(lambda it: it.ul_sinr < ul_floor, weight, _MAX_UPLINK_LOSS))
    if (most_db := evidence.max_cell_sinr_loss_db) is not None:
        guards.append(lambda after: _users_at_risk(population, after, most_db))
    return guards


def _users_at_risk(population: Population, after: Service, most_db: float) -> Bools:
    """Those whose cell may lose more SINR than that, where it has enough users to tell."""
    before, cell_count = population.live_service, len(population.live)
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
