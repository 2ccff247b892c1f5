"""Finds the columns of a report's location, and notices when they cannot fit the cell table."""

import numpy as np
import polars as pl

from ccod.radio.arrays import Floats
from ccod.radio.cells import Cells
from ccod.radio.reports import Reports
from ccod.tables.parsing import columns
from ccod.tables.parsing.columns import Column
from ccod.tables.parsing.table import Chunk, Table
from ccod.tables.parsing.values import SENTINELS
from ccod.tables.reports.locations import FAR, NO_DEGREES, SWAPPED, locate
from ccod.tables.tally import Tally

_SAME_PLACE_M = 50
_METRES_PER_DEGREE = 111_000
_SOUTH_OR_WEST = r"(?i)^\s*(s|south|w|west|1)\s*$"  # 1 as in 3GPP's latitudeSign


def _encoded(column: Column, word: str) -> Column:
    return column.also(f"gps{word} ue{word} mr{word} {word}e7 {word}e6 {word}e5")


PLACE_COLUMNS = (
    *(columns.X, columns.Y, _encoded(columns.LAT, "latitude"), _encoded(columns.LON, "longitude")),
    Column("lat_hemisphere", "latitudesign mrlatitudesign latsign latituderef latdir ns"),
    Column("lon_hemisphere", "longitudesign lonsign longituderef londir ew"),
)
ALTITUDE = Column(
    "altitude_m", "altitude alt gpsaltitude uealtitude mraltitude 海拔", "m", -500, 9000
)


class Places:
    """`east` and `north` name the two columns in use; the table keeps no other position."""

    def __init__(self, table: Table, cells: Cells) -> None:
        self._cells = cells
        self._located, self._lost = 0, Tally()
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
        for column in PLACE_COLUMNS:
            name = column.name.removesuffix("_hemisphere")
            if not self.are_given or name not in (self.east, self.north):
                table.found.pop(column.name, None)
        # In the file's own terms: how far a user may move between the rows of one report.
        self.tolerance = _SAME_PLACE_M / (_METRES_PER_DEGREE if cells.origin_deg else 1)

    def coordinates(self, chunk: Chunk) -> tuple[Floats, Floats]:
        """East and north as `locate` takes them."""
        return _coordinate(chunk.rows, self.east), _coordinate(chunk.rows, self.north)

    def altitudes_m(self, chunk: Chunk) -> Floats:
        """As with a location, one that cannot be read is no reason to refuse the file."""
        values = _coordinate(chunk.rows, ALTITUDE.name)
        if ALTITUDE.name not in chunk.rows:
            return values
        return np.where((values > ALTITUDE.low) & (values < ALTITUDE.high), values, np.nan)

    def locate(self, reports: Reports, tally: Tally) -> Reports:
        if not self.are_given or self._causes:
            return reports
        lost = Tally()
        reports = locate(reports, self._cells, lost)
        self._located += int(np.isfinite(reports.x_m).sum())
        self._lost.add(lost)
        tally.add(lost)
        return reports

    def causes(self) -> list[str]:
        """Why the locations read so far cannot be trusted."""
        lost, are_metres = self._lost.dropped, self.east == "x_m"
        strays = lost[FAR] + lost[SWAPPED] + are_metres * lost[NO_DEGREES]
        if strays <= self._located:
            return self._causes
        far = "most reports lie over 100 km from their serving cell"
        if lost[SWAPPED] > strays / 2:
            names = "latitude and longitude" if self._cells.origin_deg else "x_m and y_m"
            return [f"{far}: {names} are swapped, here or in the cell table"]
        if self._cells.origin_deg and are_metres:
            return [
                "the cell table gives lat and lon, but the reports x_m and y_m; give both in "
                "the same terms"
            ]
        return [f"{far}: do this file and the cell table use the same coordinates?"]


def _coordinate(rows: pl.DataFrame, name: str) -> Floats:
    if name not in rows:
        return np.broadcast_to(np.nan, len(rows))
    values = rows[name].to_numpy()
    if (abs(values) >= SENTINELS[0]).any():
        values = np.where(np.isin(values, SENTINELS), np.nan, values)
    if (hemisphere := f"{name}_hemisphere") in rows:
        is_negative = rows[hemisphere].str.contains(_SOUTH_OR_WEST).fill_null(False).to_numpy()
        values = np.where(is_negative, -abs(values), values)
    return values
