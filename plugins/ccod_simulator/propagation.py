"""The large-scale formulas of 3GPP TR 38.901, for urban macro (UMa) and street canyon (UMi)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ccod.plugin_api._simulator import Bools, Floats, from_db, to_db

USER_HEIGHT_M = 1.5
_LIGHT_M_PER_NS = 0.3
_MIN_DISTANCE_M = 10.0


def is_micro(height_m: Floats) -> Bools:
    """Antennas below the rooftops follow UMi, the others UMa."""
    return height_m < 15


def pick(micro: Bools, umi: float, uma: float) -> Floats:
    return np.where(micro, np.float32(umi), np.float32(uma))


@dataclass(frozen=True, eq=False)
class Geometry:
    """Links between cells and users, as arrays that broadcast together."""

    ground_m: Floats
    cell_height_m: Floats
    user_height_m: Floats
    frequency_ghz: Floats

    @cached_property
    def micro(self) -> Bools:
        return is_micro(self.cell_height_m)

    def los_probability(self, indoor_m: Floats) -> Floats:
        """Table 7.4.2-1, on the part of the distance that lies outdoors."""
        outdoor_m = np.maximum(self.ground_m - indoor_m, 18)
        near = 18 / outdoor_m
        street = near + np.exp(-outdoor_m / pick(self.micro, 36, 63)) * (1 - near)
        raised = (np.maximum(self.user_height_m - 13, 0) / 10) ** 1.5
        lift = 1.25 * raised * (outdoor_m / 100) ** 3 * np.exp(-outdoor_m / 150)
        return street * (1 + lift * ~self.micro)

    def path_loss_db(self, los: Bools) -> Floats:
        """Table 7.4.1-1, with an environment height of 1 m."""
        micro = self.micro
        rise_m = self.cell_height_m - self.user_height_m
        log_distance = np.log10(np.maximum(self.ground_m, _MIN_DISTANCE_M) ** 2 + rise_m**2) / 2
        log_frequency = np.log10(self.frequency_ghz)
        heights_m2 = np.maximum(self.cell_height_m - 1, 1) * (self.user_height_m - 1)
        breakpoint_m = 4 * heights_m2 * self.frequency_ghz / _LIGHT_M_PER_NS
        # The two slopes meet at the breakpoint, so the larger loss is the one that applies.
        los_db = (pick(micro, 32.4, 28) + 20 * log_frequency) + np.maximum(
            pick(micro, 21, 22) * log_distance,
            40 * log_distance - pick(micro, 9.5, 9) * np.log10(breakpoint_m**2 + rise_m**2),
        )
        nlos_db = (
            pick(micro, 22.4, 13.54)
            + pick(micro, 35.3, 39.08) * log_distance
            + pick(micro, 21.3, 20) * log_frequency
            - pick(micro, 0.3, 0.6) * (self.user_height_m - USER_HEIGHT_M)
        )
        return np.where(los, los_db, np.maximum(los_db, nlos_db))

    def shadowing_db(self, los: Bools) -> Floats:
        """The standard deviation, Table 7.4.1-1."""
        return np.where(los, np.float32(4), pick(self.micro, 7.82, 6))

    def shadowing_distance_m(self, los: Bools) -> Floats:
        """The correlation distance, Table 7.5-6."""
        return np.where(los, pick(self.micro, 10, 37), pick(self.micro, 13, 50))

    def zenith_spread_deg(self) -> Floats:
        """The median spread of scattered paths at the cell: Tables 7.5-7 and 7.5-8, NLOS."""
        exponent = pick(self.micro, 0.2, 0.9) - pick(self.micro, 3.1, 2.1) * self.ground_m / 1000
        return from_db(10 * np.maximum(exponent, -0.5))

    def zenith_offset_deg(self) -> Floats:
        """How far scattered paths leave above the straight line: the same tables, to 6 GHz."""
        log_distance = np.log10(np.maximum(self.ground_m, pick(self.micro, 10, 25)))
        exponent = pick(self.micro, 3.3, 1.93) - pick(self.micro, 1.5, 0.62) * log_distance
        return from_db(10 * exponent)


def wall_loss_db(frequency_ghz: Floats, high_loss: Bools) -> Floats:
    """Through a building's outer wall: Tables 7.4.3-1 and 7.4.3-2."""
    concrete = from_db(-5 - 4 * frequency_ghz)
    plain = 0.3 * from_db(-2 - 0.2 * frequency_ghz) + 0.7 * concrete
    coated = 0.7 * from_db(-23 - 0.3 * frequency_ghz) + 0.3 * concrete
    return 5 - to_db(np.where(high_loss, coated, plain))
