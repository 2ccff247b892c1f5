"""Protected places, in a network whose tilts are too high: tuning weakens its outskirts."""

from dataclasses import replace

import numpy as np
import pytest
import shapely

from ccod.config.optimizer import OptimizerSettings
from ccod.radio.observation import Observation
from ccod.radio.protected import RSRP, SINR, THROUGHPUT, ProtectedPlace
from ccod.radio.throughput import Throughput
from ccod.search.planner import plan_step
from ccod.search.target_plan import plan_target
from ccod.search.what_if import predict_idea
from ccod_simulator import layouts
from ccod_simulator.network import World
from tests.tuning import Bench


def tilted_too_high(seed):
    cells = layouts.hexagonal(3)
    settings = cells.settings.copy()
    settings[:, 0] = 5
    lower, upper = settings.copy(), settings.copy()
    lower[:, 0], upper[:, 0] = 0, 25
    world = World(replace(cells, settings=settings, lower=lower, upper=upper), seed)
    bench = Bench(world, users=2500)
    bench.observe()
    bench.judged = bench.world.drop(20_000, 0)
    return bench


@pytest.fixture(scope="module")
def bench():
    return tilted_too_high(seed=1)


def true_rsrp_dbm(bench, outline, settings):
    users = bench.judged.users(settings)
    return np.percentile(users.rsrp_dbm[shapely.contains_xy(outline, users.x_m, users.y_m)], 10)


@pytest.fixture(scope="module")
def outline(bench):
    """Around the users who lose most to a target plan that protects nothing."""
    settings = plan_target(bench.evidence(), bench.region()).settings
    before, after = (bench.judged.users(it) for it in (bench.live, settings))
    circles = shapely.buffer(shapely.points(before.x_m[:150], before.y_m[:150]), 70)
    loss_db = before.rsrp_dbm - after.rsrp_dbm
    inside = [shapely.contains_xy(it, before.x_m, before.y_m) for it in circles]
    worst = circles[np.argmax([loss_db[it].mean() * (it.sum() > 250) for it in inside])]
    assert true_rsrp_dbm(bench, worst, bench.live) - true_rsrp_dbm(bench, worst, settings) > 2
    return worst


def protecting(bench, outline, floors, weight=1):
    return replace(bench.region(), protected=[ProtectedPlace("Clinic", outline, weight, floors)])


def without_reports_from(bench, outline):
    reports = bench.history[-1].reports
    outside = ~shapely.contains_xy(outline.buffer(20), reports.x_m, reports.y_m)
    return replace(bench.evidence(), history=[Observation(bench.live, reports.take(outside))])


@pytest.mark.parametrize("reported", [True, False])
@pytest.mark.parametrize("planner", [plan_step, plan_target])
def test_a_floor_holds_in_truth_and_other_antennas_still_move(bench, outline, planner, reported):
    floor_dbm = true_rsrp_dbm(bench, outline, bench.live) - 0.7
    evidence = bench.evidence() if reported else without_reports_from(bench, outline)
    plan = planner(evidence, protecting(bench, outline, {RSRP: floor_dbm}))
    assert true_rsrp_dbm(bench, outline, plan.settings) > floor_dbm
    assert plan.hold_reason is None
    assert [(it.place, it.reported, it.kept) for it in plan.floors] == [("Clinic", reported, True)]


def test_a_floor_holds_in_a_plan_made_in_parts(bench, outline):
    floor_dbm = true_rsrp_dbm(bench, outline, bench.live) - 0.7
    evidence = replace(bench.evidence(), options=OptimizerSettings(cells_per_part=5, workers=1))
    plan = plan_target(evidence, protecting(bench, outline, {RSRP: floor_dbm}))
    assert true_rsrp_dbm(bench, outline, plan.settings) > floor_dbm


def test_a_floor_far_below_changes_nothing(bench, outline):
    free = plan_step(bench.evidence(), bench.region())
    plan = plan_step(bench.evidence(), protecting(bench, outline, {RSRP: -150, SINR: -30}))
    np.testing.assert_array_equal(plan.settings, free.settings)


def true_gain_from_a_weight(bench, evidence, outline):
    def value_there(weight):
        settings = plan_target(evidence, protecting(bench, outline, {}, weight)).settings
        users = bench.judged.users(settings)
        inside = shapely.contains_xy(outline, users.x_m, users.y_m)
        return evidence.objective.user_values(users)[inside].mean()

    return value_there(8) - value_there(1)


def outline_of_the_worst_foreseen_loss(bench):
    evidence = bench.evidence()
    plan = plan_target(evidence, bench.region())
    before, after = (evidence.objective.user_values(it) for it in (plan.before, plan.after))
    x_m, y_m = plan.before.x_m, plan.before.y_m
    return max(
        shapely.buffer(shapely.points(x_m[:150], y_m[:150]), 70),
        key=lambda circle: (before - after)[shapely.contains_xy(circle, x_m, y_m)].sum(),
    )


def test_a_weight_draws_the_plan_toward_its_place():
    # A weight can only mend a loss that the model foresees, and on some seeds that loss is noise.
    gains = [
        true_gain_from_a_weight(bench, bench.evidence(), outline_of_the_worst_foreseen_loss(bench))
        for bench in map(tilted_too_high, range(1, 9))
    ]
    assert np.mean(gains) > 0.02


def test_a_weight_draws_the_plan_toward_a_place_without_reports(bench, outline):
    assert true_gain_from_a_weight(bench, without_reports_from(bench, outline), outline) > 0.02


def test_an_idea_that_breaks_a_floor_of_throughput_is_told_so(bench, outline):
    users = bench.judged.users(bench.live)
    off = np.unique(users.serving[shapely.contains_xy(outline, users.x_m, users.y_m)])[:-1]
    region = protecting(bench, outline, {THROUGHPUT: 500})
    loaded = replace(bench.evidence(), objective=Throughput())
    plan = predict_idea(loaded, region, bench.live, off, cover=False)
    assert 0 < plan.floors[0].after < plan.floors[0].before < 500
    assert "puts Clinic's floor of 500 Mbit/s at risk" in plan.notes[0]
    unloaded = predict_idea(bench.evidence(), region, bench.live, off, cover=False)
    assert "its SINR may not fall at all, and this lowers it" in unloaded.notes[0]
