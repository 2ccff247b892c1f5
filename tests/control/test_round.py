from dataclasses import replace

import numpy as np
import pytest

from ccod.plugin_api import Kpis
from ccod.store import state
from tests.builders import make_cells
from tests.control.rig import moved


def test_a_round_keeps_the_last_change_and_plans_the_next(rig):
    first, second = rig.round(C0=5), rig.round(C0=5, C1=-1, after_s=0)
    assert (first.outcome, moved(first)) == ("changed", {"C0": 8})
    assert (second.outcome, moved(second)) == ("changed", {"C0": 10, "C1": 5})
    assert second.changes[0].change.previous["tilt_deg"] == 8
    assert [past.settings[0, 0] for past in rig.evidence.history] == [6, 8]


def test_the_measured_gain_is_stored_beside_the_predicted(rig):
    first = rig.round(C0=2)
    rig.loss_db = dict.fromkeys(rig.cells.ids, -1)
    second = rig.round()
    with rig.journal() as journal:
        judged = journal.round(1)
        assert journal.get(state.BASELINE_SCORE) == first.score
    assert judged.predicted_gain == 0.02
    assert judged.measured_gain == pytest.approx(second.score.objective - first.score.objective)
    assert judged.measured_gain > 0
    assert judged.changes[0].verdict == "kept"


@pytest.mark.parametrize(
    ("offset_s", "cause"),
    [(-3 * 86400, "stale"), (-5, "before the last change"), (7200, "in the future")],
)
def test_reports_at_the_wrong_time_hold_the_round(rig, offset_s, cause):
    rig.round(C0=2)
    rig.drop(time_s=rig.time_s + offset_s)
    record = rig.round(fed=False, C0=2)
    assert record.outcome == "held"
    assert cause in record.reason


def test_reports_count_once_a_change_has_settled(make_rig):
    rig = make_rig(settle_s=900)
    rig.round(C0=2)
    assert rig.round(C0=2, after_s=899).outcome == "held"
    record = rig.round(C0=2, after_s=1)
    assert (record.outcome, record.reports) == ("changed", 180)


def test_a_report_in_the_second_of_the_export_counts_as_after(make_rig):
    rig = make_rig(exported=True)
    rig.round(C0=2)
    rig.time_s += 5.75
    rig.carry_out(rig.queued.pop())
    rig.drop(time_s=np.floor(rig.time_s))
    assert rig.round(fed=False, C0=2).outcome == "changed"


def test_a_kpi_period_must_lie_wholly_after_the_change(rig):
    def drop_kpis(period_s):
        level = np.full(6, 7.0)
        times = np.full(6, rig.time_s), np.full(6, period_s)
        columns = np.arange(6), np.full(6, 100.0), level, level * 0, level, level * 0, level - 100
        rig.files[str(rig.time_s)] = Kpis(*times, *columns)

    drop_kpis(900.0)
    assert rig.round(fed=False, C0=2).model == "cell"
    rig.time_s += 899
    drop_kpis(900.0)
    assert "before the last change" in rig.round(fed=False, after_s=1, C0=2).reason
    drop_kpis(900.0)
    assert rig.round(fed=False, C0=2).outcome == "changed"


def test_a_thin_feed_accumulates(rig):
    rig.drop(per_cell=5)
    thin = rig.round(fed=False, C0=2)
    assert thin.reason == "Too little data: 30 usable reports, and min_reports is 50."
    rig.drop(per_cell=5)
    assert rig.round(fed=False, C0=2).reports == 60


def test_data_is_used_once_even_under_another_name(rig):
    rig.round()
    assert rig.round(fed=False, C0=2).reason == "No new data."
    rig.files["copy"] = rig.files["file 0"]
    assert "already used" in rig.round(fed=False, C0=2).reason
    assert not rig.applied


def test_rows_without_a_time_or_level_are_counted_and_dropped(rig):
    reports = rig.drop()
    reports.time_s[0], reports.rsrp_dbm[1, 0], reports.weight[2] = np.nan, np.inf, -1
    record = rig.round(fed=False)
    assert (record.reports, sum(record.dropped.values())) == (177, 3)


def test_cells_may_come_and_go(rig):
    rig.round(C1=2)
    rig.change_table(make_cells(7).take([6, 1, 2, 3, 4, 5]))
    rig.live["C6"] = dict(rig.live["C5"])
    record = rig.round(C6=1)
    assert (record.outcome, moved(record), record.manual_changes) == ("changed", {"C6": 7}, ())
    assert set(rig.evidence.history[0].data.serving) == {1, 2, 3, 4, 5}


def test_what_the_actuator_does_not_read_is_not_written(rig):
    del rig.live["C1"], rig.live["C0"]["v_hpbw_deg"]
    rig.live["C0"]["h_hpbw_deg"] = float("nan")
    record = rig.round(C0=[1, 1, 1], C1=1)
    assert [entry.change.values for entry in record.changes] == [{"tilt_deg": 7}]
    assert any("no live settings: 1 cell (C1)" in note for note in record.notes)


def test_power_moves_by_its_own_step(make_rig, monkeypatch):
    cells = make_cells(6)
    rig = make_rig(cells=replace(cells, upper=cells.upper + 6), max_tx_power_step_db=0.5)
    rig.live["C0"]["tx_power_dbm"] = 43.0

    def louder(*given):
        return replace(rig.search(*given), settings=np.add(cells.settings, [0, 0, 0, 9]))

    monkeypatch.setattr("ccod.control.planning.search", louder)
    assert [entry.change.moved for entry in rig.round(C0=0).changes] == [{"tx_power_dbm": 43.5}]


def test_a_bad_cell_table_fails_the_round_as_bad_input(rig):
    rig.round()
    (rig.folder / "cells.csv").write_text("cell_id\nC0\n")
    record = rig.round(C0=2)
    assert (record.outcome, record.bad_input) == ("failed", True)
    assert "cells.csv" in record.reason


def test_a_score_of_one_goal_is_never_set_against_one_of_the_other(rig):
    rig.sections = {"objective": {"goal": "throughput"}}
    rig.round(C0=1)
    rig.sections = {"objective": {"goal": "sinr"}}
    rig.round(C1=1)
    rig.round()
    with rig.journal() as journal:
        first, second, _ = journal.rounds()
    assert (first.goal, first.measured_gain) == ("throughput", None)
    assert (second.goal, second.measured_gain) == ("sinr", pytest.approx(0, abs=0.01))
