import numpy as np
import pytest

from ccod.radio.reports import NO_CELL, Reports
from tests.builders import make_reports


def test_renumbering_drops_a_lost_cells_links_and_the_reports_that_it_served():
    reports = make_reports([[0, 1, 2], [1, 0, 2]], [[-80, -85, -90], [-70, -75, -95]])
    kept = reports.renumbered(np.array([1, NO_CELL, 0]))
    assert kept.cell.tolist() == [[1, 0, NO_CELL]]
    np.testing.assert_array_equal(kept.rsrp_dbm, [[-80, -90, np.nan]])


def test_reports_of_different_widths_join():
    joined = Reports.concatenate(
        [make_reports([[2]], [[-80]]), make_reports([[0, 1]], [[-70, -75]])]
    )
    assert joined.cell.tolist() == [[2, NO_CELL], [0, 1]]
    asked = np.array([[1, 2], [1, 2]])
    np.testing.assert_array_equal(joined.rsrp_of(asked), [[np.nan, -80], [-75, np.nan]])


def test_thinning_keeps_each_cells_weight_and_its_mean():
    rng = np.random.default_rng(1)
    cell = np.append(np.zeros(20_000, dtype=int), [1] * 5)
    heavy = rng.random(len(cell)) < 0.1
    reports = make_reports(cell[:, None], -100 + 20 * heavy[:, None], weight=1.0 + 9 * heavy)
    thin = reports.thinned(1000)
    assert np.bincount(thin.serving).tolist() == [1000, 5]
    assert np.bincount(thin.serving, thin.weight) == pytest.approx(
        np.bincount(cell, reports.weight)
    )
    means = [np.average(one.rsrp_dbm[:, 0], weights=one.weight) for one in (reports, thin)]
    assert means[1] == pytest.approx(means[0], abs=0.8)
