"""From a cell table's coordinates to metres."""

import numpy as np

from ccod.radio.arrays import Floats
from ccod.tables.cells.rows import CellRows
from ccod.tables.geography import Origin, choose_origin, to_metres

_MAX_REACH_M = 3e6


def place_columns(rows: CellRows) -> tuple[str, str]:
    """The metres, if they are filled or nothing else is there."""
    has_metres = all(np.isfinite(rows.number(name)).any() for name in ("x_m", "y_m"))
    has_degrees = bool({"lat", "lon"} & rows.numbers.keys())
    return ("lat", "lon") if has_degrees and not has_metres else ("x_m", "y_m")


def read_positions(rows: CellRows, place: tuple[str, str]) -> tuple[Floats, Floats, Origin | None]:
    first, second = map(rows.number, place)
    known = np.isfinite(first) & np.isfinite(second)
    if not known.any():
        return first, second, None
    if place[0] == "x_m":
        span = max(np.ptp(first[known]), np.ptp(second[known]))
        both = np.append(first[known], second[known])
        if 0 < span < 3 and np.abs(both).max() <= 180 and (both % 1).any():
            rows.refuse(
                known & (known.cumsum() == 1),
                "x_m and y_m look like degrees, since all cells stand within 3 m; map the "
                "columns to lon and lat under [network.columns]",
            )
        return first, second, None
    beyond = np.abs(first) > 90
    # Where most are swapped, so are the rest.
    record = rows.refuse if beyond.sum() > known.sum() / 2 else rows.fault
    record(beyond, "lat is beyond 90°: latitude and longitude look swapped")
    origin_deg = choose_origin(np.clip(first[known], -89, 89), second[known])
    x_m, y_m = to_metres(origin_deg, first, second)
    astray = known & ~beyond & ~(np.hypot(x_m, y_m) < _MAX_REACH_M)
    rows.fault(
        astray,
        "the cell stands thousands of kilometres from the others: are lat and lon swapped or 0, "
        "or is a sign lost?",
    )
    return x_m, y_m, origin_deg
