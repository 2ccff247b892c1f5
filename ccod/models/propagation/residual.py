"""What the pattern fails to explain on one link: a Gaussian process over its cell's settings."""

from dataclasses import dataclass

import numpy as np

from ccod.models import fitted
from ccod.radio.arrays import Floats, Ints, from_db
from ccod.radio.parameters import H_HPBW, TILT, V_HPBW


def correlation(first: Floats, second: Floats) -> Floats:
    """Matérn 3/2 between two lists of one cell's settings; leading axes broadcast."""
    apart = _features(first)[..., :, None, :] - _features(second)[..., None, :, :]
    distance = np.sqrt(3 * (apart**2).sum(axis=-1))
    return ((1 + distance) * np.exp(-distance)).astype(np.float32)


def _features(settings: Floats) -> Floats:
    widths = np.log(settings[..., [V_HPBW, H_HPBW]]) / fitted.RESIDUAL_LOG_WIDTH_SCALE
    return np.concatenate([settings[..., [TILT]] / fitted.RESIDUAL_TILT_SCALE_DEG, widths], axis=-1)


@dataclass(frozen=True, eq=False)
class Residual:
    tried: Floats  # cells by rounds by parameters
    weights_db: Floats  # posterior samples by users by links by rounds

    def everywhere(self, cell: Ints, settings: Floats) -> Floats:
        """The factor on every link's gain."""
        near = correlation(settings[:, None], self.tried)[:, 0]
        return from_db(np.einsum("wult,ult->wul", self.weights_db, near[cell]))
