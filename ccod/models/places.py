"""Places where users may be, and a guess at where a report without a location was made."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ccod.models.population import People, Population
from ccod.models.propagation import (
    SECTOR_SPREAD_DB,
    SHADOWING_DB,
    USER_LOSS_SPREAD_DB,
    Propagation,
    Sight,
)
from ccod.radio.arrays import Floats, Ints, from_db
from ccod.radio.objective import Objective
from ccod.radio.reports import NO_CELL, Reports, Rows

_NEAR_CELLS = 18
_PLACES_PER_CELL = 140
_CANDIDATES = 200
_MAY_SERVE_WITHIN_DB = 14.0
_LOUDEST = 6
_FINGERPRINT_CELLS = 8


@dataclass(frozen=True, eq=False)
class Places(Rows):
    x_m: Floats
    y_m: Floats
    area_m2: Floats
    carrier: Ints


def scatter(propagation: Propagation, per_cell: int, rng: np.random.Generator) -> Places:
    """Random places within reach of the sites. Weighted by area, they cover the land evenly."""
    cells, reach_m = propagation.cells, propagation.reach_m
    row = np.repeat(np.arange(len(cells)), per_cell)
    radius_m = reach_m[row] * np.sqrt(rng.random(len(row)))
    angle = rng.uniform(0, 2 * np.pi, len(row))
    x_m, y_m = cells.x_m[row] + radius_m * np.sin(angle), cells.y_m[row] + radius_m * np.cos(angle)
    near = propagation.nearest(x_m, y_m, cells.carrier[row], _NEAR_CELLS)
    covers = Sight.between(cells, near, x_m, y_m).distance_m < reach_m[near]
    covers &= (near != NO_CELL) & (near != row[:, None])
    per_m2 = per_cell / (np.pi * reach_m**2)
    return Places(x_m, y_m, 1 / (per_m2[row] + (covers * per_m2[near]).sum(1)), cells.carrier[row])


def expected_rsrp_dbm(propagation: Propagation, sight: Sight, settings: Floats) -> Floats:
    """With no shadowing, and far below anything real in the padding."""
    rsrp_dbm = propagation.rsrp_dbm(sight, settings.astype(np.float32)[sight.cell])
    return np.where(sight.cell == NO_CELL, np.float32(-250), rsrp_dbm)


@dataclass(frozen=True, eq=False)
class ImaginedLinks:
    """The strongest links of a user at each of some places, with random shadowing."""

    sight: Sight
    deviations: Floats  # of each link's direction, for `Propagation.paths`
    path_gain_db: Floats

    @classmethod
    def draw(
        cls,
        propagation: Propagation,
        places: Places,
        settings: Floats,
        count: int,
        rng: np.random.Generator,
        most: int | None = None,
    ) -> Self:
        """Each user gets `count` links, of which all past the `most` strongest are padding."""
        near = propagation.nearest(places.x_m, places.y_m, places.carrier, count + 12)
        sight = Sight.between(propagation.cells, near, places.x_m, places.y_m)
        noise = rng.standard_normal((5, *near.shape), dtype=np.float32)
        by_site = np.take_along_axis(noise[:3], propagation.same_site(near).argmax(axis=2)[None], 2)
        path_gain_db = propagation.path_gain_db(sight) + SHADOWING_DB * by_site[2]
        path_gain_db += SECTOR_SPREAD_DB / 2 * noise[3] + USER_LOSS_SPREAD_DB * noise[4, :, :1]
        path_gain_db[near == NO_CELL] = -300
        paths = propagation.paths(sight, by_site[:2])
        rsrp_dbm = path_gain_db + propagation.sent_dbm(
            near, paths, settings.astype(np.float32)[near]
        )
        kept = np.arange(len(near))[:, None], np.argsort(-rsrp_dbm, axis=1)[:, :count]
        cell = np.where(np.arange(kept[1].shape[1]) < (most or count), near[kept], NO_CELL)
        return cls(
            Sight.between(propagation.cells, cell, places.x_m, places.y_m),
            by_site[:2, *kept],
            path_gain_db[kept],
        )

    def population(
        self, propagation: Propagation, objective: Objective, settings: Floats, people: People
    ) -> Population:
        cell = self.sight.cell
        return Population(
            propagation=propagation,
            objective=objective,
            live=settings,
            people=people,
            cell=cell,
            path_gain=(from_db(self.path_gain_db) * (cell != NO_CELL))[None],
            paths=propagation.paths(self.sight, self.deviations).broadcast_to((1, *cell.shape)),
        )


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
    near = propagation.nearest(places.x_m, places.y_m, places.carrier, _NEAR_CELLS)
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

    covariance = USER_LOSS_SPREAD_DB**2 + SHADOWING_DB**2 * propagation.same_site(cell)
    covariance = covariance * (heard[:, :, None] & heard[:, None, :])
    precision = np.linalg.inv(covariance + SECTOR_SPREAD_DB**2 * np.eye(cell.shape[1]))
    weighted = precision.astype(np.float32) @ miss_db
    log_odds = -(weighted * miss_db).sum(axis=1) / 2

    # A cell that should be loud at a place, and is not in the report, speaks against that place.
    user_loss_db = USER_LOSS_SPREAD_DB**2 * weighted.sum(axis=1)
    headroom_db = user_loss_db - np.nanmin(reports.rsrp_dbm, axis=1)[:, None]
    absent = ~(reports.cell[:, :, None] == known).any(axis=1)
    for loud in np.argsort(-expected_dbm, axis=1)[:, :_LOUDEST].T:
        sigmas = (expected_dbm[np.arange(len(places)), loud] + headroom_db) / SHADOWING_DB
        log_odds -= absent[:, loud] * np.log1p(np.exp(np.minimum(1.7 * sigmas, 20)))
    return log_odds
