from dataclasses import replace

import numpy as np
import pytest

from ccod.config.optimizer import OptimizerSettings
from ccod.config.safety import SafetySettings
from ccod.models.evidence import Evidence
from ccod.radio.counters import Kpis
from ccod.radio.objective import Objective
from ccod.radio.observation import Observation
from ccod.radio.reports import Reports
from ccod.radio.throughput import Throughput
from ccod.verdict.judge import judge
from tests.builders import make_cells, make_reports

CELLS = make_cells(45)
HOUR_S = 3600


def reports(seed, per_cell=100, hour=12, loss_db=0, located=True):
    """Each cell serves a strip of its own, along which SINR rises by 20 dB."""
    rng = np.random.default_rng(seed)
    serving = np.repeat(np.arange(len(CELLS)), per_cell)
    along = rng.random(len(serving))
    sinr_db = 20 * along + rng.normal(0, 2, len(serving)) - np.resize(loss_db, len(CELLS))[serving]
    return make_reports(
        serving[:, None],
        np.full((len(serving), 1), -90),
        time_s=np.full(len(serving), hour * HOUR_S),
        x_m=(serving + along) * 100 if located else along * np.nan,
        y_m=np.zeros(len(serving)),
        dl_sinr_db=sinr_db,
        ul_sinr_db=sinr_db,
    )


def kpis(samples=1000, loss_db=0):
    level_db, zero = 8.0 - np.resize(loss_db, 45), np.zeros(45)
    return Kpis(
        zero,
        zero,
        np.arange(45),
        np.resize(samples, 45) + zero,
        level_db,
        zero,
        level_db,
        zero,
        zero,
    )


def at(row, value, elsewhere=0):
    return np.where(np.arange(len(CELLS)) == row, value, elsewhere)


def blamed(before, after, changed=(0, 44), stationary=False, limit_db=None, goal=Objective):
    settings = CELLS.settings.copy()
    settings[list(changed), 0] += 2
    history = [Observation(CELLS.settings, before), Observation(settings, after)]
    evidence = Evidence(
        cells=CELLS,
        history=history,
        stationary_users=stationary,
        objective=goal(),
        options=OptimizerSettings(model="cell"),  # which keeps the strict rule to what is measured
    )
    safety = SafetySettings(max_cell_sinr_loss_db=limit_db)
    return judge(evidence, np.array(changed), safety).blamed.tolist()


@pytest.mark.parametrize("located", [True, False])
def test_sampling_noise_is_no_harm(located):
    batches = [reports(seed, 60, located=located) for seed in range(21)]
    alarms = [bool(blamed(batches[at], batches[at + 1], range(45))) for at in range(20)]
    assert np.mean(alarms) <= 0.05


def test_one_cells_sinr_loss_is_harm_only_under_the_strict_rule():
    sides = reports(1), reports(2, loss_db=at(1, 3.5))
    assert [blamed(*sides, limit_db=limit_db) for limit_db in (None, 2, 5)] == [[], [0], []]


def test_a_fall_of_the_objective_is_blamed_on_the_moves_that_its_victims_feel():
    assert blamed(reports(1), reports(2, loss_db=at(1, 12)), changed=(0, 9, 44)) == [0]


def test_a_loss_that_neighbours_more_than_make_up_is_no_harm():
    traded_db = np.r_[5, -3, -3, np.zeros(42)]
    assert blamed(reports(1), reports(2, loss_db=traded_db)) == []


def test_the_throughput_goal_may_lower_sinr_but_not_into_outage():
    assert blamed(reports(1), reports(2, loss_db=3), goal=Throughput) == []
    assert blamed(reports(1), reports(2, loss_db=at(0, 18)), goal=Throughput) == [0]


def test_a_loss_far_from_every_change_is_not_its_doing():
    assert blamed(reports(1), reports(2, loss_db=at(22, 10))) == []


def test_a_collapse_is_rolled_back_whatever_its_cause():
    assert blamed(reports(1), reports(2, hour=20, loss_db=4)) == [0, 44]


def test_users_who_moved_to_worse_places_are_no_harm():
    after = reports(2, 200)
    crowded = after.take((after.x_m % 100 < 50) | (np.arange(len(after)) % 5 == 0))
    assert crowded.dl_sinr_db.mean() < 7.5
    assert blamed(reports(1), crowded, range(45)) == []


def test_the_same_hours_are_compared():
    def busy_hour(seed):
        return reports(seed, hour=20, loss_db=5)

    whole_day = Reports.concatenate([reports(1, hour=4), busy_hour(2)])
    assert blamed(whole_day, busy_hour(3), range(45)) == []
    assert blamed(reports(1, hour=4), reports(2, hour=4, loss_db=1), range(45)) != []


def test_far_cells_show_what_the_time_of_day_did():
    assert blamed(reports(1), reports(2, hour=20, loss_db=2.5)) == []
    assert blamed(reports(1), reports(2, hour=20, loss_db=at(0, 1, -2)), limit_db=2) == [0]


def test_users_who_vanish_are_a_loss():
    after = reports(2)
    assert blamed(reports(1), after.take((after.serving != 0) | (after.x_m > 75))) == [0]


def test_one_report_does_not_speak_for_a_small_cell():
    before, after = reports(1, 8, located=False), reports(2, 8, located=False)
    after = after.take((after.serving != 0) | (np.arange(len(after)) == 0))
    assert (
        blamed(before, replace(after, dl_sinr_db=after.dl_sinr_db - 40 * (after.serving == 0)))
        == []
    )


def test_users_handed_to_a_neighbour_are_not():
    after = reports(2)
    handed_over = np.maximum(after.cell, after.x_m[:, None] > 30)
    assert blamed(reports(1), replace(after, cell=handed_over)) == []


def test_stationary_users_may_trade_but_not_vanish_or_lose():
    before = replace(reports(1, 2), user=np.arange(1, 91))
    noisy_db = before.dl_sinr_db + np.random.default_rng(0).normal(0, 1, 90)

    def verdict(change_db, rows=slice(None)):
        after = replace(before, dl_sinr_db=noisy_db + change_db, ul_sinr_db=noisy_db + change_db)
        return blamed(before, after.take(rows), range(45), stationary=True)

    assert verdict(np.resize([-3, 4], 90)) == []
    assert verdict(np.where(np.arange(90) < 5, -15, 0)) != []
    assert 0 in verdict(0, rows=slice(4, None))


def test_counters_are_judged_too():
    assert blamed(kpis(), kpis(loss_db=at(0, 2.5))) == []
    assert blamed(kpis(), kpis(loss_db=at(0, 2.5)), limit_db=2) == [0]
    assert blamed(kpis(), kpis(loss_db=np.r_[np.full(6, 2), np.zeros(39)])) == [0]
    assert blamed(kpis(), kpis(samples=at(0, 300, 1000))) == [0]
    took_over = np.r_[1600, 700, 700, np.full(42, 1000)]
    assert blamed(kpis(), kpis(took_over, np.r_[2.5, -2, -2, np.zeros(42)]), limit_db=2) == []
    assert blamed(kpis(), kpis(np.r_[400, 1300, 1300, np.full(42, 1000)])) == []


@pytest.mark.parametrize("column", ["dl_sinr_db", "ul_sinr_db"])
@pytest.mark.parametrize("lacking", [0, 1])
def test_sinr_derived_from_rsrp_is_never_compared_with_measured(column, lacking):
    sides = [reports(1), reports(2)]
    # Far above or below what the RSRP implies, so that a mixed pair would show a collapse.
    offset_db = 60 if lacking else -60
    sides = [replace(it, **{column: getattr(it, column) + offset_db}) for it in sides]
    sides[lacking] = replace(sides[lacking], **{column: np.full(len(sides[0]), np.nan)})
    assert blamed(*sides) == []


@pytest.mark.parametrize("per_cell", [2, 20])
def test_three_vanished_stationary_users_are_harm_and_two_are_not(per_cell):
    before = replace(reports(1, per_cell), user=np.arange(45 * per_cell) + 1)
    assert 0 in blamed(before, before.take(slice(3, None)), stationary=True)
    assert blamed(before, before.take(slice(2, None)), stationary=True) == []
