from dataclasses import replace

import numpy as np
import pytest

from ccod.audit.checks import audit
from ccod.radio.link_budget import LinkBudget
from ccod.radio.observation import Observation
from ccod_simulator.city.network import City
from ccod_simulator.settings import Fault
from tests.audit.towns import (
    TA_EDGES_M,
    TABLE,
    audited,
    by_cell,
    changed,
    counters,
    handovers_of,
    of_kind,
    only,
    reports_of,
)
from tests.builders import make_cells, make_reports

HOUR = np.arange(24)[:, None]
INWARD = 11  # faces the central site


@pytest.mark.parametrize("in_table", [False, True])
def test_a_level_beam_overshoots_whether_or_not_the_table_shows_it(in_table):
    truth = changed(tilt_deg={INWARD: 0})
    found = only(audited(reports_of(truth, 3000), table=truth if in_table else TABLE), "overshoot")
    assert (found.cell_ids, found.is_sure, found.site_visit) == (("C11",), True, False)
    assert found.advice.startswith(f"Remote change: tilt down from {0 if in_table else 9}°")


@pytest.mark.parametrize("true_deg", [0, -3])
def test_an_overshooter_with_no_tilt_left_needs_a_mechanical_one(true_deg):
    table = replace(TABLE, upper=TABLE.settings)
    reports = reports_of(changed(tilt_deg={INWARD: true_deg}), 3000)
    found = only(audited(reports, table=table), "overshoot")
    assert found.site_visit
    assert "mechanical tilt" in found.advice


def test_timing_advance_shows_overshoot_except_out_of_the_network():
    far = [10, 10, 10, 60, 10]
    ta = by_cell([50, 40, 10, 0, 0], C11=far, C3=far)
    found = only(audited(counters(ta=ta, ta_edges_m=TA_EDGES_M)), "overshoot")
    assert found.cell_ids == ("C11",)
    assert "73% of its 2,400 connections" in found.evidence


@pytest.mark.parametrize(
    ("level", "is_sure"), [([], []), ([INWARD], [True]), (range(21), [])], ids=["none", "it", "all"]
)
def test_a_few_far_users_are_enough_if_its_beam_alone_is_level(level, is_sure):
    day = counters(ta=by_cell([50, 40, 10, 0, 0], C11=[40, 40, 10, 10, 0]), ta_edges_m=TA_EDGES_M)
    found = audited(day, table=changed(tilt_deg=dict.fromkeys(level, 0)))
    assert [it.is_sure for it in of_kind(found, "overshoot")] == is_sure


def test_a_raised_beam_is_named_though_it_reaches_no_other_site(public_data):
    city = City.load(public_data / "cities/hills.npz", traffic_seed=63)
    raised = city.with_faults({"M6B": Fault(tilt_offset_deg=-10)})
    found = audited(raised.reports(city.cells.settings, 0), table=city.cells)
    (overshoot,) = (it for it in of_kind(found, "overshoot") if it.cell_ids == ("M6B",))
    assert overshoot.is_sure
    assert " 0% are over twice as far from it as from another site. Against" in overshoot.evidence


def test_weak_coverage_is_placed_and_priced():
    reports = reports_of(TABLE, 3000)
    hole = np.hypot(reports.x_m - 90, reports.y_m - 150) < 90
    rsrp_dbm = reports.rsrp_dbm - 45 * hole[:, None]
    assert not of_kind(audited(reports), "weak_coverage")
    weak = of_kind(audited(replace(reports, rsrp_dbm=rsrp_dbm)), "weak_coverage")[0]
    assert (weak.cell_ids, weak.is_sure, weak.cost_is_assumed) == (("C0",), True, False)
    assert weak.place_m == pytest.approx((90, 150), abs=90)
    assert 0.003 < weak.cost < 0.05


def test_pilot_pollution_names_the_commonest_intruder_first():
    cell = [[0, 1, 5, 8]] * 30 + [[0, 1, 5, 11]] * 30
    polluted = only(audited(make_reports(cell, [[-85, -86, -87, -88]] * 60)), "pilot_pollution")
    assert polluted.cell_ids[:2] == ("C5", "C0")
    assert polluted.cost > 0


def test_cells_on_other_carriers_do_not_pollute():
    reports = make_reports([[0, 1, 5, 8]] * 60, [[-85, -86, -87, -88]] * 60)
    assert not of_kind(audited(reports, table=changed(frequency_mhz={5: 800})), "pilot_pollution")


@pytest.mark.parametrize(("from_hour", "kind"), [(0, "weak_coverage"), (6, "pilot_pollution")])
def test_poor_cqi_is_interference_if_it_lifts_at_night(from_hour, kind):
    cqi = np.zeros((24, 21, 16))
    cqi[..., 10] = np.where(HOUR < 6, 100, 1000)
    cqi[from_hour:, 4, 2] = cqi[from_hour:, 4, 10]
    (found,) = audited(counters(cqi=cqi)).findings
    assert (found.kind, found.cell_ids, found.severity) == (kind, ("C4",), "unsure")


def test_congestion_names_the_neighbours_that_are_idle_in_the_same_hours():
    load = np.where(HOUR >= 20, by_cell(0.7, C0=0.95, C1=0.2), 0.1)
    found = only(audited(counters(dl_prb_utilization=load), handovers_of(TABLE)), "congestion")
    assert (found.cell_ids, found.is_sure) == (("C0", "C1"), True)
    assert "in 4 of 24 hours" in found.evidence
    # Levelled at 57.5%, C0's users gain ln(0.425 / 0.05) and C1's lose ln(0.8 / 0.425).
    gain = np.log(0.425 / 0.05) - 0.2 / 0.95 * np.log(0.8 / 0.425)
    assert found.cost == pytest.approx(gain / 21 * 3.8 / 5.8)


def test_congestion_without_room_nearby_asks_for_capacity():
    found = only(audited(counters(dl_prb_utilization=by_cell(0.7, C0=0.9))), "congestion")
    assert found.cell_ids == ("C0",)
    assert "another carrier" in found.advice


def test_a_crowd_in_reports_alone_is_only_suspected_congestion():
    reports = reports_of(TABLE, 4000)
    found = audited(replace(reports, weight=np.where(reports.serving == 0, 8.0, 1)))
    assert only(found, "congestion").severity == "unsure"


@pytest.mark.parametrize(
    ("silent", "downtime_s", "is_sure"),
    [
        (HOUR >= 0, 0, [True]),
        (HOUR >= 12, 0, [True]),
        (HOUR >= 12, 3600, [False]),
        (HOUR < 9, 0, []),
    ],
    ids=["all day", "since noon", "switched off", "by night"],
)
def test_a_cell_sleeps_if_it_stays_silent_beside_traffic(silent, downtime_s, is_sure):
    silent = silent * by_cell(0, C0=1)
    found = audited(counters(dl_volume_mb=100 * (1 - silent), downtime_s=downtime_s * silent))
    assert [it.is_sure for it in of_kind(found, "sleeping_cell")] == is_sure


def test_a_cell_that_no_report_hears_sleeps_and_its_mast_is_not_blamed():
    found = audited(reports_of(TABLE, 2500, loss_db=by_cell(0, C0=200)))
    assert [(it.kind, it.cell_ids) for it in found.findings if it.is_sure][:1] == [
        ("sleeping_cell", ("C0",))
    ]
    assert not any(it.bars_tuning for it in found.findings)


def test_sites_whose_users_are_not_in_the_feed_do_not_sleep():
    reports = reports_of(TABLE, 3000)
    assert not of_kind(audited(reports.take(reports.serving > 2)), "sleeping_cell")


def test_a_stuck_motor_is_told_from_one_that_moved():
    table = changed(tilt_deg={0: 4, 1: 4, INWARD: 13})
    before = Observation(TABLE.settings, reports_of(TABLE, 3000))
    after = Observation(table.settings, reports_of(changed(table, tilt_deg={0: 9}), 3000, seed=1))
    stuck = only(audit(table, after, LinkBudget(), [before, after]), "stuck_tilt")
    assert (stuck.cell_ids, stuck.bars_tuning) == (("C0",), True)
    assert "from 9° to 4°" in stuck.evidence


def test_counters_can_only_suspect_a_stuck_motor():
    table = changed(tilt_deg={0: 4, 1: 4})
    before = Observation(TABLE.settings, counters(ta_mean_m=200, cqi_mean=9))
    after = Observation(table.settings, counters(ta_mean_m=by_cell(200, C1=260), cqi_mean=9))
    stuck = only(audit(table, after, LinkBudget(), [before, after]), "stuck_tilt")
    assert (stuck.cell_ids, stuck.severity) == (("C0",), "unsure")


def test_the_most_costly_finding_comes_first():
    load = by_cell(0.2, C0=0.82, C7=0.95, C14=0.88)
    findings = audited(counters(dl_prb_utilization=load)).findings
    assert [it.cell_ids[0] for it in findings] == ["C7", "C14", "C0"]


def test_what_a_feed_cannot_tell_is_said():
    notes = " ".join(audited(counters(dl_prb_utilization=np.nan)).notes)
    for said in "location of 21 cells", "Overshoot was not", "CQI by bin", "congestion", "motor":
        assert said in notes


def test_one_cell_with_one_report_is_no_trouble():
    reports = make_reports([[0]], [[-90]], x_m=[10.0], y_m=[10.0])
    found = audited(reports, table=make_cells(1))
    assert (found.findings, found.unchecked) == ((), {"C0"})
