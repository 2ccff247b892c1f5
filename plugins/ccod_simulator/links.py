"""The links between some users and the cells near them, and their gain under any settings."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ccod.plugin_api import Cells
from ccod.plugin_api._simulator import H_HPBW, TILT, V_HPBW, Bools, Floats, Ints, VendorPattern
from ccod_simulator import antennas

_NARROWEST_DEG = 0.1
_PATHS_IN_CACHE = 24_000


@dataclass(frozen=True, eq=False)
class Paths:
    """Paths by links: where each leaves its antenna, and its linear gain but for the antenna's."""

    down_deg: Floats
    off_deg: Floats
    gain: Floats

    def of(self, links: Ints | slice) -> "Paths":
        return Paths(self.down_deg[:, links], self.off_deg[:, links], self.gain[:, links])


@dataclass(frozen=True, eq=False)
class Panels:
    """The antennas of a network."""

    cells: Cells
    model: str

    def gain(self, settings: Floats, cell: Ints, paths: Paths) -> Floats:
        """The coupling gain of each link, whose cells are `cell`."""
        tilt_deg = settings[:, TILT].astype(np.float32)
        widths_deg = np.maximum(settings.T[[V_HPBW, H_HPBW]], _NARROWEST_DEG).astype(np.float32)
        beams = np.vstack([tilt_deg, widths_deg])
        if self.model == "array":
            beams = np.vstack([beams, antennas.elements_for(widths_deg)])
        gain = np.empty(len(cell), dtype=np.float32)
        size = _PATHS_IN_CACHE // len(paths.gain)
        for start in range(0, len(cell), size):
            block = slice(start, start + size)
            gain[block] = self._block_gain(beams, cell[block], paths.of(block))
        # The floor keeps the logarithm finite in an exact null.
        return np.maximum(gain, 1e-30)

    def _block_gain(self, beams: Floats, cell: Ints, paths: Paths) -> Floats:
        tilt_deg, v_hpbw_deg, h_hpbw_deg, *elements = beams.take(cell, axis=1)
        arguments = paths.down_deg, paths.off_deg, tilt_deg, v_hpbw_deg, h_hpbw_deg
        if self.model == "array":
            gain = antennas.array_gain(paths.down_deg, paths.off_deg, tilt_deg, *elements)
            gain *= antennas.array_peak_gain(v_hpbw_deg, h_hpbw_deg)
        else:
            gain = antennas.parabola_gain(*arguments)
        for pattern, fitted in self._vendor_patterns.items():
            links = np.flatnonzero(fitted[cell])
            gain[:, links] = antennas.vendor_gain(pattern, *(a[..., links] for a in arguments))
        return (gain * paths.gain).sum(axis=0)

    @cached_property
    def _vendor_patterns(self) -> dict[VendorPattern, Bools]:
        fitted: dict[VendorPattern, Bools] = {}
        for cell_id, pattern in self.cells.patterns.items():
            mask = fitted.setdefault(pattern, np.zeros(len(self.cells), dtype=bool))
            mask[self.cells.index[cell_id]] = True
        return fitted


class Links:
    """Users by nearby cells. Only the links of cells that moved since the last call are redone."""

    def __init__(self, panels: Panels, cell: Ints, paths: Paths) -> None:
        self.cell = cell
        self._panels = panels
        self._paths = paths
        self._settings = np.full_like(panels.cells.settings, np.nan, dtype=float)
        self._gain = np.empty(cell.size, dtype=np.float32)

    def coupling(self, settings: Floats) -> Floats:
        """Linear gain from each cell's connector to each user, valid until the next call."""
        moved = (settings != self._settings).any(axis=1)
        cell, paths = self.cell.ravel(), self._paths
        if moved.mean() > 0.5:
            self._gain = self._panels.gain(settings, cell, paths)
        elif moved.any():
            links = np.flatnonzero(moved.take(cell))
            self._gain[links] = self._panels.gain(settings, cell[links], paths.of(links))
        self._settings = settings.copy()
        return self._gain.reshape(self.cell.shape)
