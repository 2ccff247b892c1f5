"""How high users stand, on the datum of the sites' ground."""

import numpy as np

from ccod.models import fitted
from ccod.radio.arrays import Floats
from ccod.radio.cells import Cells
from ccod.radio.link_budget import USER_HEIGHT_M
from ccod.radio.reports import Reports

_NEAREST = 6


def site_ground_m(cells: Cells) -> Floats:
    """A site that the table gives none for stands as high as its neighbours; 0 if all lack it."""
    ground_m = cells.ground_elevation_m
    known = np.isfinite(ground_m)
    if known.all() or not known.any():
        return np.nan_to_num(ground_m)
    near_m = _interpolated(
        cells.x_m[known], cells.y_m[known], ground_m[known], cells.x_m, cells.y_m
    )
    return np.where(known, ground_m, near_m)


def altitudes_m(cells: Cells, x_m: Floats, y_m: Floats, reports: Reports | None = None) -> Floats:
    """From the nearest reports that give one, else the elevation map, else the nearest sites.

    Several reports go into each, since a handset's altitude is off by ten metres or so.
    """
    if not np.isfinite(cells.ground_elevation_m).any():
        return np.full(len(x_m), USER_HEIGHT_M)
    if reports is not None and len(reports):
        given_m = reports.altitude_m
        known = np.isfinite(given_m + reports.x_m + reports.y_m)
        if known.mean() > 0.1:
            return _interpolated(reports.x_m[known], reports.y_m[known], given_m[known], x_m, y_m)
    ground_m = _interpolated(cells.x_m, cells.y_m, site_ground_m(cells), x_m, y_m, 2 * _NEAREST)
    if cells.terrain is not None:
        mapped_m = cells.terrain.elevation_m(x_m, y_m)
        ground_m = np.where(np.isfinite(mapped_m), mapped_m, ground_m)
    return ground_m + USER_HEIGHT_M


def ground_error_m(cells: Cells, x_m: Floats, y_m: Floats) -> Floats:
    """Of `altitudes_m` without reports. Where near sites differ in height, so does the land."""
    ground_m = site_ground_m(cells)
    if not np.ptp(ground_m):
        return np.zeros(len(x_m))
    mean_m, square_m2 = (
        _interpolated(cells.x_m, cells.y_m, ground_m**power, x_m, y_m, 2 * _NEAREST)
        for power in (1, 2)
    )
    error_m = fitted.GROUND_ERROR_SHARE * np.sqrt(np.maximum(square_m2 - mean_m**2, 0))
    if cells.terrain is not None:
        error_m[np.isfinite(cells.terrain.elevation_m(x_m, y_m))] = 0
    return error_m


def _interpolated(
    from_x_m: Floats,
    from_y_m: Floats,
    values: Floats,
    x_m: Floats,
    y_m: Floats,
    count: int = _NEAREST,
) -> Floats:
    from scipy.spatial import KDTree

    ranks = np.arange(min(count, len(values))) + 1
    tree = KDTree(np.column_stack([from_x_m, from_y_m]))
    apart_m, near = tree.query(np.column_stack([x_m, y_m]), ranks)
    return np.average(values[near], axis=1, weights=1 / (apart_m**2 + 30**2))
