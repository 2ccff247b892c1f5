import numpy as np
import pytest

from ccod.plugin_api import NO_CELL, Handovers, Kpis, Reports
from ccod.radio.observation import Observation
from tests.builders import make_reports


def counters(cell, **columns):
    zeros = np.zeros(len(cell))
    return Kpis.from_columns(
        {"time_s": zeros, "period_s": zeros, "cell": np.array(cell), **columns}
    )


def test_extra_columns_follow_their_rows():
    reports = make_reports([[0], [1], [1], [1]], [[-80], [-81], [-82], [-83]])
    reports = Reports.from_columns({**reports.columns(), "altitude_m": -reports.rsrp_dbm[:, 0]})
    for kept in (reports.take([3, 0]), reports.thinned(1), reports.renumbered([NO_CELL, 0])):
        assert 0 < len(kept) < 4
        assert kept.extra["altitude_m"].tolist() == (-kept.serving_rsrp_dbm).tolist()


def test_joined_tables_have_nan_for_the_columns_and_bins_that_a_part_lacks():
    parts = [
        counters([0], ta=np.array([[1, 2, 3]])),
        counters([1]),
        counters([2], ta=np.ones((1, 2))),
    ]
    expected = [[1, 2, 3], [np.nan] * 3, [1, 1, np.nan]]
    np.testing.assert_array_equal(Kpis.concatenate(parts).extra["ta"], expected)


def test_a_row_with_no_sinr_is_usable_if_it_has_another_counter():
    assert counters([0, 1], load=np.array([0.5, np.nan])).usable.tolist() == [True, False]


def test_handovers_to_or_from_a_cell_that_left_the_table_are_dropped():
    ones = np.ones(3)
    table = Handovers(ones, ones, np.array([0, 1, 2]), np.array([2, 0, 1]), np.array([5, 6, 7]))
    kept = table.renumbered(np.array([1, NO_CELL, 0]))
    assert (kept.cell.tolist(), kept.target.tolist(), kept.count.tolist()) == ([1], [0], [5])


@pytest.mark.parametrize("with_reports", [True, False])
def test_an_observation_is_compared_by_the_kind_of_table_that_the_other_leads_with(with_reports):
    reports = make_reports([[0]], [[-80]])
    both = Observation(None, counters([0]), reports, counters([1]))
    assert (both.data, len(both.counters)) == (reports, 2)
    other = Observation(None, reports if with_reports else counters([0]))
    assert both.comparable_with(other).data.KIND == other.data.KIND
    assert (other.comparable_with(both) is not None) == with_reports


def test_a_compacted_observation_keeps_its_histograms_and_each_pairs_total():
    cell, target = np.array([[0, 1, 0, 0], [1, 0, 2, 1]])
    end_s, count = np.array([60.0, 60, 120, 180]), np.array([5.0, 6, 7, 8])
    hourly = Handovers(end_s, np.full(4, 60.0), cell, target, count)
    kpis = counters([0], ta=np.array([[1.0, 9_999_999, np.nan]]), drops=np.array([0.1]))
    compacted = Observation(None, kpis, hourly).compacted()
    totals = compacted.handovers
    assert list(zip(totals.cell, totals.target, totals.count, strict=True)) == [
        (0, 1, 13),
        (0, 2, 7),
        (1, 0, 6),
    ]
    assert (set(totals.start_s), set(totals.time_s)) == ({0}, {180})
    np.testing.assert_equal(compacted.counters.columns(), kpis.columns())
