"""How much is still unknown about a move, going by the settings at which a cell was measured."""

from collections.abc import Sequence

import numpy as np

from ccod.models import fitted
from ccod.models.propagation.residual import correlation
from ccod.radio.arrays import Floats


def novelty(tried: Sequence[Floats], row: int, candidates: Floats) -> Floats:
    """From 1 for settings far from any tried, toward 0 as measurements near them add up.

    It is the standard deviation that they leave a Gaussian process over the cell's settings.
    """
    points = np.array([settings[row] for settings in tried])
    covariance = correlation(points, points) + fitted.MEASUREMENT_VARIANCE * np.eye(len(points))
    near = correlation(points, candidates)
    explained = (near * np.linalg.solve(covariance, near)).sum(axis=0)
    return np.sqrt(np.maximum(1 - explained, 0))
