"""Powers and noise per resource element, and the uplink's fractional power control."""

import math
from dataclasses import dataclass

import numpy as np

from ccod.radio.arrays import TINY, Floats, from_db, to_db
from ccod.radio.carriers import SUBCARRIERS_PER_BLOCK

_SUBCARRIER_HZ = 15_000
_THERMAL_NOISE_DBM_PER_HZ = -174.0
_FEWEST_UL_BLOCKS = 2
USER_HEIGHT_M = 1.5


@dataclass(frozen=True)
class LinkBudget:
    """The defaults follow the paper; it leaves P0 and the noise figures open."""

    bandwidth_mhz: float = 10.0
    ul_p0_dbm: float = -90.0  # target power for one resource block
    ul_compensation: float = 0.9
    ul_max_power_dbm: float = 23.0
    user_noise_figure_db: float = 9.0
    cell_noise_figure_db: float = 5.0
    # A user who is short of power gets fewer blocks. In the paper everyone fills the carrier.
    ul_narrows: bool = False

    @property
    def subcarriers_db(self) -> float:
        """From one resource element to the whole carrier, of which a tenth is guard band."""
        return 10 * math.log10(0.9e6 * self.bandwidth_mhz / _SUBCARRIER_HZ)

    @property
    def dl_noise_dbm(self) -> float:
        return _thermal_noise_dbm() + self.user_noise_figure_db

    @property
    def ul_noise_dbm(self) -> float:
        return _thermal_noise_dbm() + self.cell_noise_figure_db

    def ul_power_dbm(self, coupling_loss_db: Floats) -> Floats:
        """A user's power per resource element (TS 38.213, 7.1.1)."""
        target_dbm = self.ul_p0_dbm - 10 * math.log10(SUBCARRIERS_PER_BLOCK)
        fewest_db = 10 * math.log10(_FEWEST_UL_BLOCKS * SUBCARRIERS_PER_BLOCK)
        return np.minimum(
            target_dbm + self.ul_compensation * coupling_loss_db,
            self.ul_max_power_dbm - (fewest_db if self.ul_narrows else self.subcarriers_db),
        )

    def ul_power_mw(self, coupling: Floats) -> Floats:
        """The same from received over sent power, both linear."""
        return from_db(self.ul_power_dbm(-to_db(coupling + TINY)))

    def ul_band_share(self, sent_mw: Floats) -> Floats:
        """How much of the carrier a user can fill at that power per resource element."""
        return np.minimum(10 ** ((self.ul_max_power_dbm - self.subcarriers_db) / 10) / sent_mw, 1)


def _thermal_noise_dbm() -> float:
    return _THERMAL_NOISE_DBM_PER_HZ + 10 * math.log10(_SUBCARRIER_HZ)
