"""Fills in the near cells that a report left out. They still interfere, and may yet serve."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from ccod.models import fitted
from ccod.models.propagation.censored import mean_shortfall
from ccod.models.propagation.path_loss import Propagation, Sight
from ccod.models.propagation.terrain import altitudes_m
from ccod.models.users.imagined import expected_rsrp_dbm
from ccod.radio.arrays import Floats, Ints, from_db
from ccod.radio.neighbours import nearest_to
from ccod.radio.parameters import POWER
from ccod.radio.reports import NO_CELL, Reports
from ccod.radio.rows import Rows

_NEAR_CELLS = 24


@dataclass(frozen=True, eq=False)
class Links(Rows):
    """Reports by links, all on the serving cell's carrier."""

    cell: Ints
    rsrp_dbm: Floats
    others_mw: Floats  # for each report, the sum over the cells that have no link


def complete_links(
    propagation: Propagation,
    reports: Reports,
    settings: Floats,
    count: int,
    rng: np.random.Generator,
) -> Links:
    """The `count` links of each report that matter most. An unheard one's RSRP is a draw."""
    ceiling_dbm = _ceiling_dbm(reports)
    altitude_m = altitudes_m(propagation.cells, reports.x_m, reports.y_m)

    def block(rows: slice) -> Links:
        some = (reports.take(rows), ceiling_dbm[rows], altitude_m[rows])
        return _completed(propagation, *some, settings, count, rng)

    return Links.in_blocks(len(reports), block)


def _completed(
    propagation: Propagation,
    reports: Reports,
    ceiling_dbm: Floats,
    altitude_m: Floats,
    settings: Floats,
    count: int,
    rng: np.random.Generator,
) -> Links:
    cells = propagation.cells
    carrier = cells.carrier[reports.serving]
    heard_cell = np.where(cells.carrier[reports.cell] == carrier[:, None], reports.cell, NO_CELL)
    heard_dbm = np.where(heard_cell == NO_CELL, np.float32("nan"), reports.rsrp_dbm)
    near = nearest_to(propagation.cells, reports.x_m, reports.y_m, carrier, _NEAR_CELLS)
    near[np.isfinite(reports.rsrp_of(near))] = NO_CELL

    cell = np.hstack([heard_cell, near])
    sight = Sight.between(cells, cell, reports.x_m, reports.y_m, altitude_m)
    heard_expected_dbm, expected_dbm = np.hsplit(
        expected_rsrp_dbm(propagation, sight, settings), [heard_cell.shape[1]]
    )
    ceiling_db = ceiling_dbm[:, None] - expected_dbm
    mean_db, spread_db = _shadowing(
        propagation, heard_cell, heard_dbm - heard_expected_dbm, near, ceiling_db
    )
    below = ndtr((ceiling_db - mean_db) / spread_db) * rng.random(near.shape, dtype=np.float32)
    drawn_db = np.minimum(mean_db + spread_db * ndtri(np.maximum(below, 1e-30)), ceiling_db)
    rsrp_dbm = np.hstack([heard_dbm, expected_dbm + drawn_db])
    rsrp_dbm[cell == NO_CELL] = -250

    # A cell that sends little is weak on the downlink, yet hears the uplink as well as any.
    importance = rsrp_dbm - settings[:, POWER].astype(np.float32)[cell] / 2
    importance[:, 0] = np.inf
    order = np.argsort(-importance, axis=1)
    rsrp_dbm = np.take_along_axis(rsrp_dbm, order, axis=1)
    return Links(
        np.take_along_axis(cell, order[:, :count], axis=1),
        rsrp_dbm[:, :count],
        from_db(rsrp_dbm[:, count:]).sum(axis=1),
    )


def _ceiling_dbm(reports: Reports) -> Floats:
    """What an unheard cell must be under: the weakest heard, and lower if the report had room.

    A report with room would have listed any cell that other reports show to be within its reach.
    """
    weakest_dbm = np.nanmin(reports.rsrp_dbm, axis=1)
    heard = (reports.cell != NO_CELL).sum(axis=1)
    behind_db = reports.rsrp_dbm[:, 0] - weakest_dbm
    if not (heard > 1).any():
        return weakest_dbm
    reach_dbm = reports.rsrp_dbm[:, 0] - np.percentile(behind_db[heard > 1], 90)
    reach_dbm = np.maximum(reach_dbm, np.percentile(weakest_dbm, 1)).astype(np.float32)
    return np.where(
        heard < np.percentile(heard, 95), np.minimum(weakest_dbm, reach_dbm), weakest_dbm
    )


def _shadowing(
    propagation: Propagation, heard_cell: Ints, excess_db: Floats, near: Ints, ceiling_db: Floats
) -> tuple[Floats, Floats]:
    """The mean and spread of each unheard link's excess over its expected RSRP."""
    heard, unheard = heard_cell != NO_CELL, near != NO_CELL
    excess_db = np.nan_to_num(excess_db)
    heard_count, heard_sum_db = heard.sum(1, keepdims=True), excess_db.sum(1, keepdims=True)
    # Heard links are the lucky ones, so their mean overstates what the user's links share.
    user_db = (heard_sum_db / heard_count).astype(np.float32)
    for _ in range(2):
        sigmas = np.clip((ceiling_db - user_db) / fitted.SHADOWING_DB, -4, 4)
        shortfall = mean_shortfall(sigmas) * unheard
        slope = (
            heard_sum_db
            - heard_count * user_db
            - fitted.SHADOWING_DB * shortfall.sum(1, keepdims=True)
        )
        curvature = heard_count + (shortfall * (shortfall + sigmas)).sum(1, keepdims=True)
        user_db += slope / curvature

    site, mates = propagation.site[near], np.zeros(near.shape, dtype=np.float32)
    mates_db = np.zeros_like(mates)
    heard_site = np.where(heard, propagation.site[heard_cell], NO_CELL)
    for one_site, one_excess_db in zip(heard_site.T, excess_db.T, strict=True):
        same = site == one_site[:, None]
        mates += same
        mates_db += same * one_excess_db[:, None]
    return (
        np.where(mates > 0, mates_db / np.maximum(mates, 1), user_db),
        np.where(mates > 0, np.float32(fitted.SECTOR_SPREAD_DB), np.float32(fitted.SHADOWING_DB)),
    )
