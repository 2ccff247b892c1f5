"""What is tuned. The settings of a network are an array of cells by `PARAMETERS`."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ccod.radio.arrays import Floats


class Parameter(NamedTuple):
    """Defaults: the cell table and `[safety]` set the step, the resolution and the bounds."""

    name: str  # ends in its unit; the cell table's columns and the safety settings derive from it
    label: str
    unit: str
    resolution: float
    max_step: float
    assumed: float  # where the cell table states no value
    bounds: tuple[float, ...] = ()  # the lowest and the highest; without them, it stays as it is

    def limit_setting(self, limit: str, end: str = "max") -> str:
        """Such as `max_tilt_step_deg`. A difference of dBm is in dB."""
        stem, _, unit = self.name.rpartition("_")
        return f"{end}_{stem}_{limit}_{unit.replace('dbm', 'db')}"


TUNED = (
    Parameter("tilt_deg", "tilt", "°", resolution=0.1, max_step=2, assumed=0, bounds=(0, 12)),
    Parameter("v_hpbw_deg", "vertical beamwidth", "°", resolution=1, max_step=5, assumed=10),
    Parameter("h_hpbw_deg", "horizontal beamwidth", "°", resolution=1, max_step=10, assumed=65),
    Parameter("tx_power_dbm", "power", " dBm", resolution=0.1, max_step=1, assumed=43),
)
PARAMETERS = tuple(parameter.name for parameter in TUNED)
TILT, V_HPBW, H_HPBW, POWER = range(len(TUNED))
WIDTHS = [V_HPBW, H_HPBW]

LABELS = tuple(parameter.label for parameter in TUNED)
UNITS = tuple(parameter.unit for parameter in TUNED)
DEFAULT_RESOLUTION = tuple(float(parameter.resolution) for parameter in TUNED)

# Far below any resolution, far above rounding error.
TOLERANCE = 1e-6
# Below any antenna's resolution, above what an export loses by printing a number.
SAME = 0.02


def by_parameter(others: float, **values: float) -> Floats:
    """One value for each of `PARAMETERS`, given by name."""
    return np.array([values.get(name, others) for name in PARAMETERS], dtype=float)


@dataclass(frozen=True)
class Change:
    """One cell's new absolute settings and those they replace, keyed by parameter name.

    A parameter whose value nobody stated is left out of both, and so is an untuned power.
    """

    cell_id: str
    values: Mapping[str, float]
    previous: Mapping[str, float]

    @property
    def moved(self) -> dict[str, float]:
        """The new values that differ from the previous ones."""
        return {
            name: value
            for name, value in self.values.items()
            if abs(value - self.previous[name]) > TOLERANCE
        }
