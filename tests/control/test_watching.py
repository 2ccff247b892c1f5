"""The real round on made-up counters, a day at a time."""

from dataclasses import replace

import numpy as np
import pytest
from prometheus_client import CollectorRegistry

from ccod.cli.output.status import status_json, status_lines
from ccod.monitoring.health import DaemonState
from ccod.monitoring.metrics import JournalCollector
from ccod.monitoring.report.from_journal import read_report
from ccod.monitoring.report.page import render_report
from ccod.monitoring.status import Status
from ccod.store import state
from tests.builders import make_cells
from tests.control.rig import MONDAY_NOON_S, moved
from tests.verdict.counter_days import by_cell, day_of

CELLS = make_cells(24)
WITH_CONTROL = replace(
    CELLS, control=np.arange(24) >= 18, x_m=CELLS.x_m + 5000 * (np.arange(24) >= 18)
)
QUIET = 0.3  # of the traffic: a rise of drops by half is then too little to see in one day


def day(rig, wishes=None, **how):
    number = len(rig.files)
    rig.time_s = MONDAY_NOON_S + 86_400 * number
    rig.files[f"day {number}"] = day_of(number, len(rig.cells), seed=1, **how)
    return rig.round(fed=False, after_s=0, **(wishes or {}))


def quiet_week(rig):
    for _ in range(6):
        day(rig, traffic=QUIET)
    return day(rig, {"C0": 2, "C21": 2}, traffic=QUIET)


def until_rollback(rig, days=7, wishes=None, **how):
    records = (day(rig, wishes, traffic=QUIET, **how) for _ in range(days))
    return next((it for it in records if it.outcome == "rolled_back"), None)


def test_the_gain_at_equal_load_is_stored_beside_the_prediction(make_rig):
    rig = make_rig(cells=CELLS)
    day(rig, {f"C{row}": 1 for row in range(20)})
    day(rig, traffic=1.3, speed=1.1)
    with rig.journal() as journal:
        assert journal.round(1).measured_gain == pytest.approx(np.log(1.1), abs=0.02)


def test_a_small_rise_is_undone_within_the_week_while_tuning_goes_on(make_rig):
    rig = make_rig(cells=CELLS)
    rig.sections["optimizer"] = {"history_rounds": 2}
    step = quiet_week(rig)
    record = until_rollback(rig, wishes={"C0": 0.5, "C1": 0.5}, drops=by_cell({0: 1.5}))
    assert record.number > step.number + 1
    assert moved(record) == {"C0": 6.0 + 0.5 * (record.number - step.number - 1)}
    assert f"since round {step.number} the drop rate of C0 rose" in record.reason
    assert rig.get(state.RESTORATION).targets == {"C0": {"tilt_deg": 6}}
    with rig.journal() as journal:
        assert journal.round(step.number).verdict.startswith("Kept at first")


def test_only_the_move_that_brought_the_harm_is_undone(make_rig):
    rig = make_rig(cells=CELLS)
    quiet_week(rig)
    day(rig, {"C0": 2}, traffic=QUIET, drops=by_cell({0: 1.2}))
    assert moved(until_rollback(rig, drops=by_cell({0: 1.7}))) == {"C0": 8}
    assert until_rollback(rig, 3, drops=by_cell({0: 1.2})) is None
    assert rig.tilt("C0") == 8


def test_an_earlier_move_is_still_watched_and_answers_for_its_own_cell(make_rig):
    rig = make_rig(cells=CELLS)
    for _ in range(6):
        day(rig, traffic=QUIET)
    day(rig, {"C0": 2, "C1": 2}, traffic=QUIET)
    day(rig, {"C0": 2}, traffic=QUIET, drops=by_cell({0: 1.5}))
    assert moved(until_rollback(rig, 1, drops=by_cell({0: 3}))) == {"C0": 8}
    assert moved(until_rollback(rig, drops=by_cell({0: 1.6}))) == {"C0": 6}
    assert until_rollback(rig, 3, drops=by_cell({0: 1.6})) is None


def test_a_fault_that_outlasts_its_rollback_undoes_no_other_move(make_rig):
    rig = make_rig(cells=CELLS)
    quiet_week(rig)
    day(rig, {"C1": 2}, traffic=QUIET)
    assert moved(until_rollback(rig, 1, drops=by_cell({1: 4}))) == {"C1": 6}
    assert until_rollback(rig, 5, {"C2": 0.5}, drops=by_cell({1: 4})) is None


def test_the_watch_ends(make_rig):
    rig = make_rig(cells=CELLS, watch_days=1)
    quiet_week(rig)
    assert until_rollback(rig, 5, drops=by_cell({0: 1.5})) is None


def test_a_guard_on_a_missing_column_says_so(make_rig):
    rig = make_rig(cells=CELLS, kpi_guards=[{"column": "mos", "worse": "lower", "by": 0.3}])
    assert any("no mean mos" in note for note in day(rig).notes)
    assert rig.config.safety.guarded_columns == ("mos",)


def test_a_trial_tells_the_gain_from_the_season_in_status_report_and_metrics(make_rig):
    rig = make_rig(cells=WITH_CONTROL)
    assert moved(day(rig, {"C20": 2})) == {}
    assert "cannot tell yet: tuning has not started" in rig.get(state.TRIAL).summary
    day(rig)
    day(rig, {"C0": 2})
    better = {"traffic": 1.2, "speed": np.where(WITH_CONTROL.control, 1.1, 1.32)}
    day(rig, **better)
    assert "1 day since the start" in rig.get(state.TRIAL).summary
    rig.files |= {f"gap {number}": day_of(0).take(slice(0)) for number in range(30)}
    for _ in range(3):
        day(rig, **better)

    status = Status.read(rig.config, rig.time_s)
    trial = status_json(status)["trial"]
    assert trial["gain"] == pytest.approx(np.log(1.2), abs=0.01)
    assert 0 < trial["interval"][0] < trial["gain"] < trial["interval"][1]
    assert (trial["conclusive"], trial["days_before"], trial["days_after"]) == (True, 3, 3)
    assert trial["summary"] in "".join(status_lines(status))
    assert trial["summary"] in render_report(read_report(rig.config, rig.time_s))
    registry = CollectorRegistry()
    registry.register(JournalCollector(lambda: rig.config, lambda: DaemonState(ready=True)))
    labels = {"goal": "throughput", "value": "low"}
    assert registry.get_sample_value("ccod_trial_gain", labels) == trial["interval"][0]
    with rig.journal() as journal:
        assert len(journal.hourly_days()) == 8  # the baseline's four dates, and the last four


def test_a_trial_can_start_on_a_date_and_go_by_reports(make_rig):
    rig = make_rig(cells=WITH_CONTROL)
    rig.sections["trial"] = {"start": "2030-01-11"}
    for number in range(7):
        rig.loss_db = dict.fromkeys(rig.cells.ids, 1.0 * (number >= 3))
        rig.round(after_s=86_400)
    rig.round(after_s=86_400)
    trial = rig.get(state.TRIAL)
    assert (trial.goal, trial.is_conclusive) == ("sinr", False)
    assert trial.gain == pytest.approx(0, abs=0.002)
    assert "cannot tell that from no change" in trial.summary


def test_the_ledger_follows_a_cell_table_that_changes(make_rig):
    rig = make_rig(cells=CELLS)
    quiet_week(rig)
    rig.change_table(CELLS.take(range(23)))
    rig.files = dict.fromkeys(rig.files)
    assert moved(until_rollback(rig, drops=by_cell({0: 1.5}, 23))) == {"C0": 6}
