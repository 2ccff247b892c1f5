"""The buildings and hills that imagined users have in common, as smooth maps to be fitted.

Each site has a map of how much its links are obstructed, and of how flat they leave. The first
moves the borders between cells, and both decide what a tilt does.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ccod.models import fitted
from ccod.models.matching.beams import Beams
from ccod.models.matching.maps import Field, Term, map_basis
from ccod.models.matching.tally import Census
from ccod.models.propagation.terrain import ground_error_m
from ccod.models.users.imagined import ImaginedLinks, Places, hiding
from ccod.models.users.population import Population
from ccod.radio.arrays import LN_PER_DB, Bools, Floats, Ints, from_db

_SLOPE_STEPS = 4  # a beam's slope toward a link changes slowly, so it serves this many steps
_Scales = tuple[tuple[float, float], ...]  # as in `fitted`


class _Bent(NamedTuple):
    gain: Floats  # against that of the drawn links
    elevation_deg: Floats
    obstructed: Bools
    hidden: Floats
    flattening: Floats


class Surroundings:
    def __init__(self, census: Census, places: Places, links: ImaginedLinks) -> None:
        self._population, self._links = census.population, links
        self._span_deg = links.sight.span_deg()
        self._loss_db, hidden = hiding(links.obstruction_db)
        self._line_deg = links.paths.elevation_deg + hidden * links.flattening * self._span_deg
        self._fields = _fields(census.population, places, links)
        counts = [it.unknown_count for it in self._fields]
        *self._ends, self.unknown_count = np.cumsum(counts).tolist()
        self._beams = Beams(self._population, [past.settings for past in census.rounds])
        self._per_deg: Floats = np.zeros(0)
        self._calls = 0

    def _bent(self, unknowns: Floats) -> _Bent:
        links, parts = self._links, np.split(unknowns.astype(np.float32), self._ends)
        obstruction_db, flattening, steeper_deg = (
            field.values(part, self._span_deg.shape)
            for field, part in zip(self._fields, parts, strict=True)
        )
        loss_db, hidden = hiding(links.obstruction_db + obstruction_db)
        flattening += links.flattening
        elevation_deg = self._line_deg + steeper_deg - hidden * flattening * self._span_deg
        return _Bent(
            from_db(self._loss_db - loss_db), elevation_deg, loss_db > 0, hidden, flattening
        )

    def received_mw(self, unknowns: Floats) -> tuple[Floats, Callable[[Floats], Floats]]:
        bent = self._bent(unknowns)
        received_mw = self._beams.received_mw(bent.elevation_deg)
        if self._calls % _SLOPE_STEPS == 0:
            self._per_deg = self._beams.ln_per_deg(bent.elevation_deg, received_mw)
        self._calls += 1
        received_mw *= bent.gain

        def back(by_link: Floats) -> Floats:
            by_deg = np.einsum("rul,rul->ul", by_link, self._per_deg)
            by_flattening = -by_deg * self._span_deg
            by_loss = by_flattening * bent.flattening * (1 - bent.hidden) / fitted.HIDING_DB
            by_loss -= LN_PER_DB * by_link.sum(axis=0)
            slopes = by_loss * bent.obstructed, by_flattening * bent.hidden, by_deg
            pairs = zip(slopes, self._fields, strict=True)
            return np.concatenate([field.slopes(slope) for slope, field in pairs])

        return received_mw, back

    def population(self, unknowns: Floats) -> Population:
        bent, population = self._bent(unknowns), self._population
        return replace(
            population,
            path_gain=population.path_gain * bent.gain,
            paths=replace(population.paths, elevation_deg=bent.elevation_deg[None]),
        )


def _fields(population: Population, places: Places, links: ImaginedLinks) -> list[Field]:
    """The obstruction in dB, the flattening, and the ground in degrees."""
    propagation, sight = population.propagation, links.sight
    cell, at_m = np.maximum(sight.cell, 0), (places.x_m, places.y_m)
    site, spacing_m = propagation.site[cell], float(np.median(propagation.reach_m)) / 2
    by_cell = sparse.eye_array(len(propagation.cells), dtype=np.float32, format="csr")[cell.ravel()]
    city, area = sparse.csr_array(np.ones((len(cell), 1), np.float32)), np.zeros(len(cell), int)

    def maps(layer: Ints, scales: _Scales, unit: Floats | float = 1) -> list[Term]:
        return [
            Term(map_basis(*at_m, layer, spacing_m * scale), spread * unit)
            for scale, spread in scales
        ]

    trend = zip(fitted.CITY_OBSTRUCTION_DB, sight.trend(), strict=False)
    obstruction = Field(
        *(Term(city, (spread * term).astype(np.float32)) for spread, term in trend),
        Term(by_cell, fitted.CELL_OBSTRUCTION_DB),
        *maps(site, fitted.SITE_OBSTRUCTION_DB),
    )
    flattening = Field(
        Term(city, fitted.CITY_FLATTENING_SPREAD),
        Term(by_cell, fitted.CELL_FLATTENING_SPREAD),
        *maps(site, fitted.SITE_FLATTENING),
        *maps(area, fitted.AREA_FLATTENING),
    )
    error_m = ground_error_m(propagation.cells, *at_m)[:, None]
    error_deg = np.degrees(error_m * sight.distance_m / (sight.distance_m**2 + sight.drop_m**2))
    return [obstruction, flattening, Field(*maps(area, fitted.HILLS, error_deg.astype(np.float32)))]
