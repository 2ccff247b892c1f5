import math

import numpy as np
import pytest

from ccod.paper.coverage import Coverage


def logistic(value):
    return 1 / (1 + math.exp(-value))


def test_each_place_is_weak_or_over_covered_or_neither():
    rsrp_dbm = [
        [-82, -83, np.nan],  # weak, so its overlap does not count
        [-70, -77, -77],  # over-covered only by the sum of the rest
        [-77, np.nan, -70],
        [-60, np.nan, np.nan],
    ]
    coverage = Coverage.of(np.array(rsrp_dbm))
    assert (coverage.weak_share, coverage.over_share) == (0.25, 0.25)
    excess_db = -77 + 10 * math.log10(2) + 6 + 70
    assert coverage.cost(0.3) == pytest.approx((0.3 * logistic(2) + 0.7 * logistic(excess_db)) / 4)


def test_a_place_that_hears_nothing_is_wholly_weak():
    assert Coverage.of(np.full((1, 2), np.nan)) == Coverage(1, 0, 1, 0)
