"""Where the sites and the places go in a city, from its heights alone."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import maximum_filter
from scipy.spatial import ConvexHull

Array = NDArray[Any]
# From points (east, north) to the ground there and the height of what stands on it.
Heights = Callable[[Array], tuple[Array, Array]]

# A place is a square of street, and its gain is the mean over the square.
PLACE_SIZE_M = 4.0
PLACE_HEIGHT_M = 1.5
MAST_M = 5.0

_BARE_GROUND_M = 0.5
# A site wants a roof above most, but no steeple, and nothing close by that the mast cannot clear.
_ROOF_PERCENTILES = (70, 97)
_CLEAR_AROUND_M = 24.0
_CLEARANCE_M = 3.0
_BEYOND_SITES_M = 60.0
_AZIMUTH_JITTER_DEG = 15


def plan(
    heights: Heights, corners_xy: Array, sites: int, spacing_m: float, places: int, seed: int
) -> dict[str, Array]:
    """The file's arrays of sites, sectors and places."""
    random = np.random.default_rng(seed)
    axes = [
        np.arange(np.ceil(low) + PLACE_SIZE_M, high - PLACE_SIZE_M, PLACE_SIZE_M)
        for low, high in corners_xy.T
    ]
    grid = np.stack(np.meshgrid(*axes), axis=-1)
    xy = grid.reshape(-1, 2)
    ground_z, building_m = heights(xy)

    top_z = ground_z + building_m
    window = 2 * round(_CLEAR_AROUND_M / PLACE_SIZE_M) + 1
    highest_near_z = maximum_filter(top_z.reshape(grid.shape[:2]), window).ravel()
    low_m, high_m = np.percentile(building_m[building_m > _BARE_GROUND_M], _ROOF_PERCENTILES)
    clear = top_z + MAST_M >= highest_near_z + _CLEARANCE_M
    roofs = np.flatnonzero(clear & (building_m >= low_m) & (building_m <= high_m))
    site = roofs[_nearest_to_ring(xy[roofs], sites, spacing_m)]

    streets = np.flatnonzero(_is_street(heights, xy) & _is_among(xy[site], xy))
    place = np.sort(random.choice(streets, min(places, len(streets)), replace=False))

    azimuth_deg = random.integers(120, size=(sites, 1)) + np.array([0, 120, 240])
    azimuth_deg += random.integers(-_AZIMUTH_JITTER_DEG, _AZIMUTH_JITTER_DEG + 1, (sites, 3))
    arrays = {
        "site_xyz": np.column_stack([xy, top_z + MAST_M])[site],
        "site_ground_z": ground_z[site],
        "sector_azimuth_deg": azimuth_deg % 360,
        "user_xyz": np.column_stack([xy, ground_z + PLACE_HEIGHT_M])[place],
    }
    return {name: array.astype(np.float32) for name, array in arrays.items()}


def _nearest_to_ring(roof_xy: Array, sites: int, spacing_m: float) -> Array:
    """The roofs nearest to the city's middle and to a ring around it."""
    angle = 2 * np.pi * np.arange(sites - 1) / (sites - 1)
    ring = np.column_stack([np.cos(angle), np.sin(angle)]) * spacing_m / (2 * np.sin(angle[1] / 2))
    middle = (roof_xy.min(axis=0) + roof_xy.max(axis=0)) / 2
    wanted_xy = middle + np.vstack([[0, 0], ring])
    nearest = np.linalg.norm(wanted_xy[:, None] - roof_xy, axis=2).argmin(axis=1)
    if len(set(nearest)) < sites:
        raise ValueError(f"The city has no roofs for {sites} sites {spacing_m:g} m apart.")
    return nearest


def _is_street(heights: Heights, xy: Array) -> Array:
    """A square that is partly indoors would seem to have a weaker signal than it has."""
    offsets = np.array([[0, 0], [-1, -1], [-1, 1], [1, -1], [1, 1]]) * PLACE_SIZE_M / 2
    return np.all([heights(xy + offset)[1] < _BARE_GROUND_M for offset in offsets], axis=0)


def _is_among(site_xy: Array, xy: Array) -> Array:
    edges = ConvexHull(site_xy).equations
    return (xy @ edges[:, :2].T + edges[:, 2]).max(axis=1) <= _BEYOND_SITES_M
