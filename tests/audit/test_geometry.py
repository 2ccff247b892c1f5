import re
from dataclasses import replace

import numpy as np
import pytest

from ccod.audit.finding import barred_cells
from ccod_simulator.city.network import City
from tests.audit.towns import (
    TABLE,
    audited,
    changed,
    counters,
    handovers_of,
    of_kind,
    only,
    reports_of,
)

CROSSED = changed(azimuth_deg={0: 150, 1: 30})


def test_a_sound_network_gets_no_visit_and_no_cell_is_barred():
    for found in audited(reports_of(TABLE)), audited(counters(), handovers_of(TABLE)):
        assert not [it for it in found.findings if it.site_visit or it.bars_tuning]
        assert not found.unchecked


@pytest.mark.parametrize("feed", ["reports", "serving only", "unlocated", "handovers"])
def test_crossed_feeders_are_named_from_any_feed(feed):
    reports = reports_of(CROSSED, 3000)
    tables = {
        "reports": [reports],
        "serving only": [reports.with_width(1)],
        "unlocated": [replace(reports, x_m=reports.x_m * np.nan)],
        "handovers": [counters(), handovers_of(CROSSED)],
    }[feed]
    found = audited(*tables)
    crossed = only(found, "crossed_feeders")
    assert barred_cells(found.findings) == ["C0", "C1"]
    assert "C0 points at about 150°, not 30°" in crossed.evidence
    assert crossed.site_visit
    assert "C0 at 30°, C1 at 150°" in crossed.advice


def test_three_feeders_in_a_ring_are_one_finding():
    found = audited(reports_of(changed(azimuth_deg={0: 150, 1: 270, 2: 30})))
    assert only(found, "crossed_feeders").cell_ids == ("C0", "C1", "C2")


@pytest.mark.parametrize("true_deg", [345, 75])
def test_a_turned_antenna_is_named_with_its_true_azimuth(true_deg):
    turned = only(audited(reports_of(changed(azimuth_deg={0: true_deg}))), "wrong_azimuth")
    assert (turned.cell_ids, turned.site_visit) == (("C0",), True)
    assert int(re.search(r"about (\d+)°", turned.evidence)[1]) == pytest.approx(true_deg, abs=10)
    assert "set C0 at 30°" in turned.advice
    assert turned.cost > 0


def test_a_slight_turn_or_a_weak_sector_sends_nobody():
    assert not of_kind(audited(reports_of(changed(azimuth_deg={0: 42}))), "wrong_azimuth")
    weak = audited(reports_of(TABLE, loss_db=6.0 * (np.arange(21) == 0)))
    assert not barred_cells(weak.findings)


@pytest.mark.parametrize("street_deg", [70, 190])
def test_paths_that_buildings_bend_send_nobody_and_hide_no_turn(street_deg):
    sound = audited(reports_of(TABLE, street_deg=street_deg))
    assert not [it for it in sound.findings if it.site_visit or it.bars_tuning]
    found = audited(reports_of(changed(azimuth_deg={2: 315}), street_deg=street_deg))
    assert [it.cell_ids for it in found.findings if it.site_visit] == [("C2",)]


def test_nor_does_a_ray_traced_mast_whose_border_the_terrain_shifts(public_data):
    settings = {"traffic_seed": 43, "antenna": "shaped", "traffic": "lognormal"}
    city = City.load(public_data / "cities/hills.npz", **settings)
    found = audited(city.reports(city.cells.settings, 0), table=city.cells)
    assert not [it for it in found.findings if it.site_visit or it.bars_tuning]


def test_an_antenna_alone_on_its_mast_is_only_suspected():
    rows = [0, *range(3, 21)]
    truth = changed(azimuth_deg={0: 210}).take(rows)
    turned = only(audited(reports_of(truth), table=TABLE.take(rows)), "wrong_azimuth")
    assert (turned.cell_ids, turned.severity, turned.site_visit) == (("C0",), "unsure", False)


@pytest.mark.parametrize("east_m", [300, 20_000])
def test_a_misplaced_mast_is_found_where_it_stands(east_m):
    found = audited(reports_of(TABLE), table=changed(x_m=dict.fromkeys(range(3), east_m)))
    moved = only(found, "wrong_location")
    assert barred_cells(found.findings) == ["C0", "C1", "C2"]
    assert moved.place_m == pytest.approx((0, 0), abs=60)
    assert "west" in moved.advice
    assert not any(it.site_visit for it in found.findings)


@pytest.mark.parametrize(
    ("range_m", "is_sure"), [(200, [True]), (np.nan, [False]), (8000, [])], ids=str
)
def test_timing_advance_tells_a_misplaced_site_from_a_rural_one(range_m, is_sure):
    table = changed(x_m=dict.fromkeys(range(3), 20_000))
    found = audited(counters(ta_mean_m=range_m), handovers_of(TABLE), table=table)
    far = [it for it in of_kind(found, "wrong_location") if "handovers are with" in it.evidence]
    assert [it.is_sure for it in far] == is_sure


def test_reports_far_from_every_site_are_a_suspicion_and_no_overshoot():
    reports = reports_of(TABLE)
    astray = (reports.serving == 0) & (np.arange(len(reports)) % 2 == 0)
    found = audited(replace(reports, x_m=reports.x_m + 9000 * astray))
    assert only(found, "wrong_location").severity == "unsure"
    assert not of_kind(found, "overshoot")
    assert f"Left out {astray.sum()} reports from far beyond every site." in found.notes
