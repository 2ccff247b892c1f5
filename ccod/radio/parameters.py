"""What is tuned. The settings of a network are an array of cells by `PARAMETERS`."""

from collections.abc import Mapping
from dataclasses import dataclass

PARAMETERS = ("tilt_deg", "v_hpbw_deg", "h_hpbw_deg", "tx_power_dbm")
TILT, V_HPBW, H_HPBW, POWER = range(len(PARAMETERS))

LABELS = ("tilt", "vertical beamwidth", "horizontal beamwidth", "power")
UNITS = ("°", "°", "°", " dBm")
DEFAULT_RESOLUTION = (0.1, 1.0, 1.0, 0.1)

# Far below any resolution, far above rounding error.
TOLERANCE = 1e-6
# Below any antenna's resolution, above what an export loses by printing a number.
SAME = 0.02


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
