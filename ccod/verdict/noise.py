"""What the tests for harm take for noise, and how far beyond it they ask a loss to be."""

from statistics import NormalDist

import numpy as np

from ccod.radio.arrays import Floats
from ccod.verdict import thresholds


def least_sigmas(tests: int, scores: Floats, least_spread: float = 1) -> float:
    """The bar for `scores`. It rises with their spread, which allows for traffic that wanders."""
    return sigmas_for(tests) * max(robust_spread(scores), least_spread)


def sigmas_for(tests: int) -> float:
    return -NormalDist().inv_cdf(thresholds.FALSE_ALARMS / max(tests, 1))


def robust_spread(values: Floats) -> float:
    values = values[np.isfinite(values)]
    if len(values) < thresholds.MIN_CONTROL_CELLS:
        return 0.0
    return float(1.4826 * np.median(np.abs(values - np.median(values))))
