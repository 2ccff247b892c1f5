import numpy as np
import pytest

from ccod.radio.counters import Kpis
from ccod.radio.known_counters import CQI_EFFICIENCY
from ccod.radio.terrain import Terrain

NAN = np.nan


def counters(cell, **columns):
    fixed = {"time_s": 3600.0 * np.arange(1, len(cell) + 1), "period_s": [3600] * len(cell)}
    arrays = {name: np.array(values, dtype=float) for name, values in (fixed | columns).items()}
    return Kpis.from_columns({**arrays, "cell": np.array(cell, dtype=np.int32)})


def cqi(**counts):
    return [counts.get(f"q{index}", 0) for index in range(16)]


def test_the_cqi_tables_are_the_standards():
    assert CQI_EFFICIENCY[:, [0, 1, 2, 3, 4, 9, 15]].tolist() == [
        [0, 0.1523, 0.2344, 0.3770, 0.6016, 2.4063, 5.5547],
        [0, 0.1523, 0.3770, 0.8770, 1.4766, 3.9023, 7.4063],
        [0, 0.0586, 0.0977, 0.1523, 0.2344, 1.4766, 4.5234],
    ]


def test_a_histogram_or_a_mean_gives_the_efficiency_under_the_rows_table():
    kpis = counters(
        [0, 1, 2],
        cqi=[cqi(q1=1, q15=3), [NAN] * 16, [NAN] * 16],
        cqi_mean=[NAN, 1.5, NAN],
        cqi_table=[2, 1, NAN],
    )
    np.testing.assert_allclose(kpis.cqi_mean, [11.5, 1.5, NAN])
    expected = [(0.1523 + 3 * 7.4063) / 4, (0.1523 + 0.2344) / 2, NAN]
    np.testing.assert_allclose(kpis.mean_efficiency, expected)
    assert (kpis.usable.tolist(), kpis.readings.tolist()) == ([True, True, False], [4, 100, 0])


def test_rows_combine_by_sums_and_never_by_a_mean_of_ratios():
    kpis = counters(
        [1, 0, 1, 1],
        period_s=[900, 900, 2700, 900],
        dl_volume_mb=[100, NAN, 300, 0],
        dl_throughput_mbps=[10, 5, 100, NAN],
        dl_prb_utilization=[0.2, NAN, 0.6, NAN],
        drops=[1, NAN, 2, NAN],
    ).combined()
    assert kpis.cell.tolist() == [0, 1]
    np.testing.assert_allclose(kpis.column("dl_throughput_mbps"), [5, 400 / 13])
    np.testing.assert_allclose(kpis.column("dl_prb_utilization"), [NAN, 0.5])
    np.testing.assert_equal(kpis.column("drops"), [NAN, 3])


def test_bins_of_other_edges_are_not_added_up():
    edges_m = [[0, 50, 100], [0, 100, 300], [0, 100, 300], [NAN] * 3]
    kpis = counters(
        [0, 0, 0, 1], ta=[[9, 9], [1, 0], [2, 1], [5, 5]], ta_edges_m=edges_m
    ).combined()
    np.testing.assert_equal(kpis.ta, [[3, 1], [NAN, NAN]])
    np.testing.assert_equal(kpis.ta_mean_m, [87.5, NAN])


def test_rows_of_one_period_complete_and_correct_each_other():
    kpis = counters(
        [0, 1, 0], time_s=[5, 5, 5], drops=[1, 2, 3], connections=[70, 80, NAN]
    ).merged()
    assert kpis.cell.tolist() == [1, 0]
    assert (kpis.column("drops").tolist(), kpis.column("connections").tolist()) == (
        [2, 3],
        [80, 70],
    )


def test_terrain_is_interpolated_and_unknown_off_its_grid():
    terrain = Terrain(100, 200, 10, np.array([[0.0, 10], [20, 30]]))
    found = terrain.elevation_m(np.array([[105, 110], [90, NAN]]), np.array([[205, 200], [200, 0]]))
    assert found == pytest.approx(np.array([[15, 10], [NAN, NAN]]), nan_ok=True)
