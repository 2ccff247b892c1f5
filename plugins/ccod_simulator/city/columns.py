"""Sector antennas: a column of dipoles before a reflector, tilted by the phases of its feed."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ccod.plugin_api._simulator import Floats, from_db, wrap_deg

STEP_DEG = 0.1
DEPRESSIONS_DEG = np.linspace(-90, 90, round(180 / STEP_DEG) + 1)
_FEED_LOSS_DB = 1.0


@dataclass(frozen=True)
class Column:
    dipoles: int
    spacing: float  # in wavelengths
    h_hpbw_deg: float
    front_to_back_db: float
    edge_amplitude: float = 1.0  # of the outer dipoles; less lowers the side lobes
    edge_phase_deg: float = 0.0  # their lag, which fills the nulls
    floor_db: float = -30.0  # what the feed's tolerances leave in a null

    def vertical(self, tilt_deg: float) -> Floats:
        """Linear gain at `DEPRESSIONS_DEG`, with the peak gain in it."""
        return (self._peak_gain * self._shape(tilt_deg)).astype(np.float32)

    def horizontal(self, off_deg: Floats) -> Floats:
        """A cardioid raised to the power that gives the beamwidth, over a back lobe."""
        power = np.log(0.5) / np.log(np.cos(np.radians(self.h_hpbw_deg / 4)))
        front = np.abs(np.cos(np.radians(wrap_deg(off_deg)) / 2)) ** np.float32(power)
        return front + np.float32(from_db(-self.front_to_back_db))

    @cached_property
    def v_hpbw_deg(self) -> float:
        return float(round((self._shape(0) > 0.5).sum() * STEP_DEG))

    @cached_property
    def _peak_gain(self) -> float:
        solid_angle = np.cos(np.radians(DEPRESSIONS_DEG))
        mean = np.average(self._shape(0), weights=solid_angle)
        return float(from_db(-_FEED_LOSS_DB) / mean / self.horizontal(np.arange(360.0)).mean())

    def _shape(self, tilt_deg: float) -> Floats:
        place = np.linspace(-1, 1, self.dipoles)
        amplitude = 1 - (1 - self.edge_amplitude) * place**2
        feed = amplitude * np.exp(1j * np.radians(self.edge_phase_deg) * place**2)
        sine = np.sin(np.radians(DEPRESSIONS_DEG))
        lag = np.pi * self.spacing * (self.dipoles - 1) * (sine - np.sin(np.radians(tilt_deg)))
        array = np.abs(np.exp(1j * lag[:, None] * place) @ feed / feed.sum()) ** 2
        dipole = np.cos(np.pi / 2 * sine) ** 2 / np.maximum(1 - sine**2, 1e-9)
        return array * dipole + from_db(self.floor_db)


# For each kind, the column of the high band and that of the low band in the same housing.
COLUMNS = {
    "dipoles": (Column(9, 0.8, 65, 28), Column(5, 0.8, 68, 25)),
    "shaped": (Column(9, 0.68, 58, 32, 0.45, 40, -34), Column(5, 0.75, 62, 28, 0.6, 30, -34)),
}
