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
from ccod.models.matching.maps import map_basis
from ccod.models.matching.tally import Census
from ccod.models.propagation.pattern import (
    Cut,
    Paths,
    gain_of_cuts,
    horizontal_cut,
    network_cut,
    vertical_cut,
)
from ccod.models.propagation.terrain import ground_error_m
from ccod.models.users.imagined import ImaginedLinks, Places, hiding
from ccod.models.users.population import Population
from ccod.radio.arrays import LN_PER_DB, TINY, Bools, Floats, Ints, from_db

_NUDGE_DEG = 0.1
_SLOPE_STEPS = 4  # a beam's slope toward a link changes slowly, so it serves this many steps


class _Bent(NamedTuple):
    gain: Floats  # against that of the drawn links
    elevation_deg: Floats
    obstructed: Bools
    hidden: Floats
    flattening: Floats


class Surroundings:
    def __init__(self, census: Census, places: Places, links: ImaginedLinks) -> None:
        self._population, self._links = census.population, links
        propagation, sight = census.population.propagation, links.sight
        self._span_deg = sight.span_deg()
        self._loss_db, hidden = hiding(links.obstruction_db)
        self._line_deg = links.paths.elevation_deg + hidden * links.flattening * self._span_deg
        self._bases = _bases(census.population, places, links)
        *self._ends, self.unknown_count = np.cumsum([it.shape[1] for it in self._bases]).tolist()

        # A link's power is linear in its vertical cut, and the fit changes nothing else of a beam.
        self._settings, self._slope_mw, self._floor_mw = [], [], []
        for past in census.rounds:
            settings = np.moveaxis(
                past.settings.T.astype(np.float32).take(sight.cell, axis=1), 0, -1
            )
            beam = propagation.cells, sight.cell, links.paths, settings, propagation.shape
            vertical, horizontal = (network_cut(it, *beam) for it in (vertical_cut, horizontal_cut))
            sent_mw = self._population.rs_power_mw(past.settings)[sight.cell]
            floor, top = (
                gain_of_cuts(Cut(0 * vertical.gain + cut, vertical.peak), horizontal, *beam[2:])
                for cut in (0, 1)
            )
            self._settings.append(settings)
            self._slope_mw.append((top - floor) * sent_mw * self._population.path_gain[0])
            self._floor_mw.append(floor * sent_mw * self._population.path_gain[0] + TINY)
        self._per_deg, self._calls = np.zeros_like(self._slope_mw), 0

    def _bent(self, unknowns: Floats) -> _Bent:
        links, parts = self._links, np.split(unknowns.astype(np.float32), self._ends)
        obstruction_db, flattening, steeper_deg = (
            (basis @ part).reshape(self._span_deg.shape)
            for basis, part in zip(self._bases, parts, strict=True)
        )
        loss_db, hidden = hiding(links.obstruction_db + obstruction_db)
        flattening += links.flattening
        elevation_deg = self._line_deg + steeper_deg - hidden * flattening * self._span_deg
        return _Bent(
            from_db(self._loss_db - loss_db), elevation_deg, loss_db > 0, hidden, flattening
        )

    def received_mw(self, unknowns: Floats) -> tuple[Floats, Callable[[Floats], Floats]]:
        bent, propagation = self._bent(unknowns), self._population.propagation
        paths = replace(self._links.paths, elevation_deg=bent.elevation_deg)
        nudged = replace(paths, elevation_deg=bent.elevation_deg + _NUDGE_DEG)
        received_mw, per_deg = np.empty_like(self._per_deg), self._per_deg
        renews, self._calls = self._calls % _SLOPE_STEPS == 0, self._calls + 1

        def cut(paths: Paths, settings: Floats) -> Floats:
            links = propagation.cells, self._population.cell, paths
            return network_cut(vertical_cut, *links, settings, propagation.shape).gain

        for index, settings in enumerate(self._settings):
            gain = cut(paths, settings)
            beam_mw = self._slope_mw[index] * gain + self._floor_mw[index]
            received_mw[index] = beam_mw * bent.gain
            if renews:
                per_deg[index] = (cut(nudged, settings) - gain) * self._slope_mw[index] / beam_mw

        def back(by_link: Floats) -> Floats:
            by_deg = np.einsum("rul,rul->ul", by_link, per_deg) / _NUDGE_DEG
            by_flattening = -by_deg * self._span_deg
            by_loss = by_flattening * bent.flattening * (1 - bent.hidden) / fitted.HIDING_DB
            by_loss -= LN_PER_DB * by_link.sum(axis=0)
            slopes = by_loss * bent.obstructed, by_flattening * bent.hidden, by_deg
            pairs = zip(slopes, self._bases, strict=True)
            return np.concatenate([slope.ravel() @ basis for slope, basis in pairs])

        return received_mw, back

    def population(self, unknowns: Floats) -> Population:
        bent, population = self._bent(unknowns), self._population
        return replace(
            population,
            path_gain=population.path_gain * bent.gain,
            paths=replace(population.paths, elevation_deg=bent.elevation_deg[None]),
        )


def _bases(population: Population, places: Places, links: ImaginedLinks) -> list[sparse.csr_array]:
    """Links by unknowns: for the obstruction in dB, the flattening, and the ground in degrees."""
    propagation, sight = population.propagation, links.sight
    cell, at_m = np.maximum(sight.cell, 0), (places.x_m, places.y_m)
    site, spacing_m = propagation.site[cell], float(np.median(propagation.reach_m)) / 2
    by_cell = sparse.eye_array(len(propagation.cells), dtype=np.float32, format="csr")[cell.ravel()]

    def maps(layer: Ints, scales: tuple[tuple[float, float], ...]) -> list[sparse.csr_array]:
        return [spread * map_basis(*at_m, layer, spacing_m * scale) for scale, spread in scales]

    def column(values: Floats) -> sparse.csr_array:
        return sparse.csr_array(values.reshape(-1, 1), dtype=np.float32)

    def joined(*parts: sparse.csr_array) -> sparse.csr_array:
        return sparse.hstack(parts, "csr", np.float32)

    trend = zip(fitted.CITY_OBSTRUCTION_DB, sight.trend(), strict=False)
    obstruction = joined(
        *(column(spread * term) for spread, term in trend),
        fitted.CELL_OBSTRUCTION_DB * by_cell,
        *maps(site, fitted.SITE_OBSTRUCTION_DB),
    )
    flattening = joined(
        column(np.full(cell.size, fitted.CITY_FLATTENING_SPREAD)),
        fitted.CELL_FLATTENING_SPREAD * by_cell,
        *maps(site, fitted.SITE_FLATTENING),
        *maps(0 * site, fitted.AREA_FLATTENING),
    )
    error_m = ground_error_m(propagation.cells, *at_m)[:, None]
    error_deg = np.degrees(error_m * sight.distance_m / (sight.distance_m**2 + sight.drop_m**2))
    errors = sparse.diags_array(error_deg.ravel(), dtype=np.float32)
    return [obstruction, flattening, errors @ joined(*maps(0 * site, fitted.HILLS))]
