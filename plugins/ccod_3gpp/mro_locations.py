"""Where an MRO report was made, from any vendor's columns and codings."""

import math
import re
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from ccod.plugin_api import Cells
from ccod.plugin_api._tables import Tally, to_metres

Location = tuple[str, ...]  # the texts of longitude and latitude, then of their signs
NOWHERE: Location = ("NIL",) * 4

_Floats = NDArray[np.float64]
_MAX_RANGE_M = 100_000
_MISSING = {"nil", "null", "none", "n/a", "na", "nan", "-"}
_NEGATIVE = {"1", "-1", "s", "south", "w", "west"}
_AXES = ("(longitude|long?|lng)", "(latitude|lat)")
_COLUMNS = [
    # A neighbour's or a site's position is not the user's.
    *(rf"(?!.*(nc|enb|site|cell|sign)).*{axis}(deg|degrees)?" for axis in _AXES),
    *(rf".*({axis}sign|sign(of)?{axis})" for axis in _AXES),
]


def location_columns(names: Sequence[str]) -> list[str]:
    """The column for each part of a `Location`, or an empty name."""
    return [next((name for name in names if re.fullmatch(each, name)), "") for each in _COLUMNS]


def positions_m(
    locations: Sequence[Location], serving: NDArray[np.integer], cells: Cells, tally: Tally
) -> tuple[_Floats, _Floats]:
    """No file says how it codes locations: the coding that lands near the serving cell counts."""
    lon, lat = np.array([_numbers(each, tally) for each in locations]).reshape(-1, 2).T
    x_m, y_m = np.full((2, len(locations)), np.nan)
    is_open, origin_deg = np.isfinite(lon), cells.origin_deg
    if not is_open.any():
        return x_m, y_m
    if origin_deg is None:
        tally.note("The reports' locations are not used: the cell table has no lat and lon.")
        tally.drop("locations, since the cell table has no lat and lon", is_open.sum())
        return x_m, y_m

    def placed(lon_deg: _Floats, lat_deg: _Floats) -> tuple[_Floats, _Floats, _Floats]:
        """East, north, and the distance from the serving cell."""
        east_m, north_m = np.full((2, len(locations)), np.nan)
        at = (np.abs(lon_deg) <= 360) & (np.abs(lat_deg) <= 90)
        east_m[at], north_m[at] = to_metres(origin_deg, lat_deg[at], lon_deg[at])
        return east_m, north_m, np.hypot(east_m - cells.x_m[serving], north_m - cells.y_m[serving])

    nearest_m = np.full(len(locations), float(_MAX_RANGE_M))
    is_integer = (lon % 1 == 0) & (lat % 1 == 0) & (np.fmax(np.abs(lon), np.abs(lat)) > 360)
    for lon_deg, lat_deg in [(lon, lat), *_decoded(np.where(is_integer, lon, np.nan), lat)]:
        east_m, north_m, range_m = placed(lon_deg, lat_deg)
        at = range_m < nearest_m
        x_m[at], y_m[at], nearest_m[at] = east_m[at], north_m[at], range_m[at]
    is_open &= np.isnan(x_m)
    for cause, applies in (
        ("with longitude and latitude swapped", placed(lat, lon)[2] < _MAX_RANGE_M),
        ("in whole numbers that no known coding puts near the serving cell", is_integer),
        ("beyond the range of degrees", (np.abs(lon) > 360) | (np.abs(lat) > 90)),
        ("that are not near the serving cell", is_open),
    ):
        tally.drop(f"locations {cause}", (is_open & applies).sum())
        is_open = is_open & ~applies
    return x_m, y_m


def _decoded(lon: _Floats, lat: _Floats) -> Iterator[tuple[_Floats, _Floats]]:
    """Degrees, by each coding of integers."""
    # TS 23.032. Unsigned, a longitude west lands past 180 degrees, and bit 24 means south.
    yield lon * 360 / 2**24, np.where(lat >= 2**23, 2**23 - lat, lat) * 90 / 2**23
    for scale in (1e5, 1e6, 1e7):
        yield lon / scale, lat / scale


def _numbers(location: Location, tally: Tally) -> tuple[float, float]:
    """Longitude and latitude as the file codes them, or NaN for both."""
    missing = 2 if location is NOWHERE else sum(text.lower() in _MISSING for text in location[:2])
    if missing == 1:
        tally.drop("locations with only one of longitude and latitude")
    elif not missing:
        lon, lat = map(_signed, location[:2], location[2:])
        if not math.isfinite(lon + lat):
            tally.drop("locations that are not numbers")
        elif lon == lat == 0:
            tally.drop("locations of 0, 0, which stands for no fix")
        else:
            return lon, lat
    return math.nan, math.nan


def _signed(text: str, sign: str) -> float:
    text = text.lower().replace(",", ".")
    try:
        number = float(text.strip("nsew°"))
    except ValueError:
        return math.nan
    return -abs(number) if sign.lower() in _NEGATIVE or {"s", "w"} & set(text) else number
