"""Keeps reports' altitudes on the cell table's datum, and fills them in from the elevation map."""

import numpy as np

from ccod.radio.cells import Cells
from ccod.radio.reports import Reports

# Within this range the ground is mostly as high as at the site. The heights above the ellipsoid
# that GPS gives differ from those above the sea by up to 100 m.
_NEAR_M = 250
_MAX_OFFSET_M = 30
_FEWEST_REPORTS = 10
_USER_HEIGHT_M = 1.5


def with_sound_altitudes(reports: Reports, cells: Cells) -> tuple[Reports, list[str]]:
    """Also a note, if the reports' own altitudes were left out."""
    altitude_m, notes = reports.altitude_m, list[str]()
    if cells.terrain is None and np.isnan(altitude_m).all():
        return reports, notes
    site = reports.serving
    range_m = np.hypot(reports.x_m - cells.x_m[site], reports.y_m - cells.y_m[site])
    ground_m = np.where(range_m < _NEAR_M, cells.ground_elevation_m[site], np.nan)
    mapped_m = np.full(len(reports), np.nan)
    if cells.terrain is not None:
        mapped_m = cells.terrain.elevation_m(reports.x_m, reports.y_m)
    offsets_m = altitude_m - np.where(np.isnan(mapped_m), ground_m, mapped_m)
    offsets_m = offsets_m[np.isfinite(offsets_m)]
    if len(offsets_m) >= _FEWEST_REPORTS and abs(offset_m := np.median(offsets_m)) > _MAX_OFFSET_M:
        altitude_m = np.full(len(reports), np.nan)
        notes.append(
            f"The reports' altitudes are not used: they lie {abs(offset_m):.0f} m "
            f"{'above' if offset_m > 0 else 'below'} the ground of the cell table or the map, so "
            "they are probably on another datum or in another unit."
        )
    altitude_m = np.where(np.isnan(altitude_m), mapped_m + _USER_HEIGHT_M, altitude_m)
    return reports.with_columns(altitude_m=altitude_m), notes
