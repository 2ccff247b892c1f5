"""Between degrees and the metres east and north that ccod computes in."""

from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from ccod.radio.arrays import Floats, wrap_deg

if TYPE_CHECKING:
    from pyproj import Proj

Origin = tuple[float, float]


def choose_origin(lat: Floats, lon: Floats) -> Origin:
    """In whole degrees, so that adding a cell to the table seldom moves it."""
    middle_lon = lon[0] + np.median(wrap_deg(lon - lon[0]))
    return float(round(np.median(lat))), float(round(float(wrap_deg(middle_lon))))


def to_metres(origin_deg: Origin, lat: Floats, lon: Floats) -> tuple[Floats, Floats]:
    """NaN where there is no such place, and at (0, 0), which receivers give for no fix."""
    x_m, y_m = projection(origin_deg)(np.asarray(lon, float), np.asarray(lat, float))
    known = np.isfinite(x_m) & np.isfinite(y_m) & ((lat != 0) | (lon != 0) | (origin_deg == (0, 0)))
    return np.where(known, x_m, np.nan), np.where(known, y_m, np.nan)


def to_degrees(origin_deg: Origin, x_m: Floats, y_m: Floats) -> tuple[Floats, Floats]:
    """Latitude and longitude."""
    lon, lat = projection(origin_deg)(np.asarray(x_m, float), np.asarray(y_m, float), inverse=True)
    known = np.isfinite(lat) & np.isfinite(lon)
    return np.where(known, lat, np.nan), np.where(known, lon, np.nan)


@lru_cache(maxsize=8)
def projection(origin_deg: Origin) -> "Proj":
    from pyproj import Proj

    # Stereographic keeps angles, and distances within 0.2% out to 500 km.
    return Proj(proj="sterea", lat_0=origin_deg[0], lon_0=origin_deg[1], ellps="WGS84")
