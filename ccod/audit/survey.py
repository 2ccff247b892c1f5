"""One observation, arranged as the checks ask for it."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ccod.radio.arrays import TINY, Bools, Floats, Ints, wrap_deg
from ccod.radio.busy_hour import Hours
from ccod.radio.cells import Cells
from ccod.radio.counters import Kpis
from ccod.radio.link_budget import USER_HEIGHT_M, LinkBudget
from ccod.radio.measured import interferers
from ccod.radio.neighbours import SITE_RADIUS_M, masts, nearest_cells, nearest_to
from ccod.radio.observation import Observation
from ccod.radio.reports import NO_CELL, Reports

_TILE_M = 50.0
_REMOTE_SPACINGS = 6
_LONE_SITE_SPACING_M = 2000.0
_MAX_REPORTS_PER_CELL = 1000


def squares(reports: Reports, side_m: float) -> Ints:
    """A number for each report's square of a grid."""
    east, north = np.nan_to_num([reports.x_m, reports.y_m]).astype(float) // side_m
    return np.unique(east * 1e7 + north, return_inverse=True)[1]


class Groups:
    """The positions at which each number stands in an array."""

    def __init__(self, number: Ints) -> None:
        self._order = np.argsort(number, kind="stable")
        # Of the type that is looked up, or each search would first convert the whole array.
        self._sorted = number[self._order].astype(np.int64)

    def __getitem__(self, number: int) -> Ints:
        return self._order[slice(*np.searchsorted(self._sorted, [number, number + 1]))]


@dataclass(frozen=True, eq=False)
class Contacts:
    """How often users pass between two cells, in either direction. Each pair stands twice."""

    cell: Ints
    partner: Ints
    count: Floats
    noun: str

    @cached_property
    def of(self) -> Groups:
        return Groups(self.cell)


@dataclass(frozen=True, eq=False)
class Survey:
    cells: Cells  # with the settings that were in force
    observation: Observation
    budget: LinkBudget

    @cached_property
    def mast(self) -> Ints:
        return masts(self.cells)

    @cached_property
    def on_mast(self) -> Groups:
        return Groups(self.mast)

    @cached_property
    def spacing_m(self) -> Floats:
        """From each cell to the next two sites on its carrier, on average."""
        cells, first = self.cells, np.unique(self.mast)
        sites = cells.take(first)
        near = nearest_to(sites, cells.x_m, cells.y_m, cells.carrier, 3)[:, 1:]
        apart_m = self.apart_m(np.arange(len(cells))[:, None], first[near]) * (near != NO_CELL)
        found = (near != NO_CELL).sum(axis=1)
        return np.where(found > 0, apart_m.sum(axis=1) / found.clip(1), _LONE_SITE_SPACING_M)

    def next_site_ahead_m(self, cell: int) -> float:
        """Infinite for a cell that faces out of the network."""
        cells = self.cells
        distance_m, off_deg = self.seen_from(cell, cells.x_m, cells.y_m)
        others = (cells.carrier == cells.carrier[cell]) & (self.mast != self.mast[cell])
        return float(distance_m[others & (np.abs(off_deg) < 60)].min(initial=np.inf))

    def apart_m(self, one: Ints | int, other: Ints) -> Floats:
        return self.seen_from(one, self.cells.x_m[other], self.cells.y_m[other])[0]

    def seen_from(self, cell: Ints | int, x_m: Floats, y_m: Floats) -> tuple[Floats, Floats]:
        """The distance of places from a cell, and their angle from its azimuth."""
        east_m, north_m = x_m - self.cells.x_m[cell], y_m - self.cells.y_m[cell]
        bearing_deg = np.degrees(np.arctan2(east_m, north_m))
        return np.hypot(east_m, north_m), wrap_deg(bearing_deg - self.cells.azimuth_deg[cell])

    @cached_property
    def _all_reports(self) -> Reports:
        reports = self.observation.reports
        if reports is None:
            nothing = np.empty((0, 1))
            columns = {"time_s": np.empty(0), "cell": nothing.astype(int), "rsrp_dbm": nothing}
            return Reports.from_columns(columns)
        return reports.thinned(_MAX_REPORTS_PER_CELL)

    @cached_property
    def _nearest_site(self) -> tuple[Ints, Floats]:
        """For each report, the closest mast on its carrier and the distance to it."""
        reports, cells = self._all_reports, self.cells
        x_m, y_m = np.nan_to_num(reports.x_m), np.nan_to_num(reports.y_m)
        near = nearest_to(cells, x_m, y_m, cells.carrier[reports.serving], 1)[:, 0]
        return self.mast[near], self.seen_from(near, reports.x_m, reports.y_m)[0]

    @cached_property
    def _is_remote(self) -> Bools:
        site, distance_m = self._nearest_site
        return distance_m > _REMOTE_SPACINGS * self.spacing_m[site]

    @cached_property
    def remote(self) -> Reports:
        """Reports from far beyond every site, where the table cannot say who should serve."""
        return self._all_reports.take(self._is_remote)

    @cached_property
    def reports(self) -> Reports:
        """The others, with only the cells on the serving carrier. There may be none."""
        reports = self._all_reports.take(~self._is_remote)
        kept = interferers(self.cells, reports) & np.isfinite(reports.rsrp_dbm)
        kept[:, 0] = True
        cell, rsrp_dbm = np.where(kept, reports.cell, NO_CELL), reports.rsrp_dbm
        return replace(reports, cell=cell, rsrp_dbm=np.where(kept, rsrp_dbm, np.nan))

    @cached_property
    def total_weight(self) -> float:
        return float(self.reports.weight.sum())

    @cached_property
    def nearest_to_mast(self) -> Groups:
        """The located reports by their closest mast."""
        return Groups(np.where(self.located, self._nearest_site[0][~self._is_remote], NO_CELL))

    @cached_property
    def nearest_mast_m(self) -> Floats:
        return self._nearest_site[1][~self._is_remote]

    @cached_property
    def located(self) -> Bools:
        return np.isfinite(self.reports.x_m + self.reports.y_m)

    @cached_property
    def tile(self) -> Ints:
        return squares(self.reports, _TILE_M)

    @cached_property
    def located_rows(self) -> Ints:
        return np.flatnonzero(self.located)

    @cached_property
    def served_by(self) -> Groups:
        return Groups(self.reports.serving)

    @cached_property
    def _links(self) -> Groups:
        return Groups(self.reports.cell.ravel())

    def hearing(self, cell: int) -> tuple[Ints, Ints]:
        """The reports that name a cell, and the column in which each does."""
        return np.divmod(self._links[cell], self.reports.cell.shape[1])

    def drop_m(self, cell: Ints | int, rows: Ints) -> Floats:
        """From the antenna down to these reports: over flat ground, without both altitudes."""
        relief_m = self.cells.ground_elevation_m[cell] - self._altitude_m[rows]
        return self.cells.height_m[cell] + np.where(np.isnan(relief_m), -USER_HEIGHT_M, relief_m)

    @cached_property
    def _altitude_m(self) -> Floats:
        return self.reports.altitude_m

    @cached_property
    def _hourly(self) -> Hours:
        none = Kpis.from_columns({"time_s": np.empty(0), "cell": np.empty(0, dtype=int)})
        return Hours(self.observation.counters or none, len(self.cells))

    @property
    def hours(self) -> Kpis:
        """A row for each cell and hour. There may be none."""
        return self._hourly.rows

    @cached_property
    def totals(self) -> Kpis:
        return self.hours.combined()

    def by_cell(self, of_totals: Floats) -> Floats:
        values = np.full((len(self.cells), *of_totals.shape[1:]), np.nan)
        values[self.totals.cell] = of_totals
        return values

    def by_hour(self, of_hours: Floats) -> Floats:
        """As cells by hours, with NaN where a cell has no row."""
        return self._hourly.table(of_hours).T

    @property
    def load(self) -> Floats:
        return self._hourly.prb_utilization.T

    @cached_property
    def traffic_share(self) -> Floats:
        """Of each cell: by volume, else by reports, else by the counters' samples."""
        traffic = np.nan_to_num(self.by_cell(self.totals.column("dl_volume_mb")))
        if not traffic.any():
            data = self.observation.data
            traffic = np.bincount(data.serving, data.weight, len(self.cells)).astype(float)
        return traffic / (traffic.sum() + TINY)

    @cached_property
    def contacts(self) -> Contacts:
        """Handovers, or else each report's serving cell with its strongest neighbour."""
        if handovers := self.observation.handovers:
            one, other, count = handovers.cell, handovers.target, handovers.count
        else:
            pairs = self.reports.with_width(2).cell
            one, other = pairs[pairs[:, 1] != NO_CELL].T
            count = np.ones(len(one))
        size = np.int64(len(self.cells))
        key = np.append(one * size + other, other * size + one)
        keys, pair = np.unique(key, return_inverse=True)
        counts = np.bincount(pair, np.tile(count, 2)).astype(float)
        cell, partner = np.divmod(keys, size)
        real = (counts > 0) & (cell != partner)
        noun = "handovers" if handovers else "reports of a neighbour"
        return Contacts(cell[real], partner[real], counts[real], noun)

    def outside_contacts(self, rows: Ints) -> Ints:
        """Those of `contacts` that link these cells with other sites."""
        contacts = self.contacts
        found = np.concatenate([contacts.of[row] for row in rows])
        return found[self.apart_m(contacts.cell[found], contacts.partner[found]) > SITE_RADIUS_M]

    def neighbours(self, cell: int, count: int = 5) -> Ints:
        """The cells with which it shares most users, or else the nearest."""
        own = self.contacts.of[cell]
        if len(own):
            counts = self.contacts.count[own]
            order = np.argsort(-counts)[:count]
            return self.contacts.partner[own[order[counts[order] >= 0.05 * counts.sum()]]]
        near = self._nearest_cells[cell]
        return near[near != cell][:count]

    @cached_property
    def _nearest_cells(self) -> Ints:
        return nearest_cells(self.cells, np.arange(len(self.cells)))
