"""How much is still unknown about a move, going by the settings at which a cell was measured."""

from collections.abc import Sequence

import numpy as np

from ccod.models import fitted
from ccod.models.propagation.residual import correlation
from ccod.radio.arrays import Floats


class Novelty:
    """From 1 for settings far from any tried, toward 0 as measurements near them add up.

    It is the standard deviation that they leave a Gaussian process over the cell's settings.
    """

    def __init__(self, tried: Sequence[Floats], row: int) -> None:
        self._points = points = np.array([settings[row] for settings in tried])
        noise = fitted.MEASUREMENT_VARIANCE * np.eye(len(points))
        self._precision = np.linalg.inv(correlation(points, points) + noise)

    def __call__(self, candidates: Floats) -> Floats:
        near = correlation(self._points, candidates)
        explained = (near * (self._precision @ near)).sum(axis=0)
        return np.sqrt(np.maximum(1 - explained, 0))
