"""Learns each heard link's response from the reports of other rounds that look like its own.

Users near one another who hear the same cells in the same proportions are reached by the same
paths, whatever walls they are behind. So their RSRP under each round's settings is a reading of
this user's links. A Gaussian process over each cell's settings takes up what the pattern misses of
those readings.
"""

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from ccod.models import fitted
from ccod.models.propagation.readings import History
from ccod.models.propagation.residual import Residual, correlation
from ccod.models.users.population import Population
from ccod.radio.arrays import Bools, Floats, Ints, from_db, to_db
from ccod.radio.reports import NO_CELL, Reports

_LINKS = 8  # of each user: the weaker ones decide little
_MOST_ROUNDS = 12
_NEAREST = 16  # reports of each round
_SQUARE_M = 20.0  # the users in one square share those
_USERS_AT_ONCE = 1024
_LEVEL_SPREAD_DB = 10.0  # between a link and its look-alikes: wide, since only changes matter
_WORST_MISS = 9.0  # in variances: one link may well be behind another building
_UNDER_THE_WEAKEST_DB = 1.0
_LIMIT_SAY = 0.5  # of a reading that is only an upper limit
_WALLS_PRIOR = 0.03  # in links: the variance of one's miss, over that of two users' walls
_SAME_REPORT = 1e-3  # a cost that only rounding leaves


def with_look_alikes(population: Population, heard: Bools, history: History) -> Population:
    """`heard` marks the measured links. Each keeps its RSRP under the settings of its own round."""
    people, rounds = population.people, _telling_rounds(history)
    located = np.flatnonzero(np.isfinite(people.x_m) & np.isfinite(people.y_m))
    if len({settings.tobytes() for settings, _ in rounds}) < 2 or not len(located):
        return population
    tried, point = _tried([settings for settings, _ in rounds])
    cell, heard = np.where(heard, population.cell, NO_CELL)[:, :_LINKS], heard[:, :_LINKS]
    expected_dbm = np.dstack(
        [to_db(population.received_mw(settings)[:, :_LINKS]) for settings in tried.swapaxes(0, 1)]
    )

    # Sums over the readings of each link: users by links by the settings tried.
    precision, weighted_db = np.zeros((2, *expected_dbm.shape), np.float32)
    place_m = np.column_stack([people.x_m, people.y_m])[located]
    corners, square = np.unique(place_m // _SQUARE_M @ [1, 1j], return_inverse=True)
    centres_m = (np.column_stack([corners.real, corners.imag]) + 0.5) * _SQUARE_M
    blocks = np.array_split(np.argsort(square, kind="stable"), len(located) // _USERS_AT_ONCE + 1)
    for (_, reports), then in zip(rounds, point, strict=True):
        nearest = KDTree(np.column_stack([reports.x_m, reports.y_m])).query(centres_m, _NEAREST)[1]
        for block in blocks:
            users, near = located[block], nearest[square[block]].T
            link = users, np.arange(cell.shape[1])[:, None], then[cell[users].T]
            sums = _readings(reports, near, place_m[block], cell[users].T, expected_dbm[link])
            precision[link] += sums[0]
            weighted_db[link] += sums[1]

    weights_db = np.zeros((1, *population.cell.shape, tried.shape[1]), np.float32)
    weights_db[0, :, :_LINKS][heard] = _posterior_weights(
        tried, point.max(axis=0) + 1, cell[heard], precision[heard], weighted_db[heard]
    )
    residual = Residual(tried, weights_db, fitted.LOOK_ALIKE_TILT_SCALE_DEG)
    return _anchored(population, residual, history)


def _telling_rounds(history: History) -> History:
    """Located reports: of the latest round at each of the settings, then of the latest others."""
    rounds = [
        (settings, reports.take(np.isfinite(reports.x_m) & np.isfinite(reports.y_m)))
        for settings, reports in reversed(history)
    ]
    rounds = [past for past in rounds if len(past[1]) >= _NEAREST]
    keys = [settings.tobytes() for settings, _ in rounds]
    order = sorted(range(len(rounds)), key=lambda age: keys[:age].count(keys[age]))
    return [rounds[age] for age in order[:_MOST_ROUNDS]]


def _tried(rounds: list[Floats]) -> tuple[Floats, Ints]:
    """Each cell's different settings, padded, and which of them each round had: rounds by cells."""
    settings = np.stack(rounds)
    first = (settings[:, None] == settings).all(axis=3).argmax(axis=1)
    is_new = first == np.arange(len(rounds))[:, None]
    point = np.take_along_axis(is_new.cumsum(axis=0) - 1, first, axis=0)
    tried = np.repeat(settings[0][:, None], point.max() + 1, axis=1)
    tried[np.arange(len(tried)), point] = settings
    return tried, point


def _readings(
    reports: Reports, near: Ints, place_m: Floats, cell: Ints, expected_dbm: Floats
) -> tuple[Floats, Floats]:
    """Sums over the `near` reports: of their precision, and of that times their miss in dB.

    Arrays are links by near reports by users, or lack one of the first two axes.
    """
    rsrp_dbm, weakest_dbm = _rsrps_dbm(reports, near, cell)
    is_heard = (cell != NO_CELL)[:, None].astype(np.float32)
    shared, expected_dbm = (rsrp_dbm != 0) * is_heard, expected_dbm[:, None]
    miss_db = (rsrp_dbm - expected_dbm) * shared
    # Each link's reading is taken against the walls that the other links show.
    others = shared.sum(axis=0) - shared + _WALLS_PRIOR
    walls_db, say = (miss_db.sum(axis=0) - miss_db) / others, others / (others + 1)
    ceiling_db = weakest_dbm - _UNDER_THE_WEAKEST_DB - expected_dbm
    miss_db += (1 - shared) * np.minimum(ceiling_db, walls_db) - walls_db

    cost = np.minimum(say * (miss_db / fitted.LOOK_ALIKE_MATCH_DB) ** 2, _WORST_MISS)
    cost = (cost + fitted.UNSHARED_CELL_COST * (1 - shared)) * is_heard
    apart_m2 = (reports.x_m[near] - place_m[:, 0]) ** 2 + (reports.y_m[near] - place_m[:, 1]) ** 2
    total = cost.sum(axis=0) + (apart_m2 / fitted.LOOK_ALIKE_M**2).astype(np.float32)
    # Look-alikes are nearer to the average than the user is. That cancels between two settings
    # only if all are chosen in one way: never the user's own report, and never by the link itself.
    total[total < _SAME_REPORT] = np.inf
    precision = np.exp((cost - total) / fitted.LIKENESS_SCALE) / fitted.LOOK_ALIKE_READING_DB**2
    precision *= say * np.maximum(shared, np.float32(_LIMIT_SAY) * (ceiling_db < walls_db))
    return precision.sum(axis=1), np.einsum("lnu,lnu->lu", precision, miss_db)


def _rsrps_dbm(reports: Reports, near: Ints, cell: Ints) -> tuple[Floats, Floats]:
    """Of each link's cell in each near report, 0 if it is left out; and that report's weakest."""
    used, report = np.unique(near, return_inverse=True)
    heard_cell, heard_dbm = reports.cell[used], reports.rsrp_dbm[used]
    cells, column = np.unique(np.append(cell, heard_cell), return_inverse=True)
    wanted, heard = column[: cell.size].reshape(cell.shape), column[cell.size :]
    table_dbm = np.zeros((len(used), len(cells)), np.float32)
    np.put_along_axis(table_dbm, heard.reshape(heard_cell.shape), np.nan_to_num(heard_dbm), axis=1)
    rsrp_dbm = table_dbm.take(report * len(cells) + wanted[:, None])
    return rsrp_dbm, np.fmin.reduce(heard_dbm, axis=1)[report]


def _posterior_weights(
    tried: Floats, point_count: Ints, cell: Ints, precision: Floats, weighted_db: Floats
) -> Floats:
    """Links by the settings tried. Most cells have tried few, so the padding is left out."""
    weights_db, variance = np.zeros_like(precision), fitted.LOOK_ALIKE_RESPONSE_DB**2
    prior = variance * correlation(tried, tried, fitted.LOOK_ALIKE_TILT_SCALE_DEG)
    prior += _LEVEL_SPREAD_DB**2
    for count in np.unique(point_count[point_count > 1]):
        links = np.flatnonzero(point_count[cell] == count)
        system = precision[links, :count, None] * prior[cell[links], :count, :count]
        system += np.eye(count, dtype=np.float32)
        solved = np.linalg.solve(system, weighted_db[links, :count, None])
        weights_db[links, :count] = variance * solved[..., 0]
    return weights_db


def _anchored(population: Population, residual: Residual, history: History) -> Population:
    age = population.people.age
    by_age = np.stack([settings for settings, _ in history[: -int(age.max()) - 2 : -1]], axis=1)
    near = correlation(by_age, residual.tried, residual.tilt_scale_deg)
    own_db = np.einsum("wulp,ulp->wul", residual.weights_db, near[population.cell, age[:, None]])
    return replace(population, path_gain=population.path_gain / from_db(own_db), residual=residual)
