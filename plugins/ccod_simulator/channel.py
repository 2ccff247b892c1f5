"""The hidden radio channel: what lies between any place and the cells near it."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree
from scipy.special import ndtri

from ccod.plugin_api import Cells
from ccod.plugin_api._simulator import Bools, Floats, Ints, from_db, wrap_deg
from ccod_simulator.antennas import mechanically_tilted
from ccod_simulator.links import Links, Panels, Paths
from ccod_simulator.propagation import USER_HEIGHT_M, Geometry, wall_loss_db
from ccod_simulator.settings import Physics
from ccod_simulator.terrain import Terrain, nodes, offsets

# Buildings, line of sight and scatterers last this far (TR 38.901, Table 7.6.3.1-2).
_BLOCK_M = 50.0
_ROOM_M = 10.0
_FLOOR_HEIGHT_M = 3.0
_INDOOR_SHADOWING_DB = 7.0
_AZIMUTH_SPREAD_DEG = 26.0
_RICE_FACTOR = 10**0.9
_FADING_SAMPLES = 10
# The Nakagami shape whose power varies as much as that of Rice fading.
_LOS_FADING_SHAPE = (_RICE_FACTOR + 1) ** 2 / (2 * _RICE_FACTOR + 1)

_PATHS = 6
_DECAY = np.exp(-np.arange(_PATHS, dtype=np.float32) / 2)[:, None, None]
_NLOS_SHARES = _DECAY / _DECAY.sum()
_LOS_SHARES = _DECAY / _DECAY[1:].sum() / (_RICE_FACTOR + 1)
_LOS_SHARES[0] = _RICE_FACTOR / (_RICE_FACTOR + 1)

_LOS_LAYER, _SHADOWING_LAYER, _FIRST_PATH_LAYER = range(3)


@dataclass(frozen=True, eq=False)
class _Housing:
    """A column for each user."""

    indoors: Bools
    high_loss: Bools
    depth_m: Floats
    height_m: Floats
    wall_spread_db: Floats


class Channel:
    def __init__(self, cells: Cells, seed: int, physics: Physics) -> None:
        self._cells = cells
        self._physics = physics
        self._terrain = Terrain(seed)
        self._panels = Panels(cells, physics.antenna)
        places_m = np.column_stack([cells.x_m, cells.y_m])
        self._site_offset = offsets(seed, np.rint(places_m).astype(int).tolist())
        carriers = [np.flatnonzero(cells.carrier == number) for number in np.unique(cells.carrier)]
        self._carriers = [(rows, KDTree(places_m[rows])) for rows in carriers]
        self.links_per_user = sum(min(len(rows), physics.nearest_cells) for rows in carriers)
        # Cells on one antenna are off by the same angle.
        _, first, antenna = np.unique(cells.antenna, return_index=True, return_inverse=True)
        error = self._terrain.normal(offsets(seed, (cells.ids[row] for row in first)), 0)
        self._azimuth_deg = cells.azimuth_deg + physics.azimuth_error_deg * error[antenna]

    def links(self, places_m: Floats, rng: np.random.Generator) -> Links:
        """Only the fading comes from `rng`; all else belongs to the places."""
        cells, cell = self._cells, self._nearest_cells(places_m)
        x_m, y_m = places_m[:, :1], places_m[:, 1:]
        east_m = (x_m - cells.x_m[cell]).astype(np.float32)
        north_m = (y_m - cells.y_m[cell]).astype(np.float32)
        housing = self._housing(x_m, y_m)
        geometry = Geometry(
            np.sqrt(east_m**2 + north_m**2),
            _of(cells.height_m, cell),
            housing.height_m,
            _of(cells.frequency_mhz / 1000, cell),
        )
        site = self._site_offset[cell]
        block = nodes(x_m, y_m, _BLOCK_M) + site
        los = self._terrain.uniform(block, _LOS_LAYER) < geometry.los_probability(housing.depth_m)

        spot = nodes(east_m, north_m, geometry.shadowing_distance_m(los)) + site
        gain = from_db(-self._loss_db(geometry, housing, los, spot))
        if self._physics.fading:
            shape = np.where(los, _LOS_FADING_SHAPE, 1).astype(np.float32) * _FADING_SAMPLES
            gain *= rng.standard_gamma(shape, dtype=np.float32) / shape

        rise_m = geometry.cell_height_m - housing.height_m
        down_deg = np.degrees(np.arctan2(rise_m, geometry.ground_m))[None]
        off_deg = (np.degrees(np.arctan2(east_m, north_m)) - _of(self._azimuth_deg, cell))[None]
        paths = Paths(down_deg, off_deg, gain[None])
        if self._physics.multipath and self._physics.antenna == "array":
            paths = self._scattered(paths, geometry, los, block)
        return Links(self._panels, cell, self._seen_from_antennas(paths, cell))

    def _nearest_cells(self, places_m: Floats) -> Ints:
        count = self._physics.nearest_cells
        return np.hstack(
            [
                np.tile(rows, (len(places_m), 1))
                if len(rows) <= count
                else rows[tree.query(places_m, count)[1].reshape(-1, count)]
                for rows, tree in self._carriers
            ]
        )

    def _housing(self, x_m: Floats, y_m: Floats) -> _Housing:
        """TR 38.901, 7.4.3 and Table 7.8-1: half the buildings have coated glass."""
        terrain, block, room = self._terrain, nodes(x_m, y_m, _BLOCK_M), nodes(x_m, y_m, _ROOM_M)
        indoors = terrain.normal(block, 0) < ndtri(self._physics.indoor_share)
        high_loss = terrain.normal(block, 1) > 0
        depth_m = 25 * np.minimum(terrain.uniform(room, 2), terrain.uniform(room, 3)) * indoors
        floors = np.floor(4 + 5 * terrain.uniform(block, 4))
        floor = np.floor(floors * terrain.uniform(room, 5)) * (indoors & self._physics.upper_floors)
        wall_spread_db = terrain.normal(room, 6) * np.where(high_loss, 6.5, 4.4).astype(np.float32)
        height_m = USER_HEIGHT_M + _FLOOR_HEIGHT_M * floor
        return _Housing(indoors, high_loss, depth_m, height_m, wall_spread_db)

    def _loss_db(self, geometry: Geometry, housing: _Housing, los: Bools, spot: Ints) -> Floats:
        shadowing_db = np.where(housing.indoors, _INDOOR_SHADOWING_DB, geometry.shadowing_db(los))
        wall_db = wall_loss_db(geometry.frequency_ghz, housing.high_loss) + housing.wall_spread_db
        return (
            geometry.path_loss_db(los)
            + shadowing_db * self._terrain.normal(spot, _SHADOWING_LAYER)
            + housing.indoors * (wall_db + 0.5 * housing.depth_m)
        )

    def _scattered(self, straight: Paths, geometry: Geometry, los: Bools, block: Ints) -> Paths:
        """In line of sight the first path stays straight and carries most of the power."""
        layers = range(_FIRST_PATH_LAYER, _FIRST_PATH_LAYER + 2 * _PATHS)
        down_deg, off_deg = np.split(np.stack([self._terrain.normal(block, n) for n in layers]), 2)
        down_deg *= geometry.zenith_spread_deg()
        down_deg -= geometry.zenith_offset_deg() * ~los
        off_deg *= _AZIMUTH_SPREAD_DEG
        down_deg[0] *= ~los
        off_deg[0] *= ~los
        return Paths(
            np.clip(straight.down_deg + down_deg, -90, 90),
            straight.off_deg + off_deg,
            straight.gain * np.where(los, _LOS_SHARES, _NLOS_SHARES),
        )

    def _seen_from_antennas(self, paths: Paths, cell: Ints) -> Paths:
        down_deg, off_deg = paths.down_deg, wrap_deg(paths.off_deg)
        if self._cells.mechanical_tilt_deg.any():
            tilt_deg = _of(self._cells.mechanical_tilt_deg, cell)
            down_deg, off_deg = mechanically_tilted(down_deg, off_deg, tilt_deg)
        return Paths(*(array.reshape(-1, cell.size) for array in (down_deg, off_deg, paths.gain)))


def _of(column: Floats, cell: Ints) -> Floats:
    return column.astype(np.float32).take(cell)
