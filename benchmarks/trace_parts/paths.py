"""From rays to paths: the power that leaves a site for a place in one bin of direction."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from trace_parts.layout import PLACE_SIZE_M, Array

PATHS_PER_LINK = 12
NO_PATH_DB = -300.0
AZIMUTH_BIN_DEG = 5
DEPRESSION_BIN_DEG = 1


@dataclass(frozen=True)
class Crossings:
    """Rays that pass the places' height: where, and the direction in which they left the site.

    The sum of `gain_m2` in a square, over its area, is the square's mean linear gain.
    """

    xy: Array
    gain_m2: Array
    departure_xyz: Array


def strongest_paths(batches: Iterable[Crossings], place_xyz: Array) -> dict[str, Array]:
    """One site's arrays of the file, strongest path first. Angles are means by power."""
    places = len(place_xyz)
    ray_place, ray_gain, departure_xyz = _at_places(batches, place_xyz[:, :2])
    east, north, up = departure_xyz.astype(float).T
    azimuth_deg = np.degrees(np.arctan2(east, north)) % 360
    depression_deg = -np.degrees(np.arctan2(up, np.hypot(east, north)))
    shape = (places, 360 // AZIMUTH_BIN_DEG, 180 // DEPRESSION_BIN_DEG)
    bins = np.array(
        [ray_place, azimuth_deg // AZIMUTH_BIN_DEG, (depression_deg + 90) // DEPRESSION_BIN_DEG]
    )
    paths, path_of_ray = np.unique(
        np.ravel_multi_index(tuple(bins.astype(int)), shape, mode="clip"), return_inverse=True
    )
    place = np.unravel_index(paths, shape)[0]
    gain = np.bincount(path_of_ray, ray_gain)

    order = np.lexsort((-gain, place))
    rank = np.arange(len(order)) - np.searchsorted(place, place[order])
    kept, rank = order[rank < PATHS_PER_LINK], rank[rank < PATHS_PER_LINK]

    def by_place(of_path: Array) -> Array:
        table = np.zeros((places, PATHS_PER_LINK))
        table[place[kept], rank] = of_path[kept]
        return table

    def mean(of_ray: Array) -> Array:
        return by_place(np.bincount(path_of_ray, ray_gain * of_ray) / gain)

    return {
        "path_gain_db": _to_db(by_place(gain)),
        "path_azimuth_deg": mean(azimuth_deg).astype(np.float16) % 360,
        "path_depression_deg": mean(depression_deg).astype(np.float16),
        "total_gain_db": _to_db(np.bincount(place, gain, minlength=places)),
    }


def _at_places(batches: Iterable[Crossings], place_xy: Array) -> list[Array]:
    """The place, linear gain and departure of each ray that crosses a place's square."""
    # A border of squares with no place takes the rays that fall outside.
    corner = place_xy.min(axis=0) - 1.5 * PLACE_SIZE_M
    squares = ((place_xy - corner) // PLACE_SIZE_M).astype(int)
    last = squares.max(axis=0) + 1
    place_of_square = np.full(last + 1, -1)
    place_of_square[tuple(squares.T)] = np.arange(len(squares))
    found = [(np.empty(0, int), np.empty(0), np.empty((0, 3), np.float32))]
    for batch in batches:
        square = np.clip((batch.xy - corner) / PLACE_SIZE_M, 0, last).astype(int)
        place = place_of_square[tuple(square.T)]
        kept = (place >= 0) & (batch.gain_m2 > 0)
        found.append(
            (place[kept], batch.gain_m2[kept] / PLACE_SIZE_M**2, batch.departure_xyz[kept])
        )
    return [np.concatenate(column) for column in zip(*found, strict=True)]


def _to_db(gain: Array) -> Array:
    return (10 * np.log10(np.maximum(gain, 10 ** (NO_PATH_DB / 10)))).astype(np.float16)
