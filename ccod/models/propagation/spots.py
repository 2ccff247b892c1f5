"""Spots: groups of reports that come from one place and by the same paths, in all rounds.

A reported location is too rough to tell a street from the yard behind it, but the cells that a
report hears, and their proportions, can. So the reports are a mixture of spots, each with an RSRP
of every near cell under every setting that was tried. A report's own walls are integrated out.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy.spatial import KDTree

from ccod.models import fitted
from ccod.models.propagation.censored import mean_shortfall
from ccod.models.propagation.path_loss import Sight
from ccod.models.propagation.terrain import altitudes_m
from ccod.radio.arrays import Floats, Ints
from ccod.radio.cells import Cells
from ccod.radio.neighbours import nearest_to
from ccod.radio.reports import NO_CELL, Reports

_LINKS = 24
_CANDIDATES = 24  # the spots near a report, of which it may come from any
_CARRIERS_APART_M = 1e8
_TAIL = 4.0  # Student's degrees of freedom: one link may well be behind another building
_UNDER_THE_WEAKEST_DB = 1.5
_LEFT_OUT = 2
# Of a heard cell that a spot has no link to, and more if it serves, as on another carrier.
_STRANGE_CELL_COST, _STRANGE_SERVER_COST = 6.0, 1e4
_UNSEEN_REPORTS = 2  # of each spot, so that none dies of one bad pass
_OLD_PLACE_SAY, _OLD_SPREAD_SAY = 0.3, 10  # in reports
_REPORTS_AT_ONCE = 512  # so that the work stays in the CPU's cache


class Tried(NamedTuple):
    settings: Floats  # cells by the different settings that each had, padded, by parameters

    @classmethod
    def latest(cls, rounds: Sequence[Floats], most: int) -> tuple[Self, int]:
        """Of the last rounds in which no cell had over `most` settings; and how many those are."""
        settings = np.stack(rounds[::-1]).astype(np.float32)
        first = (settings[:, None] == settings).all(axis=3).argmax(axis=1)
        is_new = first == np.arange(len(rounds))[:, None]
        is_new = is_new[is_new.cumsum(axis=0).max(axis=1) <= most]
        new = np.argsort(~is_new, axis=0, kind="stable")[: is_new.sum(axis=0).max()]
        return cls(np.take_along_axis(settings, new[..., None], axis=0).swapaxes(0, 1)), len(is_new)

    def point(self, settings: Floats) -> Ints:
        """Which of its settings each cell has."""
        return np.abs(self.settings - settings[:, None]).sum(axis=2).argmin(axis=1)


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

    def drawn_for(
        self, reports: Reports, levels: Levels, candidates: Ints, rng: np.random.Generator
    ) -> Ints:
        """Each report's spot, drawn from its posterior."""
        spot, ranked = np.empty(len(reports), dtype=int), _Ranked.of(self.cell, levels)
        for start in range(0, len(reports), _REPORTS_AT_ONCE):
            rows = slice(start, start + _REPORTS_AT_ONCE)
            some, near = reports.take(rows), candidates[:, rows]
            cost = self._radio_costs(some, ranked, near) + self._place_costs(some, near)
            cost -= rng.gumbel(size=cost.shape)
            spot[rows] = near[cost.argmin(axis=0), np.arange(len(some))]
        return spot

    def likely_places(
        self, reports: Reports, altitude_m: Floats, spot: Ints
    ) -> tuple[Floats, Floats, Floats]:
        """The spot's own, as far as a location's error explains that a report lies apart."""
        apart_m2 = self._apart_m2(reports, spot)
        spread_m2 = np.maximum(self.spread_m[spot] ** 2, apart_m2 / 8)
        pull = np.minimum(fitted.SPOT_SPREAD_M**2 / spread_m2, 1)
        return (
            reports.x_m + pull * (self.x_m[spot] - reports.x_m),
            reports.y_m + pull * (self.y_m[spot] - reports.y_m),
            altitude_m + pull * (self.altitude_m[spot] - altitude_m),
        )

    def _apart_m2(self, reports: Reports, spot: Ints) -> Floats:
        return (reports.x_m - self.x_m[spot]) ** 2 + (reports.y_m - self.y_m[spot]) ** 2

    def _place_costs(self, reports: Reports, spot: Ints) -> Floats:
        density = (self.report_count + _UNSEEN_REPORTS) / self.spread_m**2
        return self._apart_m2(reports, spot) / (2 * self.spread_m**2)[spot] - np.log(density)[spot]

    def _radio_costs(self, reports: Reports, ranked: _Ranked, spot: Ints) -> Floats:
        """Candidates by reports: the negative log-likelihood of the RSRPs."""
        cell, width = reports.cell.T[:, None], self.slots.shape[1]
        slot = self.slots.take(spot * width + cell % width)
        link, is_known = spot * self.cell.shape[1] + slot, slot >= 0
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
            rank = np.minimum(np.bitwise_count(heard ^ (heard + 1)) - 1, self.cell.shape[1])
            link = ranked.link[spot, rank]
            excess_db = np.maximum(ranked.mean_dbm.take(link) - ceiling_dbm, 0) * (link >= 0)
            cost += _cost(excess_db**2 * ranked.precision.take(link))
            heard |= heard + 1
        return cost

    def readings(self, reports: Reports, levels: Levels, spot: Ints) -> tuple[Floats, Floats]:
        """Reports by their spots' links: each reading without the walls, and its precision.

        An unheard cell is a reading under a ceiling, here as the terms of Newton's method.
        """
        rsrp_dbm, mean_dbm = reports.rsrp_of(self.cell[spot]), levels.mean_dbm[spot]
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
            np.where(is_heard, heard, curvature / error_db**2) * (self.cell[spot] != NO_CELL),
        )

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(_places(self.x_m, self.y_m, self.cells.carrier[self.cell[:, 0]]))


def _places(x_m: Floats, y_m: Floats, carrier: Ints) -> Floats:
    return np.column_stack([x_m, y_m, carrier * _CARRIERS_APART_M])


def _cost(sigmas_squared: Floats) -> Floats:
    return (_TAIL + 1) / 2 * np.log(1 + sigmas_squared / _TAIL)
