"""What each link carried in each past round, as the fit moves the angle at which it leaves."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ccod.models.propagation.pattern import (
    Cut,
    gain_of_cuts,
    horizontal_cut,
    network_cut,
    vertical_cut,
)
from ccod.models.users.population import Population
from ccod.radio.arrays import TINY, Floats, Ints

_NUDGE_DEG = 0.1


class Beams:
    """Most cells keep their settings from round to round, so only the rest are worked out anew."""

    def __init__(self, population: Population, settings_by_round: Sequence[Floats]) -> None:
        moved = (np.diff(settings_by_round, axis=0, prepend=np.nan) != 0).any(axis=2)
        self._rounds = [
            _MovedLinks(population, settings, np.flatnonzero(cells[population.cell]))
            for settings, cells in zip(settings_by_round, moved, strict=True)
        ]
        self._shape = len(self._rounds), *population.cell.shape

    def received_mw(self, elevation_deg: Floats) -> Floats:
        """Rounds by users by links, from users by links."""
        received_mw = np.empty(self._shape, np.float32)
        for index, moved in enumerate(self._rounds):
            if index:
                received_mw[index] = received_mw[index - 1]
            received_mw[index].reshape(-1)[moved.links] = moved.received_mw(elevation_deg)
        return received_mw

    def ln_per_deg(self, elevation_deg: Floats, received_mw: Floats) -> Floats:
        """The slope of the logarithm of that."""
        return (self.received_mw(elevation_deg + _NUDGE_DEG) / received_mw - 1) / _NUDGE_DEG


class _MovedLinks:
    """A link's power is linear in its vertical cut, and the fit changes nothing else of a beam."""

    def __init__(self, population: Population, settings: Floats, links: Ints) -> None:
        self.links, self._propagation = links, population.propagation
        self._cell = population.cell.take(links)
        self._paths = population.paths_of(links).take((0, ...))
        self._settings = settings.T.astype(np.float32).take(self._cell, axis=1).T
        beam = self._paths, self._settings, self._propagation.shape
        vertical, horizontal = (
            network_cut(it, self._propagation.cells, self._cell, *beam)
            for it in (vertical_cut, horizontal_cut)
        )
        floor, top = (
            gain_of_cuts(Cut(0 * vertical.gain + cut, vertical.peak), horizontal, *beam)
            for cut in (0, 1)
        )
        sent_mw = population.rs_power_mw(settings)[self._cell] * population.path_gain.take(links)
        self._slope_mw, self._floor_mw = (top - floor) * sent_mw, floor * sent_mw + TINY

    def received_mw(self, elevation_deg: Floats) -> Floats:
        paths = replace(self._paths, elevation_deg=elevation_deg.take(self.links))
        links = self._propagation.cells, self._cell, paths, self._settings, self._propagation.shape
        return self._slope_mw * network_cut(vertical_cut, *links).gain + self._floor_mw
