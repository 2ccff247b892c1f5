"""Users of a street and of the yard behind it report one location, and hear two sites."""

from dataclasses import replace

import numpy as np
import pytest

from ccod.models.evidence import Evidence
from ccod.models.propagation.path_loss import Propagation
from ccod.models.propagation.response import Responses
from ccod.models.propagation.tried import Tried
from ccod.radio.arrays import to_db, wrap_deg
from ccod.radio.link_budget import LinkBudget
from ccod.radio.observation import Observation
from ccod.radio.reports import Reports
from ccod.radio.vendor_pattern import VendorPattern
from ccod.search.planner import learn_users
from tests.builders import make_cells, make_reports

CELLS = make_cells(2, x_m=np.array([0.0, 400]), azimuth_deg=np.array([90.0, 270]))
COUNT = 300
IN_STREET = np.arange(COUNT) % 2 == 0


def tilted(tilt_deg):
    return np.array([[tilt_deg, 10, 70, 43.0], [6, 10, 70, 43.0]])


def measured(tilt_deg, seed, extra_db=0.0):
    """The first cell reaches the street straight, at 9°, and the yard over the roofs, at 1°."""
    rng = np.random.default_rng(seed)
    departure_deg, level_dbm = np.where(IN_STREET, 9, 1), np.where(IN_STREET, -65, -85)
    first_dbm = level_dbm - 12 * ((departure_deg - tilt_deg) / 10) ** 2 + extra_db
    rsrp_dbm = np.column_stack([first_dbm, np.full(COUNT, -100)])
    rsrp_dbm += rng.normal(0, 8, (COUNT, 1)) + rng.normal(0, 1.5, (COUNT, 2))
    place = {"x_m": rng.normal(150, 30, COUNT), "y_m": rng.normal(0, 30, COUNT)}
    reports = make_reports(np.tile([0, 1], (COUNT, 1)), rsrp_dbm, **place)
    return Observation(tilted(tilt_deg), reports)


def responses_db(history, from_deg=4, to_deg=8, cells=CELLS):
    """Of the first cell, to the latest round's users: in the street, and in the yard."""
    model = learn_users(Evidence(cells=cells, history=history))
    before, after = (model.received_mw(tilted(it))[:COUNT, 0] for it in (from_deg, to_deg))
    return [to_db(after / before)[where].mean() for where in (IN_STREET, ~IN_STREET)]


@pytest.mark.parametrize("with_pattern", [False, True])
def test_a_street_and_its_yard_learn_opposite_responses(with_pattern):
    angle_deg = wrap_deg(np.arange(360.0))
    cuts_db = (np.minimum(12 * (angle_deg / width_deg) ** 2, 30) for width_deg in (70, 10))
    patterns = {"C0": VendorPattern("plain", 17, *cuts_db)} if with_pattern else {}
    history = [measured(tilt, seed) for seed, tilt in enumerate((4, 8, 4, 8, 6))]
    learned_db = responses_db(history, cells=replace(CELLS, patterns=patterns))
    assert learned_db == pytest.approx([2.9, -4.8], abs=1)


def test_a_response_that_no_angle_explains_is_learned_where_it_was_tried():
    history = [
        measured(tilt, seed, extra_db=-4 * (tilt == 6))
        for seed, tilt in enumerate((3, 6, 9, 3, 6, 9))
    ]
    assert responses_db(history, 3, 6) == pytest.approx([3.2 - 4, -2.5 - 4], abs=1.2)


def test_rounds_without_locations_teach_nothing_and_still_respond():
    history = [measured(tilt, seed) for seed, tilt in enumerate((4, 8, 4, 8, 6))]
    nowhere = np.full(COUNT, np.nan)
    history[-1] = Observation(tilted(6), replace(history[-1].reports, x_m=nowhere, y_m=nowhere))
    street_db, yard_db = responses_db(history)
    assert street_db > yard_db + 3


def test_a_report_never_joins_a_spot_of_another_carrier():
    cells = replace(CELLS, frequency_mhz=np.array([800.0, 2000]))
    high = measured(6, 0).reports
    high = replace(high, cell=high.cell[:, ::-1], rsrp_dbm=high.rsrp_dbm[:, ::-1]).take(slice(40))
    reports = Reports.concatenate([measured(6, 1).reports, high])
    history = [(tilted(4), measured(4, 2).reports), (tilted(6), reports)]
    responses = Responses.learn(Propagation.prior(cells, LinkBudget()), history)
    altitude_m, rng = np.full(len(reports), 1.5), np.random.default_rng(0)
    row = responses.links(reports, altitude_m, tilted(6), reports.cell[:, :1], rng)[1]
    assert (responses.learned.spots.cell.take(row[:, 0]) == reports.serving).all()


def test_the_oldest_rounds_are_left_out_where_a_cell_has_had_too_many_settings():
    tried, round_count = Tried.latest([tilted(it) for it in (2, 3, 4, 5, 4, 6)], most=3)
    assert round_count == 4
    assert tried.settings[0, :, 0].tolist() == [6, 4, 5]
    assert tried.point(tilted(5)).tolist() == [2, 0]


def test_reports_that_all_give_one_location_still_teach():
    history = []
    for seed, tilt in enumerate((4, 8, 4, 8, 6)):
        reports = measured(tilt, seed).reports
        reports = replace(reports, x_m=np.full(COUNT, 150.0), y_m=np.zeros(COUNT))
        history.append(Observation(tilted(tilt), reports))
    street_db, yard_db = responses_db(history)
    assert street_db > yard_db + 4
