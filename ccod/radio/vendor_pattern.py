"""An antenna pattern measured by its maker, as two cuts through the main beam."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ccod.radio.arrays import Floats, from_db, wrap_deg

_DEGREES = np.arange(360.0)


@dataclass(frozen=True, eq=False)
class VendorPattern:
    """Loss below the peak at each whole degree: clockwise from boresight, and below the horizon."""

    name: str
    gain_dbi: float
    horizontal_loss_db: Floats
    vertical_loss_db: Floats

    @cached_property
    def tilt_deg(self) -> float:
        """The electrical tilt at which the pattern was measured."""
        return _main_beam_deg(self.vertical_loss_db, np.abs(wrap_deg(_DEGREES)) < 90)[0]

    @cached_property
    def v_hpbw_deg(self) -> float:
        return _main_beam_deg(self.vertical_loss_db, np.abs(wrap_deg(_DEGREES)) < 90)[1]

    @cached_property
    def h_hpbw_deg(self) -> float:
        return _main_beam_deg(self.horizontal_loss_db, _DEGREES >= 0)[1]

    def vertical_gain(self, below_beam_widths: Floats) -> Floats:
        """Linear gain against the peak, at an angle from the beam's centre in beamwidths."""
        angle_deg = np.clip(self.tilt_deg + below_beam_widths * self.v_hpbw_deg, -90, 90)
        return from_db(-np.interp(angle_deg, _DEGREES, self.vertical_loss_db, period=360))

    def horizontal_gain(self, off_boresight_widths: Floats) -> Floats:
        """Linear gain against the peak, at an angle from boresight in beamwidths."""
        angle_deg = np.clip(off_boresight_widths * self.h_hpbw_deg, -180, 180)
        return from_db(-np.interp(angle_deg, _DEGREES, self.horizontal_loss_db, period=360))


def _main_beam_deg(loss_db: Floats, searched: np.ndarray) -> tuple[float, float]:
    """The centre and the half-power width of the strongest lobe among the searched degrees."""
    peak = int(np.argmin(np.where(searched, loss_db, np.inf)))
    half_power_db = loss_db[peak] + 3
    reach_deg = []
    for side in (1, -1):
        outward_db = loss_db[(peak + side * np.arange(181)) % 360]
        beyond = int(np.argmax(outward_db >= half_power_db))
        crossing = slice(beyond - 1, beyond + 1)
        reach_deg.append(
            float(np.interp(half_power_db, outward_db[crossing], _DEGREES[crossing]))
            if beyond
            else 180.0
        )
    return float(wrap_deg(peak + (reach_deg[0] - reach_deg[1]) / 2)), sum(reach_deg)
