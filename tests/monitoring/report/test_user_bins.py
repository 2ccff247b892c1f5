from dataclasses import replace

import numpy as np
import pytest

from ccod.monitoring.report.comparison import Column, Comparison, View
from ccod.monitoring.report.user_bins import choose_bins, map_extent
from ccod.radio.objective import Objective
from tests.builders import make_cells
from tests.monitoring.journals import make_users


def measured(*tables):
    views = (View(users, "measured") for users in tables)
    return Comparison(tuple(Column.of(view, "Now", Objective()) for view in views), Objective())


def test_between_two_measurements_a_real_change_shows_and_chance_does_not():
    rng, cells = np.random.default_rng(0), make_cells()
    before, after = (make_users(rng.normal(5, 6, 5000)) for _ in range(2))

    def share_coloured(shift_db):
        comparison = measured(before, replace(after, dl_sinr_db=after.dl_sinr_db + shift_db))
        bins = choose_bins(cells, comparison, map_extent(cells, comparison)[0])
        change_db = bins.change_db(comparison, "dl")
        return np.mean(change_db[np.isfinite(change_db)] != 0)

    assert share_coloured(0) < 0.08
    assert share_coloured(12) > 0.8


def test_far_users_are_counted_and_do_not_shrink_the_map():
    users = make_users(np.zeros(1000))
    users.x_m[:100] = 50_000
    (west_m, east_m, _, _), share_outside = map_extent(make_cells(), measured(users))
    assert 600 < east_m - west_m < 800
    assert share_outside == pytest.approx(0.1)
