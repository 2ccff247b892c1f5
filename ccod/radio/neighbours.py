"""Which cells stand near which, from the cell table alone."""

import numpy as np

from ccod.radio.arrays import Bools, Ints
from ccod.radio.cells import Cells

NEIGHBOURS = 12  # a site and its three nearest, at three sectors each
_CHUNK = 256


def near_to(cells: Cells, rows: Ints) -> Bools:
    """A flag for each of `rows` and its nearest cells. The others can serve as controls."""
    return np.isin(np.arange(len(cells)), nearest_cells(cells, rows))


def nearest_cells(cells: Cells, rows: Ints) -> Ints:
    """For each of `rows`: itself, then the nearest on its carrier. It pads a short list itself."""
    # Measured from a point in front of each antenna, so that sectors facing each other are near.
    azimuth = np.radians(cells.azimuth_deg)
    reach_m = 3 * cells.height_m
    place = cells.x_m + reach_m * np.sin(azimuth) + 1j * (cells.y_m + reach_m * np.cos(azimuth))
    count = min(NEIGHBOURS, len(cells))
    nearest = np.empty((len(rows), count), dtype=int)
    for start in range(0, len(rows), _CHUNK):
        own = rows[start : start + _CHUNK, None]
        distance = np.where(cells.carrier[own] == cells.carrier, np.abs(place[own] - place), np.inf)
        np.put_along_axis(distance, own, -1, axis=1)
        found = np.argpartition(distance, count - 1, axis=1)[:, :count]
        order = np.argsort(np.take_along_axis(distance, found, axis=1), axis=1)
        found = np.take_along_axis(found, order, axis=1)
        shares_carrier = np.isfinite(np.take_along_axis(distance, found, axis=1))
        nearest[start : start + _CHUNK] = np.where(shares_carrier, found, own)
    return nearest
