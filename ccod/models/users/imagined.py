"""Places where users may be, and the links that a user would have there."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np

from ccod.models import fitted
from ccod.models.propagation.path_loss import Propagation, Sight
from ccod.models.propagation.pattern import Paths
from ccod.models.propagation.terrain import altitudes_m, ground_error_m
from ccod.models.users.people import People
from ccod.models.users.population import Population
from ccod.radio.arrays import Floats, Ints, from_db
from ccod.radio.neighbours import nearest_to
from ccod.radio.objective import Objective
from ccod.radio.reports import NO_CELL
from ccod.radio.rows import Rows

NEAR_CELLS = 18
_PLACES_AT_ONCE = 16_000  # choosing a user's links takes ten times the memory of keeping them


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
    near = nearest_to(propagation.cells, x_m, y_m, cells.carrier[row], NEAR_CELLS)
    covers = Sight.between(cells, near, x_m, y_m).distance_m < reach_m[near]
    covers &= (near != NO_CELL) & (near != row[:, None])
    per_m2 = per_cell / (np.pi * reach_m**2)
    return Places(x_m, y_m, 1 / (per_m2[row] + (covers * per_m2[near]).sum(1)), cells.carrier[row])


def expected_rsrp_dbm(propagation: Propagation, sight: Sight, settings: Floats) -> Floats:
    """With no shadowing, and far below anything real in the padding."""
    rsrp_dbm = propagation.rsrp_dbm(sight, settings.astype(np.float32)[sight.cell])
    return np.where(sight.cell == NO_CELL, np.float32(-250), rsrp_dbm)


def hiding(obstruction_db: Floats) -> tuple[Floats, Floats]:
    """A link's loss, and how far that hides its site, from 0 to 1."""
    loss_db = np.maximum(obstruction_db, 0)
    return loss_db, 1 - np.exp(loss_db / -fitted.HIDING_DB)


@dataclass(frozen=True, eq=False)
class ImaginedLinks:
    """The strongest links of a user at each of some places, each behind random buildings.

    One draw says how far a site is hidden. A link in sight loses nothing and follows the straight
    line. The more it loses, the nearer to the roofs it leaves, and the further to one side.
    """

    sight: Sight
    paths: Paths
    path_gain_db: Floats
    obstruction_db: Floats  # in that gain. Below zero, a link is in sight with so much to spare.
    flattening: Floats  # that each link would have if it were wholly hidden

    @classmethod
    def draw(
        cls,
        propagation: Propagation,
        places: Places,
        settings: Floats,
        count: int,
        rng: np.random.Generator,
        most: int | None = None,
        obstruction_spread_db: float = fitted.OBSTRUCTION_SPREAD_DB,
    ) -> Self:
        """Each user gets `count` links, of which all past the `most` strongest are padding."""
        drawn = partial(cls._drawn, propagation, settings, count, rng, most, obstruction_spread_db)
        starts = range(0, max(len(places), 1), _PLACES_AT_ONCE)
        blocks = [drawn(places.take(slice(at, at + _PLACES_AT_ONCE))) for at in starts]
        return cls(
            Sight.concatenate([it.sight for it in blocks]),
            Paths.concatenate([it.paths for it in blocks]),
            np.concatenate([it.path_gain_db for it in blocks]),
            np.concatenate([it.obstruction_db for it in blocks]),
            np.concatenate([it.flattening for it in blocks]),
        )

    @classmethod
    def _drawn(
        cls,
        propagation: Propagation,
        settings: Floats,
        count: int,
        rng: np.random.Generator,
        most: int | None,
        obstruction_spread_db: float,
        places: Places,
    ) -> Self:
        cells, at_m = propagation.cells, (places.x_m, places.y_m)
        near = nearest_to(cells, *at_m, places.carrier, count + 12)
        noise = rng.standard_normal((7, *near.shape), dtype=np.float32)
        error_m = ground_error_m(cells, *at_m)
        rise = rng.standard_normal(len(places)) * (error_m > 0)
        sight = Sight.between(cells, near, *at_m, altitudes_m(cells, *at_m) + rise * error_m)
        first_of_site = propagation.same_site(near).argmax(axis=2)
        down, across, shadow, roofs, spread = np.take_along_axis(noise[:5], first_of_site[None], 2)
        usual_db = sum(db * it for db, it in zip(fitted.OBSTRUCTION_DB, sight.trend(), strict=True))
        obstruction_db = usual_db + obstruction_spread_db * shadow
        loss_db, hidden = hiding(obstruction_db)
        flattening = fitted.ROOF_FLATTENING + fitted.ROOF_SPREAD * roofs
        path_gain_db = propagation.path_gain_db(sight) + usual_db - loss_db
        path_gain_db += fitted.SECTOR_SPREAD_DB / 2 * noise[5]
        path_gain_db += fitted.USER_LOSS_SPREAD_DB * noise[6, :, :1]
        path_gain_db[near == NO_CELL] = -300
        paths = propagation.departures(
            sight,
            hidden * flattening,
            fitted.IMAGINED_V_SPREAD_SHARE * sight.span_deg() * np.exp(0.6 * spread),
            np.array([down, across * np.minimum(2 * hidden, 1)]),
        )
        sent_dbm = propagation.sent_dbm(near, paths, settings.astype(np.float32)[near])

        # The strongest now, and then those that another tilt would make strong.
        reachable_dbm = propagation.on_beam_dbm(sight, settings.astype(np.float32)[near])
        order = np.argsort(-(path_gain_db + (sent_dbm + reachable_dbm) / 2), axis=1)
        kept = np.arange(len(near))[:, None], order[:, :count]
        cell = np.where(np.arange(kept[1].shape[1]) < (most or count), near[kept], NO_CELL)
        return cls(
            replace(sight.take(kept), cell=cell),
            paths.broadcast_to(near.shape).take(kept),
            path_gain_db[kept],
            obstruction_db[kept],
            flattening[kept],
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
            paths=self.paths.broadcast_to((1, *cell.shape)),
        )
