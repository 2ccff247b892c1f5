import math

import numpy as np
import pytest

from ccod.radio.counters import Kpis
from ccod.radio.link_budget import LinkBudget
from ccod.radio.measured import measure
from ccod.radio.objective import Objective
from ccod.radio.observation import Observation
from tests.builders import make_cells, make_reports


def measured(cells, data):
    return measure(cells, Observation(cells.settings, data), Objective(), LinkBudget())


def added_dbm(*levels_dbm):
    return 10 * math.log10(sum(10 ** (level / 10) for level in levels_dbm))


def test_derived_sinr_counts_only_the_serving_carrier_and_says_that_it_is_derived():
    cells = make_cells(frequency_mhz=np.array([2000.0, 2000.0, 800.0]))
    result = measured(cells, make_reports([[0, 2, 1]], [[-100, -90, -110]]))
    noise_dbm = -174 + 10 * math.log10(15_000) + 9
    assert result.users.dl_sinr_db[0] == pytest.approx(-100 - added_dbm(-110, noise_dbm), abs=1e-3)
    assert "derived from RSRP" in result.notes[0]


def test_an_assumed_uplink_follows_power_control_and_is_not_shown_as_measured():
    cells = make_cells(2)
    result = measured(cells, make_reports([[0, 1], [1, 0]], [[-80, -90], [-120, -121]]))
    rs_power_dbm = 43 - 10 * math.log10(600)
    near_loss_db = rs_power_dbm + 80
    near_sent_dbm = -90 - 10 * math.log10(12) + 0.9 * near_loss_db
    far_sent_dbm = 23 - 10 * math.log10(600)
    noise_dbm = -174 + 10 * math.log10(15_000) + 5
    floor_dbm = added_dbm(far_sent_dbm - (rs_power_dbm + 121), noise_dbm)
    expected_db = near_sent_dbm - near_loss_db - floor_dbm
    assert result.users.ul_sinr_db[0] == pytest.approx(expected_db, abs=1e-3)
    assert result.score.ul is None
    assert "P0 -90 dBm" in result.notes[1]


def test_measured_sinr_is_taken_as_it_is():
    reports = make_reports([[0]], [[-100]], dl_sinr_db=[3.0], ul_sinr_db=[-4.0])
    result = measured(make_cells(), reports)
    assert (result.score.dl.median_sinr_db, result.score.ul.median_sinr_db) == (3, -4)
    assert result.notes == ()


def test_counted_outage_is_weighted_by_samples():
    unknown, zeros = np.full(2, np.nan), np.zeros(2)
    samples, sinr_db, outage = np.array([300.0, 100]), np.array([5.0, 5]), np.array([0.1, 0.5])
    kpis = Kpis(zeros, zeros, np.array([0, 2]), samples, sinr_db, outage, unknown, unknown, unknown)
    score = measured(make_cells(), kpis).score
    assert score.dl.outage == pytest.approx(0.2)
    assert score.dl.median_sinr_db == pytest.approx(5, abs=0.4)
    assert score.ul is None


def load_counters(period_s, **by_period_and_cell):
    periods, cells = np.indices(np.shape(by_period_and_cell["dl_prb_utilization"])).reshape(2, -1)
    extra = {name: np.ravel(table) * 1.0 for name, table in by_period_and_cell.items()}
    unknown = np.full((6, len(cells)), np.nan)
    return Kpis((periods + 1.0) * period_s, 0.0 * cells + period_s, cells, *unknown, extra=extra)


def test_without_volume_the_busy_hour_is_that_of_the_highest_prb_use():
    kpis = load_counters(3600, dl_prb_utilization=[[0.1, 0.2, 0.3], [0.9, 0.85, 0.5]])
    result = measured(make_cells(), kpis)
    assert result.score.load.congested_cells == 2
    assert result.score.load.prb_utilization == pytest.approx(0.75)
    assert not any("too long" in note for note in result.notes)


def test_a_days_mean_does_not_pass_for_the_busy_hour():
    result = measured(make_cells(), load_counters(86_400, dl_prb_utilization=[[0.1, 0.2, 0.3]]))
    assert any("too long to show the busy hour" in note for note in result.notes)


def test_load_counts_cells_without_reports_and_takes_no_throughput_for_unknown():
    cells, reports = make_cells(), make_reports([[0], [1]], [[-90], [-90]], dl_sinr_db=[5.0, 5.0])
    kpis = load_counters(3600, dl_prb_utilization=[[0, 0.5, 1]], dl_throughput_mbps=[[0, 12, 2]])
    result = measure(cells, Observation(cells.settings, reports, kpis), Objective(), LinkBudget())
    assert result.score.load.congested_cells == 1
    assert result.score.load.p10_mbps == pytest.approx(12)
    np.testing.assert_allclose(result.load.throughput_mbps, [np.nan, 12, 2])
