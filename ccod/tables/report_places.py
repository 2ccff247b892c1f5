"""Puts reports on the cell table's map, and notices when they cannot belong there."""

from dataclasses import replace

import numpy as np

from ccod.radio.arrays import Bools, Floats
from ccod.radio.cells import Cells
from ccod.radio.reports import Reports
from ccod.tables import columns
from ccod.tables.geography import to_metres
from ccod.tables.table import Table
from ccod.tables.tally import Tally

_MAX_RANGE_M = 100_000


class Places:
    """`east` and `north` name the two columns in use; the table keeps no other position."""

    def __init__(self, table: Table, cells: Cells) -> None:
        self._cells = cells
        self._located = self._far = self._swapped = 0
        self.east, self.north = "x_m", "y_m"
        self._causes: list[str] = []
        has_metres = "x_m" in table and "y_m" in table
        has_degrees = "lat" in table and "lon" in table
        if has_degrees and (cells.origin_deg is not None or not has_metres):
            self.east, self.north = "lon", "lat"
            if cells.origin_deg is None:
                self._causes.append(
                    "the reports give lat and lon, but the cell table x_m and y_m; give both in "
                    'the same terms, or set lat = "" and lon = "" under [source.columns]'
                )
        elif not has_metres:
            for pair in (("x_m", "y_m"), ("lat", "lon")):
                if len(absent := [name for name in pair if name not in table]) == 1:
                    self._causes.append(table.lacking(absent))
        self.are_given = has_metres or has_degrees
        for column in (columns.X, columns.Y, columns.LAT, columns.LON):
            if not self.are_given or column.name not in (self.east, self.north):
                table.found.pop(column.name, None)

    def locate(self, reports: Reports, tally: Tally) -> Reports:
        """`reports` holds the file's own numbers in `x_m` and `y_m`."""
        if not self.are_given or self._causes:
            return reports
        east, north = reports.x_m, reports.y_m
        x_m, y_m = self._metres(east, north)
        is_given = np.isfinite(east) & np.isfinite(north)
        is_near = self._is_near(reports, x_m, y_m)
        if is_near.all():
            self._located += len(reports)
            return replace(reports, x_m=x_m, y_m=y_m)
        is_far = is_given & ~is_near
        is_stray = is_far & ((east != 0) | (north != 0))
        self._located += int((is_near | is_stray).sum())
        self._far += int(is_stray.sum())
        if is_stray.any():
            is_near_if_swapped = self._is_near(reports, *self._metres(north, east))
            self._swapped += int((is_stray & is_near_if_swapped).sum())
        tally.drop(
            "locations at 0, 0 or over 100 km from the serving cell", np.count_nonzero(is_far)
        )
        return replace(
            reports, x_m=np.where(is_near, x_m, np.nan), y_m=np.where(is_near, y_m, np.nan)
        )

    def causes(self) -> list[str]:
        """Why the locations read so far cannot be trusted."""
        if self._far <= self._located / 2:
            return self._causes
        far = "most reports lie over 100 km from their serving cell"
        if self._swapped > self._far / 2:
            names = "latitude and longitude" if self._cells.origin_deg else "x_m and y_m"
            return [f"{far}: {names} are swapped, here or in the cell table"]
        if self._cells.origin_deg and self.east == "x_m":
            return [
                "the cell table gives lat and lon, but the reports x_m and y_m; give both in "
                "the same terms"
            ]
        return [f"{far}: do this file and the cell table use the same coordinates?"]

    def _metres(self, east: Floats, north: Floats) -> tuple[Floats, Floats]:
        """Beside a table in degrees, X and Y can only be longitude and latitude."""
        origin_deg = self._cells.origin_deg
        return (east, north) if origin_deg is None else to_metres(origin_deg, north, east)

    def _is_near(self, reports: Reports, x_m: Floats, y_m: Floats) -> Bools:
        cells, serving = self._cells, reports.serving
        return (x_m - cells.x_m[serving]) ** 2 + (y_m - cells.y_m[serving]) ** 2 < _MAX_RANGE_M**2
