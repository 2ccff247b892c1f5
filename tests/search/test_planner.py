from dataclasses import replace

import numpy as np
import pytest

from ccod.config.optimizer import OptimizerSettings
from ccod.models.evidence import Evidence
from ccod.radio.cells import BeamShape
from ccod.radio.objective import Objective
from ccod.radio.observation import Observation
from ccod.radio.parameters import H_HPBW, POWER, TILT, V_HPBW
from ccod.radio.region import Region
from ccod.search.planner import plan_step
from ccod_simulator import layouts
from ccod_simulator.network import Physics, Reporting, World
from tests.builders import make_cells, make_reports
from tests.tuning import Bench

ARRAY = Physics(antenna="array", hotspot_share=0.5)
FEEDS = {
    "located": {"reporting": Reporting(noise_db=1.5, location_error_m=30)},
    "unlocated": {"reporting": Reporting(locations=False)},
    "rsrp alone": {"reporting": Reporting(dl_sinr=False, ul_sinr=False)},
    "stationary": {"stationary": True, "users": 30},
    "counters": {"feed": "kpis", "users": 5000},
    "reports as counters": {"options": OptimizerSettings(model="cell")},
}


@pytest.mark.parametrize("feed", FEEDS)
def test_three_steps_gain_on_users_never_measured(feed):
    bench = Bench(World(layouts.hexagonal(3), 5, ARRAY), **FEEDS[feed])
    bench.tune(3)
    assert bench.true_gain() > 0.05


def test_a_plan_keeps_to_the_region_and_explains_each_move():
    cells = layouts.hexagonal(3)
    cells.lower[:, POWER], cells.upper[:, POWER] = 40, 46
    shapes = (BeamShape(0, 10, 70), BeamShape(1, 7, 62), BeamShape(2, 3, 30))
    cells = replace(
        cells,
        locked=np.arange(9) == 8,
        antenna=np.array([0, 1, 2, 0, 4, 5, 6, 7, 8]),
        beam_shapes={cells.ids[1]: shapes},
    )
    bench = Bench(World(cells, 1))
    plan = plan_step(bench.observe(), bench.region(max_cells=7))
    move = plan.settings - bench.live
    moved = np.flatnonzero(move.any(axis=1))
    assert 3 <= len(moved) <= 7
    assert (np.abs(move) <= np.array([2, 5, 10, 1]) + 1e-9).all()
    assert 8 not in moved
    assert move[0] == pytest.approx(move[3])
    assert tuple(plan.settings[1, [V_HPBW, H_HPBW]]) in {(10, 70), (7, 62)}
    assert set(plan.reasons) == {cells.ids[row] for row in moved}


def test_the_same_evidence_gives_the_same_plan():
    bench = Bench(World(layouts.hexagonal(2), 1), users=300)
    bench.observe()
    first, second = (plan_step(bench.evidence(), bench.region()) for _ in range(2))
    np.testing.assert_array_equal(first.settings, second.settings)


def test_tuning_comes_to_rest_and_says_why():
    cells = layouts.hexagonal(2)
    cells.lower[:, 1:] = cells.upper[:, 1:] = cells.settings[:, 1:]
    bench = Bench(World(cells, 1), users=500)
    reasons = (bench.tune(1).hold_reason for _ in range(25))
    assert next(reasons) is None
    assert "its own error" in next(filter(None, reasons))


def test_coverage_is_protected_where_no_report_comes_from():
    """All the reports come from the foot of the masts, where more tilt would only gain."""

    def weak_share_rise(options):
        bench = Bench(World(layouts.hexagonal(3), 1), users=3000, options=options)
        cells = bench.cells
        for _ in range(4):
            reports = bench.observe().latest.data
            east_m, north_m = cells.x_m[reports.serving], cells.y_m[reports.serving]
            close = np.hypot(reports.x_m - east_m, reports.y_m - north_m) < 90
            bench.history[-1] = Observation(bench.history[-1].settings, reports.take(close))
            evidence = replace(bench.evidence(), objective=Objective(alpha=0))
            bench.live = plan_step(evidence, bench.region()).settings
        ends = (cells.settings, bench.live)
        before, after = (bench.judged.users(one).rsrp_dbm < -110 for one in ends)
        return after.mean() - before.mean()

    unguarded = weak_share_rise(OptimizerSettings(rsrp_floor_dbm=-156))
    assert unguarded > 0.04
    assert weak_share_rise(OptimizerSettings(rsrp_floor_dbm=-110)) < 0.6 * unguarded


@pytest.mark.parametrize("count", [1, 3])
@pytest.mark.parametrize("place_m", [np.nan, 0.0, 1e6])
def test_next_to_no_data_gives_a_finite_plan(count, place_m):
    cells = make_cells(count)
    places_m = np.full(25, place_m)
    reports = make_reports([[0]] * 25, [[-90]] * 25, x_m=places_m, y_m=places_m)
    evidence = Evidence(cells=cells, history=[Observation(cells.settings, reports)])
    plan = plan_step(evidence, Region.within_bounds(cells, cells.settings, np.ones(4), 50))
    assert np.isfinite([*plan.gain, *plan.settings[:, TILT], *plan.after.dl_sinr_db]).all()


def test_with_every_cell_locked_the_plan_holds():
    bench = Bench(World(replace(layouts.hexagonal(1), locked=np.ones(3, dtype=bool)), 1), users=60)
    assert "locked" in bench.tune(1).hold_reason
