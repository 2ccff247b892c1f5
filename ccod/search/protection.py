"""Shortens a step until the model sees it open no coverage hole and put no cell's users at risk."""

from collections.abc import Mapping

import numpy as np

from ccod.models.evidence import Evidence
from ccod.models.sinr_loss import loss_error_db, modelled_losses, sinr_slopes
from ccod.models.users.population import Population, Service
from ccod.models.users.watched_places import weak_shares
from ccod.radio.arrays import Bools, Floats, Ints, from_db, group_means, to_db
from ccod.radio.region import Region
from ccod.search.antenna_search import Move, moved

# The verdict shares the model's blind spots, so a step must stay well clear of harm by itself.
_MARGIN_ERRORS = 3.0
_MIN_USERS_TO_PROTECT = 12
# What is left of a blamed move after each repair. Shortening one move can wrong another cell, so
# among hundreds of moves the last repairs must drop them outright to come to an end.
_REPAIRS = (0.7,) * 18 + (0.0,) * 20
_BLAMED_SHARE = 0.85  # of the worst move's harm


def guarded(
    population: Population, evidence: Evidence, region: Region, steps: Mapping[int, Move]
) -> Floats:
    """Shorten the moves that are to blame until the step opens no hole and risks no harm."""
    options, before, antenna = evidence.options, population.live_service, region.cells.antenna
    baseline = population.service(evidence.coverage_baseline)
    allowed = np.maximum(
        weak_shares(population, baseline, options.rsrp_floor_dbm) + options.max_weak_share_rise,
        weak_shares(population, before, options.rsrp_floor_dbm),
    )
    settings, coupling = population.live, population.coupling(population.live)
    live_mw, floor_mw = population.received_mw(settings, coupling), from_db(options.rsrp_floor_dbm)
    worth = np.ones(len(antenna))
    for first, step in steps.items():
        worth[antenna == antenna[first]] = np.sqrt(step.value)

    steps = dict(steps)
    for left in _REPAIRS:
        tried, settings = settings, moved(region, steps)
        population.recouple(coupling, settings, (settings != tried).any(axis=1))
        after = population.serve(coupling, settings)
        hurt = _users_at_risk(population, after)
        if (weak_shares(population, after, options.rsrp_floor_dbm) > allowed).any():
            hurt |= ((after.rsrp_mw < floor_mw) & (before.rsrp_mw >= floor_mw)).any(axis=0)
        if not hurt.any():
            return settings
        new_mw = population.received_mw(settings, coupling)
        harm_db = _harm_by_link_db(population, live_mw, new_mw, hurt, net=left > 0)
        blamed = antenna[_to_blame(population, hurt, harm_db, worth)]
        for first, step in steps.items():
            if antenna[first] in blamed:
                steps[first] = step._replace(delta=step.delta * left)
    return region.live


def _users_at_risk(population: Population, after: Service) -> Bools:
    """Those whose cell may be harmed, where it has enough users in the model to tell."""
    before, cell_count = population.live_service, len(population.live)
    serving, counted = before.serving[0], population.people.weight > 0
    losses = modelled_losses(population.users(before), population.users(after), cell_count)
    at_risk = losses.at_risk(_MARGIN_ERRORS)
    at_risk &= np.bincount(serving[counted], minlength=cell_count) >= _MIN_USERS_TO_PROTECT
    return counted & at_risk[serving]


def _harm_by_link_db(
    population: Population, old_mw: Floats, new_mw: Floats, hurt: Bools, net: bool
) -> Floats:
    """Hurt users by links: what shortening each link's change would take off their cell's risk.

    A move can lower their median while it raises their mean. Only without `net` is that found.
    """
    old_mw, new_mw = old_mw[hurt], new_mw[hurt]
    loss_db = sinr_slopes(old_mw, new_mw, population.people.dl_floor_mw[hurt]) * to_db(
        old_mw / new_mw
    )
    if not net:
        return np.abs(loss_db)
    serving, total_db = population.live_service.serving[0, hurt], loss_db.sum(axis=1)
    squares_db2 = group_means(serving, total_db**2, np.ones(len(serving)), len(population.live))
    rms_change_db = np.sqrt(squares_db2[serving]) + 1e-3
    # The slope of the margin, which grows with the root of the RMS change.
    uncertainty = _MARGIN_ERRORS * loss_error_db(rms_change_db) * total_db / (2 * rms_change_db**2)
    return loss_db * (1 + uncertainty)[:, None]


def _to_blame(population: Population, hurt: Bools, harm_db: Floats, worth: Floats) -> Ints:
    """For each cell with hurt users, the cells whose moves took most from them for least worth."""
    cell, serving = np.maximum(population.cell[hurt], 0), population.live_service.serving[0, hurt]
    blamed: list[int] = []
    for row in np.unique(serving):
        own = serving == row
        total = np.bincount(cell[own].ravel(), harm_db[own].ravel(), len(worth)) / worth
        blamed.extend(np.flatnonzero(total > _BLAMED_SHARE * total.max()))
    return np.array(blamed, dtype=np.int64)
