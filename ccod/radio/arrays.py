"""Array types and decibel conversions."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]

# exp and log are several times faster than power and log10.
NEPERS_PER_DB = 0.23025850929940458
TINY = 1e-30  # keeps a quotient or a logarithm finite, also in float32
LN_PER_DB = float(np.log(10)) / 10


def from_db(value_db: Any) -> Floats:
    return np.exp(value_db * NEPERS_PER_DB)


def to_db(value: Any) -> Floats:
    return np.log(value) / NEPERS_PER_DB


def logistic(value: Floats) -> Floats:
    return (1 + np.tanh(value / 2)) / 2


def wrap_deg(angle_deg: Any) -> Floats:
    """The same direction, in [-180, 180]."""
    return angle_deg - 360 * np.rint(angle_deg / 360)


def weighted_percentile(values: Floats, weight: Floats, percent: float) -> float:
    """The percentile of the finite values, or NaN when there are none."""
    return float(_percentiles(np.zeros(len(values), dtype=int), values, weight, 1, percent)[0])


def group_medians(group: Ints, values: Floats, weight: Floats, count: int) -> Floats:
    """The weighted median of each group's finite values, and NaN for a group with none."""
    return _percentiles(group, values, weight, count, 50)


def _percentiles(group: Ints, values: Floats, weight: Floats, count: int, percent: float) -> Floats:
    """With several groups, only the median is sure to stay within its own."""
    known = np.isfinite(values) & (weight > 0)
    if not known.any():
        return np.full(count, np.nan)
    group, values, weight = group[known], values[known], weight[known].astype(np.float64)
    order = np.lexsort((values, group)) if count > 1 else np.argsort(values)
    total = np.bincount(group, weight, count)
    midpoints = np.cumsum(weight[order]) - weight[order] / 2
    found = np.interp(np.cumsum(total) - total * (1 - percent / 100), midpoints, values[order])
    return np.where(total > 0, found, np.nan)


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
