"""Which cells stand near which, from the cell table alone."""

from dataclasses import replace

import numpy as np

from ccod.radio.arrays import Bools, Floats, Ints
from ccod.radio.cells import Cells
from ccod.radio.rows import NO_CELL

NEIGHBOURS = 12  # a site and its three nearest, at three sectors each
SITE_RADIUS_M = 20.0


def nearest_to(cells: Cells, x_m: Floats, y_m: Floats, carrier: Ints, count: int) -> Ints:
    """The closest cells to each place on its carrier, padded with `NO_CELL`."""
    count = min(count, int(np.bincount(cells.carrier).max()))
    near = np.full((len(x_m), count), NO_CELL, dtype=np.int32)
    for number in np.unique(carrier):
        from scipy.spatial import KDTree  # slow to import, and most held rounds ask for no place

        rows, asking = np.flatnonzero(cells.carrier == number), carrier == number
        tree = KDTree(np.column_stack([cells.x_m[rows], cells.y_m[rows]]))
        places = np.column_stack([x_m[asking], y_m[asking]])
        found = tree.query(places, count)[1].reshape(len(places), count)
        near[asking] = np.append(rows, NO_CELL)[found]
    return near


def nearest_cells(cells: Cells, rows: Ints) -> Ints:
    """For each of `rows`: itself, then the nearest on its carrier. It pads a short list itself."""
    # Measured from a point in front of each antenna, so that sectors facing each other are near.
    azimuth, reach_m = np.radians(cells.azimuth_deg), 3 * cells.height_m
    x_m, y_m = cells.x_m + reach_m * np.sin(azimuth), cells.y_m + reach_m * np.cos(azimuth)
    fronts, own = replace(cells, x_m=x_m, y_m=y_m), rows[:, None]
    near = nearest_to(fronts, x_m[rows], y_m[rows], cells.carrier[rows], NEIGHBOURS)
    near = np.where(near == own, near[:, :1], near)  # a twin at the same point may come first
    near[:, :1] = own
    return np.where(near == NO_CELL, own, near)


def near_to(cells: Cells, rows: Ints) -> Bools:
    """A flag for each of `rows` and its nearest cells. The others can serve as controls."""
    return np.isin(np.arange(len(cells)), nearest_cells(cells, rows))


def masts(cells: Cells) -> Ints:
    """A number shared by the cells on one mast and carrier: the first of their rows."""
    near = nearest_to(cells, cells.x_m, cells.y_m, cells.carrier, NEIGHBOURS)
    apart_m = np.hypot(cells.x_m[near] - cells.x_m[:, None], cells.y_m[near] - cells.y_m[:, None])
    own = np.arange(len(cells))[:, None]
    return np.where((near != NO_CELL) & (apart_m < SITE_RADIUS_M), near, own).min(axis=1)
