"""Groups reports by place, so that two measurements can be compared where users stood alike."""

import numpy as np

from ccod.radio.arrays import Bools, Floats, Ints

_MIN_LOCATED_SHARE = 0.7
_CARRIERS_APART_M = 1e8


def mostly_located(located: Bools, is_after: Bools) -> bool:
    return bool(min(located[is_after].mean(), located[~is_after].mean()) >= _MIN_LOCATED_SHARE)


def group_by_place(x_m: Floats, y_m: Floats, carrier: Ints, reports_per_place: int) -> Ints:
    """Small where reports are dense: each goes to the nearest of a random few on its carrier."""
    from scipy.spatial import KDTree

    points = np.column_stack([x_m + _CARRIERS_APART_M * carrier, y_m])
    count = max(len(points) // reports_per_place, 1)
    centres = np.unique(points[np.random.default_rng(0).permutation(len(points))[:count]], axis=0)
    return KDTree(centres).query(points)[1]
