"""Array types and decibel conversions."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]

# exp and log are several times faster than power and log10.
NEPERS_PER_DB = 0.23025850929940458


def from_db(value_db: Any) -> Floats:
    return np.exp(value_db * NEPERS_PER_DB)


def to_db(value: Any) -> Floats:
    return np.log(value) / NEPERS_PER_DB


def wrap_deg(angle_deg: Any) -> Floats:
    """The same direction, in [-180, 180]."""
    return angle_deg - 360 * np.rint(angle_deg / 360)


def weighted_percentile(values: Floats, weight: Floats, percent: float) -> float:
    """The percentile of the finite values, or NaN when there are none."""
    known = np.isfinite(values) & (weight > 0)
    if not known.any():
        return float("nan")
    order = np.argsort(values[known])
    sorted_weight = weight[known][order].astype(np.float64)
    midpoints = np.cumsum(sorted_weight) - sorted_weight / 2
    return float(np.interp(percent / 100 * sorted_weight.sum(), midpoints, values[known][order]))


def group_means(group: Ints, values: Floats, weight: Floats, count: int) -> Floats:
    """The weighted mean of each group's finite values, and NaN for a group with none."""
    known = np.isfinite(values)
    total = np.bincount(group[known], weight[known], count)
    summed = np.bincount(group[known], (weight * values)[known], count)
    return np.divide(summed, total, out=np.full(count, np.nan), where=total > 0)


def effective_counts(group: Ints, weight: Floats, count: int, samples: Floats | int = 1) -> Floats:
    """Kish's: how many equal samples are as good as each group's. A row may stand for several."""
    squares = np.bincount(group, weight**2 / samples, count)
    return np.bincount(group, weight, count) ** 2 / np.maximum(squares, 1e-30)
