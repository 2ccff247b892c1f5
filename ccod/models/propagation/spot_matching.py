"""Which spot a report comes from, and what it reads of that spot. Its walls are integrated out."""

from typing import NamedTuple, Self

import numpy as np

from ccod.models import fitted
from ccod.models.propagation.censored import mean_shortfall
from ccod.models.propagation.spots import Spots
from ccod.radio.arrays import Floats, Ints
from ccod.radio.reports import NO_CELL, Reports

_TAIL = 4.0  # Student's degrees of freedom: one link may well be behind another building
_UNDER_THE_WEAKEST_DB = 1.5
_LEFT_OUT = 2
# Of a heard cell that a spot has no link to, and more if it serves, as on another carrier.
_STRANGE_CELL_COST, _STRANGE_SERVER_COST = 6.0, 1e4
_UNSEEN_REPORTS = 2  # of each spot, so that none dies of one bad pass
_REPORTS_AT_ONCE = 512  # so that the work stays in the CPU's cache


class Levels(NamedTuple):
    """What a spot's users hear before their own walls: spots by links, then any settings tried."""

    mean_dbm: Floats
    variance_db2: Floats  # of one reading

    def at(self, point: Ints) -> "Levels":
        """`point` is spots by links."""
        flat = np.arange(point.size).reshape(point.shape) * self.mean_dbm.shape[2] + point
        return Levels(self.mean_dbm.take(flat), self.variance_db2.take(flat))


class _Ranked(NamedTuple):
    """`Levels` under one setting, with each spot's links ranked from the strongest down."""

    mean_dbm: Floats
    precision: Floats
    ln_error: Floats
    bit: Ints  # of each link's rank
    link: Ints  # spots by ranks and one more: the flat index of that link, or -1

    @classmethod
    def of(cls, cell: Ints, levels: Levels) -> Self:
        order = np.argsort(np.where(cell == NO_CELL, np.inf, -levels.mean_dbm), axis=1)
        link = order + np.arange(len(cell))[:, None] * cell.shape[1]
        link = np.pad(link, ((0, 0), (0, 1)), constant_values=-1)
        link[cell.take(link) == NO_CELL] = -1
        bit, variance_db2 = 1 << order.argsort(axis=1).astype(np.int32), levels.variance_db2
        return cls(levels.mean_dbm, 1 / variance_db2, np.log(variance_db2) / 2, bit, link)


def drawn_spots(
    spots: Spots, reports: Reports, levels: Levels, candidates: Ints, rng: np.random.Generator
) -> Ints:
    """Each report's spot, drawn from its posterior."""
    spot, ranked = np.empty(len(reports), dtype=int), _Ranked.of(spots.cell, levels)
    for start in range(0, len(reports), _REPORTS_AT_ONCE):
        rows = slice(start, start + _REPORTS_AT_ONCE)
        some, near = reports.take(rows), candidates[:, rows]
        cost = _radio_costs(spots, some, ranked, near) + _place_costs(spots, some, near)
        cost -= rng.gumbel(size=cost.shape)
        spot[rows] = near[cost.argmin(axis=0), np.arange(len(some))]
    return spot


def _place_costs(spots: Spots, reports: Reports, spot: Ints) -> Floats:
    density = (spots.report_count + _UNSEEN_REPORTS) / spots.spread_m**2
    return spots.apart_m2(reports, spot) / (2 * spots.spread_m**2)[spot] - np.log(density)[spot]


def _radio_costs(spots: Spots, reports: Reports, ranked: _Ranked, spot: Ints) -> Floats:
    """Candidates by reports: the negative log-likelihood of the RSRPs."""
    cell, width = reports.cell.T[:, None], spots.slots.shape[1]
    slot = spots.slots.take(spot * width + cell % width)
    link, is_known = spot * spots.cell.shape[1] + slot, slot >= 0
    miss_db = np.nan_to_num(reports.rsrp_dbm.T)[:, None] - ranked.mean_dbm.take(link)
    precision = ranked.precision.take(link) * is_known
    wall_precision = precision.sum(axis=0) + fitted.USER_LOSS_SPREAD_DB**-2
    walls_db = (miss_db * precision).sum(axis=0) / wall_precision
    by_link = _cost((miss_db - walls_db) ** 2 * precision) + ranked.ln_error.take(link)
    cost = np.where(is_known, by_link, np.float32(_STRANGE_CELL_COST)).sum(axis=0)
    cost += np.log(wall_precision) / 2 + (walls_db / fitted.USER_LOSS_SPREAD_DB) ** 2 / 2
    cost[~is_known[0]] += _STRANGE_SERVER_COST

    # The strongest cells that a report leaves out must be under the weakest that it lists.
    heard = np.bitwise_or.reduce(ranked.bit.take(link) * is_known, axis=0)
    ceiling_dbm = np.fmin.reduce(reports.rsrp_dbm, axis=1) - _UNDER_THE_WEAKEST_DB - walls_db
    for _ in range(_LEFT_OUT):
        rank = np.minimum(np.bitwise_count(heard ^ (heard + 1)) - 1, spots.cell.shape[1])
        link = ranked.link[spot, rank]
        excess_db = np.maximum(ranked.mean_dbm.take(link) - ceiling_dbm, 0) * (link >= 0)
        cost += _cost(excess_db**2 * ranked.precision.take(link))
        heard |= heard + 1
    return cost


def spot_readings(
    spots: Spots, reports: Reports, levels: Levels, spot: Ints
) -> tuple[Floats, Floats]:
    """Reports by their spots' links: each reading without the walls, and its precision.

    An unheard cell is a reading under a ceiling, here as the terms of Newton's method.
    """
    rsrp_dbm, mean_dbm = reports.rsrp_of(spots.cell[spot]), levels.mean_dbm[spot]
    miss_db = np.fmax(rsrp_dbm, np.fmin.reduce(reports.rsrp_dbm, axis=1)[:, None]) - mean_dbm
    variance_db2, is_heard = levels.variance_db2[spot], np.isfinite(rsrp_dbm)
    # The other links alone tell the walls, or these would take up a part of each link's miss.
    say = is_heard / variance_db2
    walls_db2 = 1 / (say.sum(axis=1, keepdims=True) - say + fitted.USER_LOSS_SPREAD_DB**-2)
    miss_db -= ((say * miss_db).sum(axis=1, keepdims=True) - say * miss_db) * walls_db2
    error_db = np.sqrt(variance_db2 + walls_db2)
    sigmas = miss_db / error_db
    ceiling = sigmas.clip(-4, 3)
    shortfall = mean_shortfall(ceiling)
    curvature = shortfall * (shortfall + ceiling)
    heard = (_TAIL + 1) / ((_TAIL + sigmas**2) * (fitted.SPOT_READING_DB**2 + walls_db2))
    return (
        mean_dbm + np.where(is_heard, miss_db, -error_db * shortfall / curvature),
        np.where(is_heard, heard, curvature / error_db**2) * (spots.cell[spot] != NO_CELL),
    )


def _cost(sigmas_squared: Floats) -> Floats:
    return (_TAIL + 1) / 2 * np.log(1 + sigmas_squared / _TAIL)
