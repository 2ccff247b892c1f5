"""Where an MRO report was made, from any vendor's columns and codings."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ccod.plugin_api import Cells, Reports
from ccod.plugin_api._tables import Tally, locate, parse_degrees

Location = tuple[
    str, ...
]  # the texts of longitude and latitude, of their signs, and of the altitude
NOWHERE: Location = ("NIL",) * 5

_NEGATIVE = {"1", "-1", "s", "south", "w", "west"}
_AXES = ("(longitude|long?|lng)", "(latitude|lat)")
_COLUMNS = [
    # A neighbour's or a site's position is not the user's.
    *(rf"(?!.*(nc|enb|site|cell|sign)).*{axis}(deg|degrees)?" for axis in _AXES),
    *(rf".*({axis}sign|sign(of)?{axis})" for axis in _AXES),
    r"(?!.*(nc|enb|site|cell)).*altitude",
]


def location_columns(names: Sequence[str]) -> list[str]:
    """The column for each part of a `Location`, or an empty name."""
    return [next((name for name in names if re.fullmatch(each, name)), "") for each in _COLUMNS]


def with_locations(
    reports: Reports, locations: Sequence[Location], cells: Cells, tally: Tally
) -> Reports:
    numbers = np.full((len(reports), 3), np.nan)
    for row, location in enumerate(locations):
        if location is not NOWHERE:
            numbers[row] = [*map(_signed, location[:2], location[2:4]), _signed(location[4], "")]
    if (is_known := (numbers[:, 2] > -500) & (numbers[:, 2] < 9000)).any():
        reports = reports.with_columns(altitude_m=np.where(is_known, numbers[:, 2], np.nan))
    if cells.origin_deg is not None:
        return locate(replace(reports, x_m=numbers[:, 0], y_m=numbers[:, 1]), cells, tally)
    if given := np.count_nonzero(~np.isnan(numbers).all(axis=1)):
        tally.note("The reports' locations are not used: the cell table has no lat and lon.")
        tally.drop("locations, since the cell table has no lat and lon", given)
    return reports


def _signed(text: str, sign: str) -> float:
    """NaN if it is missing, and infinite if it cannot be read."""
    try:
        number = float(text.replace(",", "."))
    except ValueError:
        number = parse_degrees(text)
    return math.copysign(number, -1) if sign.lower() in _NEGATIVE else number
