"""From a report's coordinates, in any vendor's spelling, to metres on the cell table's map."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ccod.radio.arrays import Bools, Floats, Ints
from ccod.radio.cells import Cells
from ccod.radio.reports import Reports
from ccod.tables.geography import to_metres
from ccod.tables.tally import Tally

FAR = "locations over 100 km from the serving cell"
SWAPPED = "locations with their two coordinates swapped"
NO_DEGREES = "locations that are neither degrees nor a known encoding of them"

_MAX_RANGE_M = 100_000
_SIGN_BIT = 2**23

_Decoding = Callable[[Floats, Floats], tuple[Floats, Floats]]


def _scaled(per_degree: float) -> _Decoding:
    return lambda east, north: (east / per_degree, north / per_degree)


def _from_3gpp(east: Floats, north: Floats) -> tuple[Floats, Floats]:
    """TS 23.032, 6.1. The latitude's sign may be its 24th bit."""
    return east * 360 / 2**24, np.where(north < _SIGN_BIT, north, _SIGN_BIT - north) * 90 / 2**23


def _from_nmea(east: Floats, north: Floats) -> tuple[Floats, Floats]:
    """Degrees and minutes run together: 4806.012 is 48° 6.012'."""
    lon, lat = (np.trunc(each / 100) + np.fmod(each, 100) / 60 for each in (east, north))
    return lon, lat


_ENCODINGS: dict[str, _Decoding] = {
    "3GPP's integers": _from_3gpp,
    **{f"degrees times 10^{power}": _scaled(10**power) for power in range(4, 9)},
    "milliseconds of arc": _scaled(3_600_000),
    "semicircles": _scaled(2**31 / 180),
    "NMEA's degrees and minutes": _from_nmea,
}


def locate(reports: Reports, cells: Cells, tally: Tally) -> Reports:
    """`x_m` and `y_m` come as the file's numbers: NaN if missing, infinite if unreadable.

    Beside a table in degrees they are longitude and latitude, in the encoding that puts the report
    nearest to its cell. A location that is lost is counted by cause, and its report stays.
    """
    east, north, serving = reports.x_m, reports.y_m, reports.serving
    x_m, y_m, range_m = _on_the_map(east, north, serving, cells)
    is_near = range_m < _MAX_RANGE_M
    if is_near.all():
        return replace(reports, x_m=x_m, y_m=y_m)
    x_m, y_m = np.where(is_near, x_m, np.nan), np.where(is_near, y_m, np.nan)
    is_zero = (east == 0) & (north == 0)
    rows = np.flatnonzero(~is_near & ~is_zero & np.isfinite(east) & np.isfinite(north))
    if len(rows) and cells.origin_deg is not None:
        x_m[rows], y_m[rows] = _decoded(east[rows], north[rows], serving[rows], cells, tally)
    is_swapped = np.zeros(len(reports), dtype=bool)
    is_swapped[rows] = _on_the_map(north[rows], east[rows], serving[rows], cells)[2] < _MAX_RANGE_M
    is_lost: Bools = np.isnan(x_m) & ~(np.isnan(east) & np.isnan(north))
    for cause, applies in (
        ("locations that are no number or angle", np.isinf(east) | np.isinf(north)),
        ("locations with one coordinate only", np.isnan(east) | np.isnan(north)),
        ("locations at 0, 0, which stands for no fix", is_zero),
        (SWAPPED, is_swapped),
        (NO_DEGREES, (cells.origin_deg is not None) & ((abs(east) > 360) | (abs(north) > 180))),
        (FAR, is_lost),
    ):
        tally.drop(cause, np.count_nonzero(is_lost & applies))
        is_lost = is_lost & ~applies
    return replace(reports, x_m=x_m, y_m=y_m)


def _decoded(
    east: Floats, north: Floats, serving: Ints, cells: Cells, tally: Tally
) -> tuple[Floats, Floats]:
    x_m, y_m = np.full((2, len(east)), np.nan)
    best_m, chosen = np.full(len(east), float(_MAX_RANGE_M)), np.full(len(east), -1)
    is_encoded = (abs(east) > 360) | (abs(north) > 90)
    for number, decode in enumerate(_ENCODINGS.values()):
        *place, range_m = _on_the_map(*decode(east, north), serving, cells)
        is_best = is_encoded & (range_m < best_m)
        for kept, new in zip((x_m, y_m, best_m), (*place, range_m), strict=True):
            kept[is_best] = new[is_best]
        chosen[is_best] = number
    for number in np.unique(chosen[chosen >= 0]):
        tally.note(f"Locations were read as {list(_ENCODINGS)[number]}.")
    return x_m, y_m


def _on_the_map(
    east: Floats, north: Floats, serving: Ints, cells: Cells
) -> tuple[Floats, Floats, Floats]:
    """Metres east, north, and from the serving cell."""
    if cells.origin_deg is not None:
        east, north = to_metres(cells.origin_deg, north, np.where(abs(east) > 360, np.nan, east))
    return east, north, np.hypot(east - cells.x_m[serving], north - cells.y_m[serving])
