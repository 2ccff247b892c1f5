"""The gain from each cell's connector to each place, by a table for each cell and tilt."""

from collections.abc import Mapping

import numpy as np
from scipy import sparse

from ccod.plugin_api import InputError
from ccod.plugin_api._simulator import Floats, from_db, to_db
from ccod_simulator.city.columns import DEPRESSIONS_DEG, STEP_DEG
from ccod_simulator.city.layout import Layout
from ccod_simulator.city.scene import TRACED_MHZ, Scene, free_space_db
from ccod_simulator.propagation import wall_loss_db
from ccod_simulator.settings import Fault

_INDOOR_SHARE = 0.8
_COATED_SHARE = 0.2
_BODY_LOSS_DB = 3.0
_NO_SIGNAL = 1e-22
_MAX_ROWS = 4000


class Walls:
    """Whether the user at each place is indoors, and behind what (TR 38.901, 7.4.3)."""

    def __init__(self, count: int, rng: np.random.Generator) -> None:
        self.indoors = rng.random(count) < _INDOOR_SHARE
        self._coated = rng.random(count) < _COATED_SHARE
        depth_m = rng.uniform(0, 25, (2, count)).min(axis=0)
        self._own_db = 0.5 * depth_m + rng.normal(0, np.where(self._coated, 6.5, 4.4))

    def loss_db(self, frequency_mhz: float) -> Floats:
        wall_db = wall_loss_db(np.array(frequency_mhz / 1000), self._coated) + self._own_db
        return _BODY_LOSS_DB + self.indoors * np.maximum(wall_db, 0)


class Coupling:
    def __init__(
        self, scene: Scene, layout: Layout, walls: Walls, faults: Mapping[str, Fault]
    ) -> None:
        self._scene, self._layout, self._walls = scene, layout, walls
        cells = layout.cells
        named = {*faults, *(fault.crossed_with for fault in faults.values())}
        if unknown := sorted(name for name in named if name and name not in cells.index):
            raise InputError(f"a fault names the cell {unknown[0]}, which the city does not have")
        self._azimuth_deg = cells.azimuth_deg.copy()
        self._offset_deg, self._loss_db = np.zeros((2, len(cells)))
        self._stuck_deg = np.full(len(cells), np.nan)
        self._feeds = np.arange(len(cells))  # the row whose antenna each cell's feeder reaches
        for cell_id, fault in faults.items():
            self._plant(cells.index[cell_id], fault)
        self._by_depression = [self._sum_paths(row) for row in range(len(cells))]
        self._rows: dict[tuple[int, float], Floats] = {}

    def gain(self, tilt_deg: Floats) -> Floats:
        """Cells by places, linear, for the tilts that the motors report."""
        true_deg = np.where(np.isnan(self._stuck_deg), tilt_deg + self._offset_deg, self._stuck_deg)
        if len(self._rows) > _MAX_ROWS:
            self._rows.clear()
        return np.stack([self._row(row, float(true_deg[row])) for row in self._feeds.tolist()])

    def _row(self, row: int, tilt_deg: float) -> Floats:
        if (row, tilt_deg) not in self._rows:
            column = self._layout.bands[self._layout.band[row]].column
            gain = self._by_depression[row] @ column.vertical(tilt_deg)
            self._rows[row, tilt_deg] = gain + np.float32(_NO_SIGNAL)
        return self._rows[row, tilt_deg]

    def _plant(self, row: int, fault: Fault) -> None:
        layout = self._layout
        housing = layout.cells.antenna == layout.cells.antenna[row]
        self._azimuth_deg[housing] += fault.azimuth_error_deg
        self._offset_deg[housing] += fault.tilt_offset_deg
        if fault.stuck_tilt_deg is not None:
            self._stuck_deg[housing] = fault.stuck_tilt_deg
        self._loss_db[row] = np.inf if fault.sleeping else fault.gain_loss_db
        if fault.crossed_with:
            other = layout.cells.index[fault.crossed_with]
            if (layout.site[row], layout.band[row]) != (layout.site[other], layout.band[other]):
                raise InputError(
                    f"the feeders of {layout.cells.ids[row]} and {fault.crossed_with} cannot be "
                    "crossed: they are not on one site and band"
                )
            self._feeds[[row, other]] = other, row

    def _sum_paths(self, row: int) -> sparse.csr_array:
        """Places by depressions: all of an antenna's coupling that its tilt does not change."""
        scene, site = self._scene, self._layout.site[row]
        band = self._layout.bands[self._layout.band[row]]
        gain_db = scene.path_gain_db[:, site]
        if band.frequency_mhz != TRACED_MHZ:
            # A longer wave gains its aperture, and up to half as much again by bending better.
            distance_m = np.linalg.norm(scene.user_xyz - scene.site_xyz[site], axis=1)
            hidden = np.clip((free_space_db(distance_m)[:, None] - gain_db) / 20, 0, 1)
            gain_db = gain_db + (2 + hidden) * to_db(TRACED_MHZ / band.frequency_mhz)
        fed_by = np.flatnonzero(self._feeds == row)
        loss_db = self._walls.loss_db(band.frequency_mhz) + self._loss_db[fed_by].sum()
        off_deg = scene.path_azimuth_deg[:, site] - np.float32(self._azimuth_deg[row])
        gain = from_db(gain_db - loss_db[:, None]) * band.column.horizontal(off_deg)
        depression_deg = np.clip(scene.path_depression_deg[:, site], -90, 90)
        step = np.rint((depression_deg + 90) / STEP_DEG).astype(np.int32)
        places, paths = gain.shape
        first = np.arange(places + 1) * paths
        return sparse.csr_array(
            (gain.astype(np.float32).ravel(), step.ravel(), first), (places, len(DEPRESSIONS_DEG))
        )
