"""The planner alone in a small town, judged on the true network."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from ccod.config.optimizer import OptimizerSettings
from ccod.config.safety import SafetySettings
from ccod.control.safety.guards import step_region
from ccod.models import fitted
from ccod.models.evidence import Evidence
from ccod.radio.busy_hour import Hours
from ccod.radio.link_budget import LinkBudget
from ccod.radio.objective import Objective
from ccod.radio.observation import Observation
from ccod.radio.rows import NO_CELL
from ccod.radio.throughput import Throughput
from ccod.search.planner import learn, plan_step
from ccod.search.scoring import Scorer
from ccod_simulator.city.network import DAY_S, City
from ccod_simulator.city.tables import counter_tables
from ccod_simulator.settings import CitySettings
from tests.plugins.small_city import small_town


@cache
def town(bands=1):
    return City(small_town(), CitySettings(bands=bands))


def observed(city, live, day, feed):
    if feed == "mean-sinr":
        return Observation(live, city.mean_sinr(live, day))
    tables = [city.reports(live, day, full_load=feed == "reports")] if feed != "counters" else []
    if feed != "reports":
        tables += counter_tables(city.day(live, day), city.start_s + day * DAY_S, ())
    return Observation(live, *tables)


def evidence_of(city, history, goal=Throughput):
    return Evidence(cells=city.cells, history=history, objective=goal(), budget=LinkBudget(20))


def planned(city, history, goal=Throughput, **safety):
    region = step_region(
        SafetySettings(**safety), city.cells, history[-1].settings, city.cells.stated
    )
    return plan_step(evidence_of(city, list(history), goal), region)


def gain_and_lost_coverage(city, feed, goal, rounds):
    live, history = city.cells.settings, []
    for day in range(rounds):
        history.append(observed(city, live, day, feed))
        live = planned(city, history, goal).settings
    gain = city.value(live, goal.goal) - city.value(city.cells.settings, goal.goal)
    return gain, city.lost_coverage(live)


def test_a_few_rounds_gain_on_an_engineers_plan():
    gain, lost = gain_and_lost_coverage(town(), "both", Throughput, 3)
    assert gain > 0.02
    assert lost < 0.005


@pytest.mark.parametrize(
    ("feed", "goal", "rounds", "most_lost"),
    [("reports", Objective, 5, 0.005), ("counters", Throughput, 7, 0.015)],
)
def test_one_feed_alone_gains_on_average(feed, goal, rounds, most_lost):
    """Single runs scatter widely, and counters do not show who is near the edge of coverage."""
    towns = [City(small_town(), CitySettings(traffic_seed=seed)) for seed in range(4)]
    runs = [gain_and_lost_coverage(it, feed, goal, rounds) for it in towns]
    gain, lost = np.mean(runs, axis=0)
    assert gain > 0.02
    assert lost < most_lost


@pytest.mark.parametrize(
    ("feed", "cells_per_part"), [("reports", 500), ("mean-sinr", 500), ("reports", 3)]
)
def test_below_the_start_a_step_only_goes_back(feed, cells_per_part):
    city = town()
    start, worse = city.cells.settings, city.cells.settings.copy()
    worse[::2, 0] -= 4
    history = [observed(city, live, day, feed) for day, live in enumerate((start, worse))]
    options = OptimizerSettings(cells_per_part=cells_per_part, workers=1)
    evidence = replace(evidence_of(city, history, Objective), options=options)
    plan = plan_step(evidence, step_region(SafetySettings(), city.cells, worse, city.cells.stated))
    assert "only goes back" in plan.notes[0]
    assert (plan.settings >= worse).all()
    assert (plan.settings <= start).all()
    assert city.value(worse, "sinr") < city.value(plan.settings, "sinr")


def test_at_rest_the_best_plan_stands_though_the_trials_have_left_the_history():
    city = City(small_town(), CitySettings(traffic_seed=2))
    best = city.best_known("sinr", starts=1, kicks=0)
    history = [observed(city, best, day, "reports") for day in range(3)]
    evidence = evidence_of(city, history, Objective)
    evidence = replace(evidence, forgotten_rounds=60, original=city.cells.settings)
    plan = plan_step(evidence, step_region(SafetySettings(), city.cells, best, city.cells.stated))
    assert np.array_equal(plan.settings, best)


@pytest.mark.parametrize("feed", ["both", "counters"])
def test_the_model_has_the_measured_loads_and_about_the_true_throughput(feed):
    city = town()
    history = [observed(city, city.cells.settings, 1, feed)]
    model, hours = learn(evidence_of(city, history)), Hours(history[0].counters, len(city.cells))
    assert model.traffic.live_load == pytest.approx(hours.at_busy_hours(hours.load), abs=0.04)
    median_mbps = Throughput().score(model.predict(model.live)).load.median_mbps
    assert median_mbps == pytest.approx(city.truth(model.live).median_mbps, rel=0.3)


@pytest.mark.parametrize("bands", [1, 2])
def test_scoring_one_cells_load_agrees_with_the_fixed_point(bands):
    city = town(bands)
    model = learn(evidence_of(city, [observed(city, city.cells.settings, 1, "both")]))
    everyone = replace(model.people, held_out=np.zeros(len(model.people), dtype=bool))
    model = replace(model, people=everyone, objective=Throughput(alpha=0))
    scorer, fast, exact = Scorer(model, model.live, -200), [], []
    for row in range(6):
        after = model.live.copy()
        after[row, 0] += 2 if row % 2 else -2
        outcome = scorer.view(row).evaluate(np.array([model.live[row], after[row]]))
        fast.append(np.diff(outcome.utility.sum(axis=2) + outcome.distant_utility).item())
        exact.append(model.gain(after).mean)
    assert np.abs(exact).max() > 0.02
    assert fast == pytest.approx(exact, rel=0.25, abs=0.008)


def test_users_whom_the_high_band_loses_load_the_low_one():
    city = town(bands=2)
    model = learn(evidence_of(city, [observed(city, city.cells.settings, 1, "both")]))
    high = city.cells.frequency_mhz > 1000
    counted = model.people.weight > 0
    assert ((model.people.fallback_cell != NO_CELL) == high[model.cell[:, 0]])[counted].all()
    weak = model.live.copy()
    weak[high, -1] -= 20
    before, after = (model.service(it).loaded.load[0, ~high].sum() for it in (model.live, weak))
    assert after > 1.3 * before
    assert model.gain(weak).mean < -0.1


def test_a_cell_missing_from_the_counters_is_held_and_no_traffic_holds_all():
    city = town()
    day = observed(city, city.cells.settings, 1, "counters")
    row = int(np.flatnonzero((planned(city, [day]).settings != day.settings).any(axis=1))[0])
    plan = planned(city, [Observation(day.settings, day.counters.take(day.counters.cell != row))])
    assert (plan.settings[row] == day.settings[row]).all()
    assert city.cells.ids[row] in plan.notes[0]

    zeros = np.zeros(len(day.counters))
    idle = day.counters.with_columns(dl_prb_utilization=zeros, dl_volume_mb=zeros)
    assert "no traffic" in planned(city, [Observation(day.settings, idle)]).hold_reason


def test_no_move_is_smaller_than_the_smallest_step():
    city = town()
    history = [observed(city, city.cells.settings, 0, "reports")]
    sizes = [
        set(
            np.abs(
                planned(city, history, Objective, min_tilt_step_deg=least).settings
                - city.cells.settings
            )[:, 0]
        )
        for least in (1, 2)
    ]
    assert 1 in sizes[0]
    assert sizes[1] - {0} == {2}


@pytest.mark.parametrize("feed", ["reports", "mean-sinr"])
def test_the_uplink_is_found_to_narrow_at_the_true_p0(feed):
    city = town()
    live = city.cells.settings
    data = city.reports(live, 0) if feed == "reports" else city.mean_sinr(live, 0)
    budget = learn(evidence_of(city, [Observation(live, data)], Objective)).budget
    assert budget.ul_narrows
    assert budget.ul_p0_dbm == pytest.approx(-90, abs=4)


def test_imagined_users_are_drawn_afresh_at_first_and_then_stay():
    city = town()
    evidence = evidence_of(city, [observed(city, city.cells.settings, 0, "counters")])
    tuned = replace(evidence, original=city.cells.settings + 1)
    places = [
        learn(replace(tuned, forgotten_rounds=rounds)).people.x_m for rounds in (0, 1, 20, 21)
    ]
    assert not np.array_equal(places[0], places[1])
    assert np.array_equal(places[2], places[3])


def test_a_poor_record_leaves_fewer_moves_and_a_smaller_promise():
    city = town()
    evidence = evidence_of(city, [observed(city, city.cells.settings, 0, "both")])
    region = step_region(SafetySettings(), city.cells, city.cells.settings, city.cells.stated)
    usual, poor = (plan_step(replace(evidence, discount=it), region) for it in (0.7, 0.25))
    assert len(poor.reasons) < len(usual.reasons)
    assert 0 < poor.gain.mean < usual.gain.mean / 2


def test_counters_tell_from_a_change_that_the_roofs_are_high():
    city = town()
    start = city.cells.settings
    swing = np.outer(np.resize([2, -2], len(start)), [1, 0, 0, 0])
    tried = [start, start + swing, start - swing]
    history = [observed(city, live, day, "counters") for day, live in enumerate(tried)]
    first, later = (
        np.median(learn(evidence_of(city, seen)).paths.elevation_deg[0, :, 0])
        for seen in (history[:1], history)
    )
    assert later < first - 0.5


def test_users_who_lost_coverage_are_not_watered_down_by_later_reports():
    city = town()
    start, weak = city.cells.settings, city.cells.settings - np.array([0, 0, 0, 6])
    history = [observed(city, it, day, "reports") for day, it in enumerate([start, *[weak] * 4])]
    model = learn(evidence_of(city, history, Objective))
    lost = np.average(model.live_service.rsrp_mw[0] < 1e-12, weights=model.people.weight)
    assert lost == pytest.approx(city.lost_coverage(weak), rel=0.35)


def test_a_first_step_from_counters_makes_only_the_surer_moves(monkeypatch):
    city = town()
    history = [observed(city, city.cells.settings, 0, "counters")]
    doubting = planned(city, history)
    monkeypatch.setattr(fitted, "FIRST_DOUBT", 0)
    assert 0 < len(doubting.reasons) < len(planned(city, history).reasons)
    monkeypatch.setattr(fitted, "FIRST_DOUBT", 100)
    assert planned(city, history).hold_reason is None  # with no sure move, it must still learn


def test_a_kept_service_follows_settings_that_change_in_place():
    city = town()
    settings = city.cells.settings.copy()
    model = learn(evidence_of(city, [observed(city, city.cells.settings, 0, "reports")], Objective))
    for tilt_deg in (2, 4, 6, 8, 2, 8):
        settings[0, 0] = tilt_deg
        fresh = model.serve(model.coupling(settings), settings)
        assert np.array_equal(model.service(settings).dl_sinr, fresh.dl_sinr)


def test_from_counters_a_poor_record_lowers_the_promise_and_leaves_its_error():
    city = town()
    evidence = evidence_of(city, [observed(city, city.cells.settings, 0, "counters")])
    region = step_region(SafetySettings(), city.cells, city.cells.settings, city.cells.stated)
    usual, poor = (plan_step(replace(evidence, discount=it), region).gain for it in (0.7, 0.35))
    assert 0 < poor.mean < 0.6 * usual.mean
    assert poor.error == pytest.approx(usual.error, rel=0.25)
