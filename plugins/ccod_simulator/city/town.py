"""A made-up town on hills, with paths like a ray tracer's and no need of data.

Power reaches a street over the roof that hides it, off the roofs around it, and off the towers
that it can see. Neighbours share those roofs and towers, and so their angles of departure.
"""

from functools import lru_cache

import numpy as np
from scipy.ndimage import maximum_filter
from scipy.spatial import KDTree

from ccod.plugin_api._simulator import Bools, Floats
from ccod_simulator.city.scene import Scene, free_space_db, smooth_field
from ccod_simulator.propagation import USER_HEIGHT_M

_PIXEL_M = 6.0
_PIXELS = 230
_HALF_M = _PIXEL_M * _PIXELS / 2
_RELIEF_M = 12.0  # standard deviation
_SPACING_M = 400.0
_MAST_M = 7.0
_LIVED_IN_M = 540.0
_TOWERS = 70
_TOWERS_SEEN = 4
_ROOFS_SEEN = 3
_PROFILE = np.linspace(0.04, 0.99, 56, dtype=np.float32)
_WAVELENGTH_M = 0.15


@lru_cache(maxsize=2)
def town(seed: int, places: int = 8000) -> Scene:
    rng = np.random.default_rng([seed, 20])
    land = _Land(rng)
    sites, users = land.sites(rng), land.streets(places, rng)
    paths = np.stack([_paths(land, site, users, rng) for site in sites], axis=2)
    azimuth_deg = rng.uniform(0, 120, (len(sites), 1)) + rng.normal([0, 120, 240], 8, sites.shape)
    ground_m = land.at(land.ground_m, sites)
    return Scene(sites, ground_m, azimuth_deg.round() % 360, users, *paths.astype(np.float32))


class _Land:
    """Maps of the ground and of what stands on it."""

    def __init__(self, rng: np.random.Generator) -> None:
        axis_m = (np.arange(_PIXELS) + 0.5) * _PIXEL_M - _HALF_M
        self._xy_m = xy_m = np.stack(np.meshgrid(axis_m, axis_m, indexing="ij"), axis=-1)
        self.ground_m = _RELIEF_M * smooth_field(xy_m, 330, rng)
        self.ground_m -= self.ground_m.min()
        self._built, building_m = self._buildings(rng)
        towers = rng.choice(np.flatnonzero(self._built), _TOWERS, replace=False)
        tower_m = np.zeros(self._built.shape)
        tower_m.flat[towers] = building_m.flat[towers] + rng.uniform(6, 30, _TOWERS)
        self.roof_m = self.ground_m + building_m
        self.top_m = np.maximum(self.roof_m, self.ground_m + maximum_filter(tower_m, 2))
        self.towers = self._points(self.top_m, towers)

    def at(self, height_m: Floats, points: Floats) -> Floats:
        pixel = np.clip(((points[..., :2] + _HALF_M) / _PIXEL_M).astype(int), 0, _PIXELS - 1)
        return height_m[pixel[..., 0], pixel[..., 1]]

    def sites(self, rng: np.random.Generator) -> Floats:
        """One in the middle and a ring of seven, each on the highest roof near its ideal place."""
        angle = (np.arange(7) / 7 + rng.random()) * 2 * np.pi
        ring_m = 1.1 * _SPACING_M * np.column_stack([np.sin(angle), np.cos(angle)])
        ideal_m = np.vstack([[0, 0], ring_m]) + rng.uniform(-45, 45, (8, 2))
        near = np.linalg.norm(self._xy_m - ideal_m[:, None, None], axis=-1) < 60
        clear = maximum_filter(self.top_m - self.roof_m, 11) == 0
        best = (near * (self.roof_m + 1000 * clear)).reshape(len(near), -1).argmax(axis=1)
        return self._points(self.top_m + _MAST_M, best).round(1)

    def streets(self, count: int, rng: np.random.Generator) -> Floats:
        lived_in = np.linalg.norm(self._xy_m, axis=-1) < _LIVED_IN_M
        free = np.flatnonzero(lived_in & (self.top_m <= self.ground_m))
        points = self._points(self.ground_m + USER_HEIGHT_M, rng.choice(free, count))
        points[:, :2] += rng.uniform(-0.49, 0.49, (count, 2)) * _PIXEL_M
        return points

    def _points(self, height_m: Floats, pixels: np.ndarray) -> Floats:
        xyz_m = np.column_stack([self._xy_m.reshape(-1, 2)[pixels], height_m.flat[pixels]])
        return xyz_m.astype(np.float32)

    def _buildings(self, rng: np.random.Generator) -> tuple[Bools, Floats]:
        """Blocks between winding streets, higher in some districts, with a few parks."""
        bent_m = self._xy_m + 35 * np.stack([smooth_field(self._xy_m, 260, rng) for _ in "xy"], -1)
        street = (bent_m % (84, 66) < 20).any(axis=-1)
        built = ~street & (smooth_field(self._xy_m, 70, rng) < 1.3)
        plot = (bent_m // (28, 33)).astype(int) % 64
        own = rng.standard_normal((64, 64))[plot[..., 0], plot[..., 1]]
        return built, built * 15 * np.exp(0.22 * smooth_field(self._xy_m, 200, rng) + 0.15 * own)


def _paths(land: _Land, site: Floats, users: Floats, rng: np.random.Generator) -> Floats:
    """Gain, azimuth and depression, by places and paths."""
    direct = _over_the_roofs(land, site, users)[..., None]
    # What stands right before the antenna does not pass on more than a clear view would.
    clear_db = free_space_db(np.linalg.norm(users - site, axis=1, keepdims=True))

    # Roofs some tens of metres around a place scatter into its street.
    offset_m = np.stack([smooth_field(users[:, :2], 40, rng) for _ in range(2 * _ROOFS_SEEN)], 1)
    roofs_m = users[:, None, :2] + 35 * offset_m.reshape(len(users), _ROOFS_SEEN, 2)
    eaves_m = land.at(maximum_filter(land.roof_m, 5), roofs_m)
    roofs = np.concatenate([roofs_m, eaves_m[..., None]], axis=-1, dtype=np.float32)
    scattered = _over_the_roofs(land, site, roofs)
    scattered[0] = np.minimum(scattered[0], clear_db)
    scattered[0] -= 17 + 0.1 * np.linalg.norm(roofs - users[:, None], axis=-1)

    apart_m, nearest = KDTree(land.towers[:, :2]).query(users[:, :2], _TOWERS_SEEN)
    reflected = _over_the_roofs(land, site, land.towers)[:, nearest]
    facing_db = rng.normal(0, 5, _TOWERS)[nearest]
    reflected[0] = np.minimum(reflected[0], clear_db)
    reflected[0] += facing_db - 20 - 25 * np.log10(np.maximum(apart_m, 30) / 30)

    paths = np.concatenate([direct, scattered, reflected], axis=-1)
    paths[0] += 3 * smooth_field(users[:, :2], 25, rng)[:, None] + rng.normal(0, 2, paths[0].shape)
    return paths


def _over_the_roofs(land: _Land, site: Floats, targets: Floats) -> Floats:
    """Gain, azimuth and depression of the path to each target, which leaves over the skyline."""
    east_m, north_m, up_m = np.moveaxis(targets - site, -1, 0)
    ground_m = np.maximum(np.hypot(east_m, north_m), 1)
    along_m = ground_m[..., None] * _PROFILE
    profile = site[:2] + (targets - site)[..., None, :2] * _PROFILE[:, None]
    rise_m = land.at(land.top_m, profile) - site[2]
    # The mast stands at the edge of its own roof.
    rise_m[along_m < 20] = -1e4
    slope = np.maximum((rise_m / along_m).max(axis=-1), up_m / ground_m)

    # Bullington's one equivalent edge (ITU-R P.526), where the two ends' skylines cross.
    back_slope = ((rise_m - up_m[..., None]) / (ground_m[..., None] - along_m)).max(axis=-1)
    above, behind = slope - up_m / ground_m, np.maximum(back_slope + up_m / ground_m, 0)
    fresnel = np.sqrt(2 * ground_m * above * behind / _WAVELENGTH_M)
    edge_db = 6.9 + 20 * np.log10(np.hypot(fresnel - 0.1, 1) + fresnel - 0.1)
    gain_db = free_space_db(np.hypot(ground_m, up_m)) - np.where(above > 0, edge_db, 0)
    azimuth_deg = np.degrees(np.arctan2(east_m, north_m)) % 360
    return np.stack([gain_db, azimuth_deg, -np.degrees(np.arctan(slope))])
