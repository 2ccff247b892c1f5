"""What the measured rounds say that each cell's settings are worth, beyond the model's account."""

from dataclasses import dataclass

import numpy as np

from ccod.models.propagation.residual import correlation
from ccod.radio.arrays import Floats


@dataclass(frozen=True, eq=False)
class Discrepancy:
    """A sum of one smooth function for each cell, in the objective's units."""

    tried: Floats  # cells by rounds by parameters
    weights: Floats  # cells by rounds

    def of_cell(self, row: int, candidates: Floats) -> Floats:
        return self.weights[row] @ correlation(self.tried[row], candidates)

    def of_network(self, settings: Floats) -> float:
        return float(np.sum(self.weights * correlation(self.tried, settings[:, None])[..., 0]))
