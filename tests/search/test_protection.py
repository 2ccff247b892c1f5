from dataclasses import replace

import numpy as np

from ccod.config.optimizer import OptimizerSettings
from ccod.models.evidence import Evidence
from ccod.models.propagation.path_loss import Propagation
from ccod.models.propagation.pattern import Paths
from ccod.models.users.population import People, Population
from ccod.radio.arrays import group_medians
from ccod.radio.link_budget import LinkBudget
from ccod.radio.objective import Objective
from ccod.radio.observation import Observation
from ccod.radio.region import Region
from ccod.search.antenna_search import Move
from ccod.search.protection import guarded
from ccod_simulator import layouts
from ccod_simulator.network import Physics, Reporting, World
from tests.builders import make_cells, make_reports
from tests.tuning import Bench


def test_the_strict_guard_cuts_a_move_that_lowers_a_median_and_lets_the_rest_stand():
    cells, budget = make_cells(2), LinkBudget()
    cells.settings[:, 1] = 2
    # C0 tilts down, away from the 5 users around its median and toward the 20 on either side.
    elevation_deg = np.array([[7.5] * 10 + [5.0] * 5 + [7.5] * 10 + [6.0] * 5]).T
    rsrp_dbm = np.array([[-118.0] * 10 + [-100.0] * 5 + [-70.0] * 10 + [-90.0] * 5]).T
    cell, zeros = np.array([[0] * 25 + [1] * 5]).T, np.zeros((30, 1))
    people = People.uncalibrated(zeros[:, 0], zeros[:, 0], np.append(np.ones(29), 0), budget)
    paths = Paths(elevation_deg, zeros, zeros, zeros, zeros)
    prior = Propagation.prior(cells, budget)
    model = Population.anchored(prior, Objective(), cells.settings, people, cell, paths, rsrp_dbm)
    history = [Observation(cells.settings, make_reports(cell, rsrp_dbm))]
    region = Region.within_bounds(cells, cells.settings, np.full(4, 2.0), 50)
    steps = {0: Move(np.array([1.0, 0, 0, 0]), 1), 1: Move(np.array([0.1, 0, 0, 0]), 1)}

    evidence = Evidence(cells=cells, history=history)
    assert guarded(model, evidence, region, steps)[:, 0].tolist() == [7, 6.1]
    strict = replace(evidence, max_cell_sinr_loss_db=2)
    held_deg, kept_deg = guarded(model, strict, region, steps)[:, 0]
    assert held_deg <= 6.5
    assert kept_deg == 6.1


def test_with_the_strict_guard_the_first_steps_gain_and_take_under_2_db_from_any_cell():
    world = World(layouts.hexagonal(3), 5, Physics(antenna="array", hotspot_share=0.5))
    bench = Bench(world, users=600, reporting=Reporting(noise_db=1.5, location_error_m=30))
    bench.max_cell_sinr_loss_db, judges = 2, world.drop(30_000)
    for _ in range(4):
        before = judges.users(bench.live)
        after = judges.users(bench.tune(1).settings)
        old_db, new_db = (
            group_medians(before.serving, users.dl_sinr_db, before.weight, len(bench.cells))
            for users in (before, after)
        )
        assert (old_db - new_db).max() < 2
    assert bench.true_gain() > 0.05


def test_the_coverage_allowance_is_granted_once_however_short_the_history():
    cells, budget = make_cells(1), LinkBudget()
    # All stand above the beam. Tuning has cost one of ten users coverage, and the next is close.
    rsrp_dbm, zeros = np.c_[[-120.3, -119.9] + [-80.0] * 9], np.zeros((11, 1))
    people = People.uncalibrated(zeros[:, 0], zeros[:, 0], np.append(np.ones(10), 0), budget)
    cell, paths = zeros.astype(int), Paths(zeros + 2, zeros, zeros, zeros, zeros)
    prior = Propagation.prior(cells, budget)
    model = Population.anchored(prior, Objective(), cells.settings, people, cell, paths, rsrp_dbm)
    region = Region.within_bounds(cells, cells.settings, np.full(4, 2.0), 50)

    def tilt_deg(original):
        evidence = Evidence(
            cells=cells,
            history=[Observation(cells.settings, make_reports(cell, rsrp_dbm))],
            options=OptimizerSettings(max_weak_share_rise=0.15),
            original=original,
        )
        return guarded(model, evidence, region, {0: Move(np.array([1.0, 0, 0, 0]), 1)})[0, 0]

    assert tilt_deg(original=cells.settings) == 7
    assert tilt_deg(original=cells.settings - np.array([2, 0, 0, 0])) < 6.2


def test_for_sinr_from_counters_coverage_that_some_may_win_does_not_pay_for_what_others_lose():
    cells, budget = make_cells(1), LinkBudget()
    # All are at the floor, and a lower beam gives one half what it takes from the other.
    rsrp_dbm, zeros = np.full((100, 1), -120.0), np.zeros((100, 1))
    people = People.uncalibrated(zeros[:, 0], zeros[:, 0], np.append(np.ones(99), 0), budget)
    cell, paths = zeros.astype(int), Paths(np.c_[[2.0, 12.0] * 50], zeros, zeros, zeros, zeros)
    prior = Propagation.prior(cells, budget)
    model = Population.anchored(prior, Objective(), cells.settings, people, cell, paths, rsrp_dbm)
    model = replace(model, imagined=True)
    region = Region.within_bounds(cells, cells.settings, np.full(4, 2.0), 50)
    evidence = Evidence(
        cells=cells, history=[Observation(cells.settings, make_reports(cell, rsrp_dbm))]
    )
    lower = cells.settings + np.array([1, 0, 0, 0])
    assert model.chance_under(model.service(lower).rsrp_mw, -120).mean() < 0.5
    assert guarded(model, evidence, region, {0: Move(np.array([1.0, 0, 0, 0]), 1)})[0, 0] < 6.2
