"""The simulated radios' powers and noise. The optimizer has its own, which may be wrong."""

import math
from dataclasses import dataclass

import numpy as np

from ccod.plugin_api._simulator import Floats

SUBCARRIERS_PER_BLOCK = 12
_BLOCKS_PER_MHZ = 5
_BLOCK_DB = 10 * math.log10(SUBCARRIERS_PER_BLOCK)
_THERMAL_DBM = -174 + 10 * math.log10(15_000)  # in one subcarrier


@dataclass(frozen=True)
class Budget:
    """One LTE carrier. Every power that it returns is that of one resource element."""

    bandwidth_mhz: float = 10.0
    ul_p0_dbm: float = -90.0  # the target for one resource block
    ul_compensation: float = 0.9
    ul_max_power_dbm: float = 23.0
    user_noise_figure_db: float = 9.0
    cell_noise_figure_db: float = 5.0

    @property
    def blocks(self) -> float:
        return _BLOCKS_PER_MHZ * self.bandwidth_mhz

    @property
    def dl_noise_dbm(self) -> float:
        return _THERMAL_DBM + self.user_noise_figure_db

    @property
    def ul_noise_dbm(self) -> float:
        return _THERMAL_DBM + self.cell_noise_figure_db

    def dl_power_dbm(self, carrier_dbm: Floats) -> Floats:
        return carrier_dbm - _spread_db(self.blocks)

    def ul_power_dbm(self, coupling_loss_db: Floats, blocks: float) -> Floats:
        """Fractional power control (TS 38.213, 7.1.1) of a user who must fill `blocks`."""
        wanted_dbm = self.ul_p0_dbm - _BLOCK_DB + self.ul_compensation * coupling_loss_db
        return np.minimum(wanted_dbm, self.ul_max_power_dbm - _spread_db(blocks))


def _spread_db(blocks: float) -> float:
    return 10 * math.log10(SUBCARRIERS_PER_BLOCK * blocks)
