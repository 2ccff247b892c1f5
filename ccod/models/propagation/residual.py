"""What the pattern fails to explain on one link: a Gaussian process over its cell's settings."""

from dataclasses import dataclass

import numpy as np

from ccod.models import fitted
from ccod.radio.arrays import Floats, Ints, from_db
from ccod.radio.parameters import TILT, WIDTHS


def correlation(first: Floats, second: Floats) -> Floats:
    """Matérn 3/2 between two lists of one cell's settings; leading axes broadcast."""
    one, other = first[..., :, None, :], second[..., None, :, :]
    tilts = (one[..., TILT] - other[..., TILT]) / fitted.RESIDUAL_TILT_SCALE_DEG
    v_ln, h_ln = (np.log(one[..., width] / other[..., width]) for width in WIDTHS)
    distance = np.sqrt(3 * (tilts**2 + (v_ln**2 + h_ln**2) / fitted.RESIDUAL_LOG_WIDTH_SCALE**2))
    return ((1 + distance) * np.exp(-distance)).astype(np.float32)


@dataclass(frozen=True, eq=False)
class Residual:
    tried: Floats  # cells by rounds by parameters
    weights_db: Floats  # posterior samples by users by links by rounds

    def everywhere(self, cell: Ints, settings: Floats) -> Floats:
        """The factor on every link's gain."""
        near = correlation(settings[:, None], self.tried)[:, 0]
        return from_db(np.einsum("w...t,...t->w...", self.weights_db, near.take(cell, axis=0)))
