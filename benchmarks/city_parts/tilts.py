"""What a rival may change: each antenna's tilt, within ccod's default step limit."""

import numpy as np

from ccod.config.safety import SafetySettings
from ccod.radio.arrays import Floats
from ccod.radio.cells import Cells
from ccod.radio.parameters import TILT

MAX_STEP_DEG = SafetySettings().max_tilt_step_deg


class Tilts:
    """Arrays end in antennas, and hold whole degrees."""

    def __init__(self, cells: Cells) -> None:
        _, first, self._antenna = np.unique(cells.antenna, return_index=True, return_inverse=True)
        self._settings = cells.settings
        self.start, self.lower, self.upper = (
            column[first, TILT] for column in (cells.settings, cells.lower, cells.upper)
        )

    def reached(self, live: Floats, wanted: Floats) -> Floats:
        """As near to `wanted` as one step gets."""
        step = np.clip(np.rint(wanted) - live, -MAX_STEP_DEG, MAX_STEP_DEG)
        return np.clip(live + step, self.lower, self.upper)

    def settings(self, tilts_deg: Floats) -> Floats:
        settings = self._settings.copy()
        settings[:, TILT] = tilts_deg[self._antenna]
        return settings
