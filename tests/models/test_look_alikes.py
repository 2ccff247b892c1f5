"""Two kinds of users share one street. A tilt helps one kind and harms the other."""

import numpy as np
import pytest

from ccod.models.evidence import Evidence
from ccod.radio.arrays import to_db
from ccod.radio.observation import Observation
from ccod.search.planner import learn_users
from tests.builders import make_cells, make_reports

CELLS = make_cells(4)
LEVELS_DBM = np.array([[-70, -76, -96, -84], [-70, -96, -76, -84]])
COUNT = 300


def tilted(tilt_deg):
    settings = CELLS.settings.copy()
    settings[3, 0] = tilt_deg
    return settings


def measured(tilt_deg, seed, per_deg_db=(2, -2), place_m=lambda exact_m: exact_m):
    rng = np.random.default_rng(seed)
    kind = np.arange(COUNT) % 2
    rsrp_dbm = LEVELS_DBM[kind] + rng.normal(0, 1, (COUNT, 4)) - rng.uniform(0, 25, (COUNT, 1))
    rsrp_dbm[:, 3] += np.take(per_deg_db, kind) * (tilt_deg - 6)
    cell = np.argsort(-rsrp_dbm, axis=1)
    x_m, y_m = place_m(rng.uniform(200, 260, (2, COUNT)))
    reports = make_reports(cell, np.take_along_axis(rsrp_dbm, cell, axis=1), x_m=x_m, y_m=y_m)
    return Observation(tilted(tilt_deg), reports)


def rsrp_dbm(model, tilt_deg):
    """Of the tilted cell, for the latest round's users."""
    return to_db(model.received_mw(tilted(tilt_deg))[:COUNT][model.cell[:COUNT] == 3])


def rise_db(history):
    model = learn_users(Evidence(cells=CELLS, history=history))
    return (rsrp_dbm(model, 8) - rsrp_dbm(model, 6)).reshape(-1, 2).mean(axis=0)


@pytest.mark.parametrize(
    "place_m", [lambda it: it, lambda it: it // 500 * 500 + 230], ids=["exact", "gridded"]
)
def test_users_in_one_place_are_told_apart_by_what_they_hear(place_m):
    history = [measured(tilt, tilt, place_m=place_m) for tilt in (8, 6)]
    assert rise_db(history) == pytest.approx([4, -4], abs=1.6)
    assert abs(np.diff(rise_db(history[1:]))) < 2


def test_a_link_that_did_not_follow_its_tilt_is_not_expected_to():
    history = [measured(tilt, tilt, per_deg_db=(0, 0)) for tilt in (8, 6)]
    assert rise_db(history) == pytest.approx([0, 0], abs=0.5)


def test_a_trial_is_remembered_after_many_rounds_at_rest():
    history = [measured(8, 0), *(measured(6, seed) for seed in range(1, 20))]
    assert rise_db(history) == pytest.approx([4, -4], abs=1.6)


def test_every_user_keeps_what_it_measured():
    history = [measured(tilt, tilt) for tilt in (8, 6)]
    model, reports = learn_users(Evidence(cells=CELLS, history=history)), history[-1].reports
    assert rsrp_dbm(model, 6) == pytest.approx(reports.rsrp_dbm[reports.cell == 3], abs=0.01)


def test_reports_without_a_place_teach_nothing_and_break_nothing():
    history = [measured(tilt, tilt, place_m=lambda it: it * np.nan) for tilt in (8, 6)]
    assert abs(np.diff(rise_db(history))) < 2
