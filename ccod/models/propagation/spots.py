"""Spots: groups of reports that come from one place and by the same paths, in all rounds.

A reported location is too rough to tell a street from the yard behind it, but the cells that a
report hears, and their proportions, can. So the reports are a mixture of spots, each with an RSRP
of every near cell under every setting that was tried.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.spatial import KDTree

from ccod.models import fitted
from ccod.models.propagation.path_loss import Sight
from ccod.models.propagation.terrain import altitudes_m
from ccod.radio.arrays import Floats, Ints
from ccod.radio.cells import Cells
from ccod.radio.neighbours import nearest_to
from ccod.radio.reports import NO_CELL, Reports

_LINKS = 24
_CANDIDATES = 24  # the spots near a report, of which it may come from any
_CARRIERS_APART_M = 1e8
_OLD_PLACE_SAY, _OLD_SPREAD_SAY = 0.3, 10  # in reports


@dataclass(frozen=True, eq=False)
class Spots:
    cells: Cells
    x_m: Floats
    y_m: Floats
    altitude_m: Floats
    spread_m: Floats  # of its reports' locations, along each axis
    report_count: Floats
    cell: Ints  # spots by links: the near cells on one carrier, padded with NO_CELL

    @classmethod
    def seeded(cls, cells: Cells, seeds: Reports, reports: Reports) -> Self:
        """One at each of the `seeds`. All the `reports` tell the ground."""
        x_m, y_m, ones = seeds.x_m, seeds.y_m, np.ones(len(seeds))
        cell = nearest_to(cells, x_m, y_m, cells.carrier[seeds.serving], _LINKS)
        spots = cls(cells, x_m, y_m, altitudes_m(cells, x_m, y_m, reports), ones, ones, cell)
        apart_m = spots.neighbours(1)[1][:, 0]
        return replace(spots, spread_m=np.hypot(fitted.SPOT_SPREAD_M, apart_m / 2))

    def __len__(self) -> int:
        return len(self.cell)

    @cached_property
    def sight(self) -> Sight:
        return Sight.between(self.cells, self.cell, self.x_m, self.y_m, self.altitude_m)

    @cached_property
    def slots(self) -> Ints:
        """Spots by cells and `NO_CELL`: each cell's place among a spot's links, or -1."""
        slots = np.full((len(self), len(self.cells) + 1), -1, np.int8)
        slots[np.arange(len(self))[:, None], self.cell] = np.arange(self.cell.shape[1])
        slots[:, NO_CELL] = -1
        return slots

    def neighbours(self, count: int) -> tuple[Ints, Floats]:
        """The nearest others on each spot's carrier and their distances, padded with itself."""
        apart_m, near = self._tree.query(self._tree.data, np.arange(count) + 2)
        exists = apart_m < _CARRIERS_APART_M / 2
        return np.where(exists, near, np.arange(len(self))[:, None]), np.where(exists, apart_m, 0)

    def centred(self, reports: Reports, altitude_m: Floats, spot: Ints) -> "Spots":
        """On the reports that came from each."""
        count = np.bincount(spot, minlength=len(self))

        def mean(values: Floats, before: Floats, say: float = _OLD_PLACE_SAY) -> Floats:
            return (np.bincount(spot, values, len(self)) + say * before) / (count + say)

        x_m, y_m = mean(reports.x_m, self.x_m), mean(reports.y_m, self.y_m)
        off_m2 = ((reports.x_m - x_m[spot]) ** 2 + (reports.y_m - y_m[spot]) ** 2) / 2
        spread_m = np.sqrt(mean(off_m2, self.spread_m**2, _OLD_SPREAD_SAY))
        altitude_m = mean(altitude_m, self.altitude_m)
        return Spots(self.cells, x_m, y_m, altitude_m, spread_m, 1.0 * count, self.cell)

    def near(self, reports: Reports) -> Ints:
        """Candidates by reports."""
        places = _places(reports.x_m, reports.y_m, self.cells.carrier[reports.serving])
        return self._tree.query(places, np.arange(min(_CANDIDATES, len(self))) + 1)[1].T.copy()

    def likely_places(
        self, reports: Reports, altitude_m: Floats, spot: Ints
    ) -> tuple[Floats, Floats, Floats]:
        """The spot's own, as far as a location's error explains that a report lies apart."""
        apart_m2 = self.apart_m2(reports, spot)
        spread_m2 = np.maximum(self.spread_m[spot] ** 2, apart_m2 / 8)
        pull = np.minimum(fitted.SPOT_SPREAD_M**2 / spread_m2, 1)
        return (
            reports.x_m + pull * (self.x_m[spot] - reports.x_m),
            reports.y_m + pull * (self.y_m[spot] - reports.y_m),
            altitude_m + pull * (self.altitude_m[spot] - altitude_m),
        )

    def apart_m2(self, reports: Reports, spot: Ints) -> Floats:
        return (reports.x_m - self.x_m[spot]) ** 2 + (reports.y_m - self.y_m[spot]) ** 2

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(_places(self.x_m, self.y_m, self.cells.carrier[self.cell[:, 0]]))


def _places(x_m: Floats, y_m: Floats, carrier: Ints) -> Floats:
    return np.column_stack([x_m, y_m, carrier * _CARRIERS_APART_M])
