"""Square tiles around each site, and each cell's mean RSRP in them at each setting tried."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from ccod.models import fitted
from ccod.models.propagation.censored import mean_shortfall
from ccod.models.propagation.path_loss import Propagation, Sight
from ccod.models.propagation.readings import History, Readings, sample_readings
from ccod.radio.arrays import Floats, Ints, wrap_deg

_MAX_REPORTS = 24_000
_CELLS_PER_REPORT = 24
_TILES_PER_REACH = 4.5
_LEAST_TILE_M = 40.0
_SIDE = 1024  # tiles along each axis: the site is in the middle
_MARGIN = 16  # of them stay empty, so that no neighbourhood runs over the edge
_NEWTON_STEPS = 3


@dataclass(frozen=True, eq=False)
class Tiles:
    """The tiles in which a cell was heard. A key holds a row of the cell table, then x and y."""

    propagation: Propagation
    of_cells: Ints  # sorted keys

    @cached_property
    def of_sites(self) -> Ints:
        return np.unique(self._for_site(self.of_cells))

    @cached_property
    def site_tile_of_cell_tile(self) -> Ints:
        return np.searchsorted(self.of_sites, self._for_site(self.of_cells))

    def cell_tile(self, sight: Sight) -> Ints:
        """An index into `of_cells`, or -1."""
        return _index(self.of_cells, _keys(self.propagation, sight))

    def site_tile(self, sight: Sight) -> Ints:
        return _index(self.of_sites, self._for_site(_keys(self.propagation, sight)))

    @staticmethod
    def smoother(keys: Ints, spread_tiles: float) -> sparse.csr_array:
        """A Gaussian kernel among the tiles of each site or cell."""
        reach = 2.3 * spread_tiles
        x_steps = np.arange(-int(reach), int(reach) + 1)[:, None]
        y_steps = np.sqrt(reach**2 - x_steps**2).astype(int)
        # Keys are sorted, so a tile's neighbours in one column of the map are a run of them.
        starts = np.searchsorted(keys, keys + x_steps * _SIDE - y_steps).T.ravel()
        ends = np.searchsorted(keys, keys + x_steps * _SIDE + y_steps, side="right").T.ravel()
        counts = ends - starts
        bounds = np.append(0, counts.cumsum())
        near = np.arange(bounds[-1]) + np.repeat(starts - bounds[:-1], counts)
        level = (keys[:, None] + x_steps.T * _SIDE).ravel()
        squares = (keys[near] - np.repeat(level, counts)) ** 2
        squares += np.repeat(np.tile(x_steps[:, 0] ** 2, len(keys)), counts)
        kernel = np.exp(squares.astype(np.float32) / (-2 * spread_tiles**2))
        kernel /= 2 * np.pi * spread_tiles**2
        return sparse.csr_array((kernel, near, bounds[:: len(x_steps)]), (len(keys), len(keys)))

    def _for_site(self, keys: Ints) -> Ints:
        row = keys // _SIDE**2
        return keys + (self.propagation.site[row] - row) * _SIDE**2


def _keys(propagation: Propagation, sight: Sight) -> Ints:
    side_m = np.maximum(propagation.reach_m[propagation.site] / _TILES_PER_REACH, _LEAST_TILE_M)
    tiles = sight.distance_m / side_m.astype(np.float32)[sight.cell]
    compass = np.radians(sight.bearing_deg + propagation.cells.azimuth_deg[sight.cell], dtype="f4")
    x, y = (
        np.clip(tiles * part(compass) + _SIDE / 2, _MARGIN, _SIDE - _MARGIN).astype(np.int64)
        for part in (np.sin, np.cos)
    )
    return (sight.cell.astype(np.int64) * _SIDE + x) * _SIDE + y


def _index(sorted_keys: Ints, keys: Ints) -> Ints:
    found = np.searchsorted(sorted_keys, keys)
    return np.where(np.append(sorted_keys, -1)[found] == keys, found, -1)


class TileMeans:
    """One row for each cell, tile and setting. Levels are against `Propagation.on_beam_dbm`."""

    def __init__(self, tiles: Tiles, readings: Readings, sight: Sight, tile: Ints) -> None:
        propagation = tiles.propagation
        _, first, self._row = np.unique(
            tile * (readings.setting.max() + 1) + readings.setting,
            return_index=True,
            return_inverse=True,
        )
        self.cell_tile, self.settings = tile[first], readings.settings[first]
        self.site_tile = tiles.site_tile_of_cell_tile[self.cell_tile]
        self.sight = _centres(sight, tile).take(self.cell_tile)
        self._unheard = np.flatnonzero(np.isnan(readings.rsrp_dbm))
        self._limit_db = np.fmax(readings.ceiling_dbm, readings.rsrp_dbm)
        self._limit_db -= propagation.on_beam_dbm(sight, readings.settings)
        self._limit_db -= propagation.path_gain_db(sight)
        self._level_db = np.zeros(len(tiles.of_cells))

    def estimate(self, expected_db: Floats) -> tuple[Floats, Floats]:
        """Each row's mean and its precision. An unheard cell is a reading under a ceiling.

        Newton's method, from the expected response and each tile's own level.
        """
        spread_db, row = fitted.TILE_READING_SPREAD_DB, self._row
        shrinkage = (spread_db / fitted.TILE_LEVEL_SPREAD_DB) ** 2
        weight = np.ones(len(row), dtype=np.float32)
        for _ in range(1 if self._level_db.any() else _NEWTON_STEPS):
            start_db = expected_db + self._level_db[self.cell_tile]
            miss_db = self._limit_db - start_db.astype(np.float32)[row]
            sigmas = np.clip(miss_db[self._unheard] / spread_db, -3, 4)
            shortfall = mean_shortfall(sigmas)
            weight[self._unheard] = shortfall * (shortfall + sigmas)
            miss_db[self._unheard] = -spread_db * shortfall
            count = np.bincount(row, weight)
            mean_db = start_db + np.bincount(row, miss_db) / count
            usual_db = np.average(mean_db - expected_db, weights=count)
            excess_db = np.bincount(self.cell_tile, count * (mean_db - expected_db - usual_db))
            self._level_db = usual_db + excess_db / (np.bincount(self.cell_tile, count) + shrinkage)
        return mean_db - usual_db, 1 / (spread_db**2 / count + fitted.TILE_MEAN_ERROR_DB**2)


def _centres(sight: Sight, tile: Ints) -> Sight:
    """The mean line of sight to each tile."""
    count = np.bincount(tile)
    one = np.empty(len(count), dtype=int)
    one[tile] = np.arange(len(tile))
    centre = sight.take(one)

    def mean(values: Floats) -> Floats:
        return (np.bincount(tile, values) / count).astype(np.float32)

    turn_deg = mean(wrap_deg(sight.bearing_deg - centre.bearing_deg[tile]))
    return replace(
        centre,
        distance_m=mean(sight.distance_m),
        drop_m=mean(sight.drop_m),
        bearing_deg=centre.bearing_deg + turn_deg,
    )


def tile_means(propagation: Propagation, history: History) -> tuple[Tiles, TileMeans | None]:
    """No means where too few reports have a location."""
    sampled = sample_readings(propagation, history, _MAX_REPORTS, _CELLS_PER_REPORT)
    if sampled is None or np.isnan(sampled[0].rsrp_dbm).all():
        return Tiles(propagation, np.zeros(0, dtype=np.int64)), None
    readings, sight = sampled
    keys = _keys(propagation, sight)
    tiles = Tiles(propagation, np.unique(keys[np.isfinite(readings.rsrp_dbm)]))
    tile = _index(tiles.of_cells, keys)
    kept = np.flatnonzero(tile >= 0)
    return tiles, TileMeans(tiles, readings.take(kept), sight.take(kept), tile[kept])
