"""The height of the ground."""

from dataclasses import dataclass

import numpy as np

from ccod.radio.arrays import Floats


@dataclass(frozen=True, eq=False)
class Terrain:
    """A square grid on the cell table's map. Row 0 is its southern edge, column 0 its western."""

    west_m: float
    south_m: float
    spacing_m: float
    grid_m: Floats  # NaN where unknown

    def elevation_m(self, x_m: Floats, y_m: Floats) -> Floats:
        """Interpolated bilinearly, in the shape of `x_m`. NaN off the grid."""
        from scipy.ndimage import map_coordinates

        place = np.array([y_m - self.south_m, x_m - self.west_m]) / self.spacing_m
        points = np.nan_to_num(place.reshape(2, -1), nan=-1)
        found = map_coordinates(self.grid_m, points, float, order=1, cval=np.nan)
        return found.reshape(place.shape[1:])
