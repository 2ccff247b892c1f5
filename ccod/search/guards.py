"""Shortens a step until the model sees it open no coverage hole and wrong no cell's users."""

from collections.abc import Mapping

import numpy as np

from ccod.models.coverage import weak_shares
from ccod.models.population import Population, Service
from ccod.models.surrogate import Evidence
from ccod.radio.arrays import Bools, Floats, Ints, to_db
from ccod.radio.region import Region
from ccod.search.antenna_search import Move, moved

_MAX_CELL_LOSS_DB = 1.2
_MIN_USERS_TO_PROTECT = 20
# What is left of a blamed move after each repair. Shortening one move can wrong another cell, so
# among hundreds of moves the last repairs must drop them outright to come to an end.
_REPAIRS = (0.4,) * 7 + (0.0,) * 20


def guarded(
    population: Population, evidence: Evidence, region: Region, steps: Mapping[int, Move]
) -> Floats:
    """Shorten the moves that are to blame until the step opens no hole and wrongs no cell."""
    options, before = evidence.options, population.live_service
    # The allowance counts from the oldest settings known, or it would be granted anew each round.
    oldest = population.service(evidence.history[0].settings)
    allowed = np.maximum(
        weak_shares(population, oldest, options.rsrp_floor_dbm) + options.max_weak_share_rise,
        weak_shares(population, before, options.rsrp_floor_dbm),
    )
    steps = dict(steps)
    for left in _REPAIRS:
        settings = moved(region, steps)
        after = population.service(settings)
        hurt = _users_of_wronged_cells(population, evidence, before, after)
        if (weak_shares(population, after, options.rsrp_floor_dbm) > allowed).any():
            floor_mw = 10 ** (options.rsrp_floor_dbm / 10)
            hurt |= (after.rsrp_mw < floor_mw) & (before.rsrp_mw >= floor_mw)
        if not hurt.any():
            return settings
        blamed = region.cells.antenna[_to_blame(population, settings, hurt, net=left > 0)]
        for first, step in steps.items():
            if region.cells.antenna[first] in blamed:
                steps[first] = step._replace(delta=step.delta * left)
    return region.live


def _users_of_wronged_cells(
    population: Population, evidence: Evidence, before: Service, after: Service
) -> Bools:
    """Worlds by users: those whose cell's median SINR falls, where enough users show it."""
    counted = population.people.weight > 0
    serving = before.serving[0]
    hurt = np.zeros(before.serving.shape, dtype=bool)
    enough = np.bincount(serving[counted], minlength=len(population.live)) >= _MIN_USERS_TO_PROTECT
    order = np.flatnonzero(counted & enough[serving])
    order = order[np.argsort(serving[order], kind="stable")]
    for users in np.split(order, np.flatnonzero(np.diff(serving[order])) + 1) if len(order) else []:
        loss = np.median(before.dl_sinr[:, users]) / np.median(after.dl_sinr[:, users])
        hurt[:, users] = to_db(loss) > _MAX_CELL_LOSS_DB
    return hurt


def _to_blame(population: Population, settings: Floats, hurt: Bools, net: bool) -> Ints:
    """For each cell with hurt users, the cell whose move took the most from them.

    A move can lower their median while it raises their mean. Only without `net` is that found.
    """
    live, users = population.live, hurt.any(axis=0)
    cell, serving = population.cell[users], population.live_service.serving[0, users]
    old_mw, new_mw = (
        (population.coupling(one) * population.rs_power_mw(one)[population.cell])[:, users].mean(0)
        for one in (live, settings)
    )
    signal = cell == serving[:, None]
    interference_mw = (old_mw * ~signal).sum(axis=1, keepdims=True) + 1e-30
    harm = np.where(signal, 1 - new_mw / (old_mw + 1e-30), (new_mw - old_mw) / interference_mw)
    blamed: list[int] = []
    for row in np.unique(serving):
        own = serving == row
        total = np.bincount(
            np.maximum(cell[own], 0).ravel(), harm[own].clip(-1 if net else 0, 1).ravel()
        )
        blamed.extend(np.flatnonzero(total >= 0.6 * total.max()) if total.max() > 0 else [])
    return np.array(blamed, dtype=np.int64)
