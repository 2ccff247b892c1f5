"""Where a report without a location was made, going by the cells that it heard."""

from dataclasses import replace

import numpy as np

from ccod.models import fitted
from ccod.models.propagation.path_loss import Propagation, Sight
from ccod.models.users.imagined import NEAR_CELLS, Places, expected_rsrp_dbm, scatter
from ccod.radio.arrays import Floats
from ccod.radio.neighbours import nearest_to
from ccod.radio.reports import NO_CELL, Reports

_PLACES_PER_CELL = 140
_CANDIDATES = 200
_MAY_SERVE_WITHIN_DB = 14.0
_LOUDEST = 6
_FINGERPRINT_CELLS = 8


def locate(
    propagation: Propagation, reports: Reports, settings: Floats, rng: np.random.Generator
) -> Reports:
    """Give each report without a location one drawn from those that fit the cells it heard.

    A draw, not the best fit: over many reports the draws have the right spread of angles.
    """
    lost = np.flatnonzero(np.isnan(reports.x_m) | np.isnan(reports.y_m))
    if not len(lost):
        return reports
    places = scatter(propagation, _PLACES_PER_CELL, rng)
    near = nearest_to(propagation.cells, places.x_m, places.y_m, places.carrier, NEAR_CELLS)
    sight = Sight.between(propagation.cells, near, places.x_m, places.y_m)
    behind_db = expected_rsrp_dbm(propagation, sight, settings)
    behind_db = behind_db.max(axis=1, keepdims=True) - behind_db
    place, slot = np.nonzero((behind_db < _MAY_SERVE_WITHIN_DB) | (np.arange(near.shape[1]) < 3))
    may_serve = near[place, slot]

    x_m, y_m = reports.x_m.copy(), reports.y_m.copy()
    for row in np.unique(reports.serving[lost]):
        asking = lost[reports.serving[lost] == row]
        plausible = place[may_serve == row]
        pool = rng.permutation(plausible if len(plausible) else len(places))[:_CANDIDATES]
        candidates = places.take(pool)
        log_odds = _fingerprint_fit(propagation, reports.take(asking), candidates, settings)
        log_odds += np.log(candidates.area_m2) + rng.gumbel(size=log_odds.shape)
        drawn = candidates.take(log_odds.argmax(axis=1))
        x_m[asking], y_m[asking] = drawn.x_m, drawn.y_m
    return replace(reports, x_m=x_m, y_m=y_m)


def _fingerprint_fit(
    propagation: Propagation, reports: Reports, places: Places, settings: Floats
) -> Floats:
    """The log-likelihood of each report at each place."""
    cell = reports.cell[:, :_FINGERPRINT_CELLS]
    heard = cell != NO_CELL
    known = np.unique(reports.cell[reports.cell != NO_CELL])
    sight = Sight.between(propagation.cells, known, places.x_m, places.y_m)
    expected_dbm = expected_rsrp_dbm(propagation, sight, settings)
    miss_db = np.nan_to_num(reports.rsrp_dbm[:, :_FINGERPRINT_CELLS, None])
    miss_db = (miss_db - expected_dbm.T[np.searchsorted(known, cell)]) * heard[..., None]

    covariance = fitted.USER_LOSS_SPREAD_DB**2 + fitted.SHADOWING_DB**2 * propagation.same_site(
        cell
    )
    covariance = covariance * (heard[:, :, None] & heard[:, None, :])
    precision = np.linalg.inv(covariance + fitted.SECTOR_SPREAD_DB**2 * np.eye(cell.shape[1]))
    weighted = precision.astype(np.float32) @ miss_db
    log_odds = -(weighted * miss_db).sum(axis=1) / 2

    # A cell that should be loud at a place, and is not in the report, speaks against that place.
    user_loss_db = fitted.USER_LOSS_SPREAD_DB**2 * weighted.sum(axis=1)
    headroom_db = user_loss_db - np.nanmin(reports.rsrp_dbm, axis=1)[:, None]
    absent = ~(reports.cell[:, :, None] == known).any(axis=1)
    for loud in np.argsort(-expected_dbm, axis=1)[:, :_LOUDEST].T:
        sigmas = (expected_dbm[np.arange(len(places)), loud] + headroom_db) / fitted.SHADOWING_DB
        log_odds -= absent[:, loud] * np.log1p(np.exp(np.minimum(1.7 * sigmas, 20)))
    return log_odds
