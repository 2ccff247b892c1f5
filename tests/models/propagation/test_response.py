from dataclasses import replace

import numpy as np
import pytest

from ccod.models.evidence import Evidence
from ccod.models.novelty import Novelty
from ccod.models.propagation.path_loss import Sight
from ccod.models.propagation.terrain import altitudes_m
from ccod.radio.arrays import to_db
from ccod.radio.observation import Observation
from ccod.search.planner import learn
from tests.builders import make_cells, make_reports

CELLS = make_cells(1, azimuth_deg=np.array([90.0]))


def tilted(tilt_deg):
    return np.array([[tilt_deg, 10, 70, 43.0]])


def measured(tilt_deg, seed):
    """North of the boresight, power leaves along the roofs at 1°. South of it, straight at 9°."""
    rng = np.random.default_rng(seed)
    x_m, y_m = rng.uniform(130, 170, 400), rng.choice([-1, 1], 400) * rng.uniform(130, 170, 400)
    departure_deg = np.where(y_m > 0, 1, 9)
    rsrp_dbm = -80 - 12 * ((departure_deg - tilt_deg) / 10) ** 2 + rng.normal(0, 3, 400)
    reports = make_reports(np.zeros((400, 1)), rsrp_dbm[:, None], x_m=x_m, y_m=y_m)
    return Observation(tilted(tilt_deg), reports)


def response_db(history):
    """From 4° to 8°: north, then south."""
    model = learn(Evidence(cells=CELLS, history=history))
    before, after = (model.predict(tilted(tilt_deg)) for tilt_deg in (4, 8))
    rise_db = after.rsrp_dbm - before.rsrp_dbm
    return [rise_db[before.y_m * side > 0].mean() for side in (1, -1)]


def test_two_places_at_one_distance_learn_opposite_responses():
    north_db, south_db = response_db([measured(6, 0)])
    assert abs(north_db - south_db) < 2.5
    learned_db = response_db([measured(tilt, seed) for seed, tilt in enumerate((4, 8, 6))])
    assert learned_db == pytest.approx([-4.8, 2.9], abs=1)


def test_uncertainty_shrinks_as_measurements_near_a_setting_add_up():
    candidates = np.vstack([tilted(8), tilted(16)])
    first, later = (
        Novelty([tilted(tilt) for tilt in tilts], 0)(candidates) for tilts in ([6], [6, 8, 8, 8])
    )
    assert later[0] < first[0] / 2
    assert later[1] > 0.9


def test_a_user_on_a_hill_is_seen_above_the_horizon():
    cells = replace(CELLS, ground_elevation_m=np.array([100.0]))
    x_m, y_m = np.full(20, 500.0), np.arange(20.0)
    reports = make_reports(np.zeros((20, 1)), np.full((20, 1), -90), x_m=x_m, y_m=y_m)
    uphill = reports.with_columns(altitude_m=np.full(20, 155.0))
    for given, drop_m in ((reports, 23.5), (uphill, -30)):
        altitude_m = altitudes_m(cells, x_m, y_m, given)
        sight = Sight.between(cells, reports.cell, x_m, y_m, altitude_m)
        assert sight.drop_m == pytest.approx(np.full((20, 1), drop_m), abs=0.01)

    def uptilt_db(given):
        model = learn(Evidence(cells=cells, history=[Observation(tilted(3), given)]))
        before, after = (model.received_mw(tilted(tilt))[:20] for tilt in (3, 0))
        return to_db(after / before).mean()

    assert uptilt_db(uphill) > uptilt_db(reports) + 2


def test_altitudes_count_for_nothing_without_the_sites_ground():
    x_m = np.array([300.0])
    reports = make_reports([[0]], [[-90]], x_m=x_m, y_m=x_m).with_columns(altitude_m=x_m)
    assert altitudes_m(CELLS, x_m, x_m, reports).tolist() == [1.5]
