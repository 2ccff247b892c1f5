import numpy as np

from ccod.control import orders
from tests.builders import make_cells
from tests.control.rig import moved

HOUR_S = 3600


def test_no_guard_binds_by_default(rig):
    assert [moved(rig.round(C0=2, after_s=0)) for _ in range(9)] == [
        {"C0": tilt} for tilt in range(8, 26, 2)
    ]


def test_a_cell_cools_down(make_rig):
    rig = make_rig(cooldown_s=HOUR_S)
    rig.round(C0=2)
    assert moved(rig.round(C0=2, C1=2)) == {"C1": 8}
    assert moved(rig.round(C0=2, C1=2, after_s=HOUR_S - 10)) == {"C0": 10}


def test_the_daily_budget_counts_over_24_hours(make_rig):
    rig = make_rig(max_moves_per_day=3)
    rig.round(C0=1, C1=1)
    assert moved(rig.round(C3=1, C2=1)) == {"C3": 7}
    assert rig.round(C4=1).reason == "No cell may move: the daily budget has 0 moves left."
    assert len(rig.round(C0=1, C1=1, C2=1, C3=1, after_s=24 * HOUR_S).changes) == 3


def test_each_cell_has_a_daily_budget_too(make_rig):
    rig = make_rig(max_moves_per_cell_per_day=1)
    rig.round(C0=1)
    assert moved(rig.round(C0=1, C1=1)) == {"C1": 7}


def test_a_cell_stays_near_its_original_settings(make_rig):
    rig = make_rig(max_tilt_distance_deg=3)
    assert [moved(rig.round(C0=2)) for _ in range(3)] == [{"C0": 8}, {"C0": 9}, {}]
    rig.safety["max_tilt_distance_deg"] = 0.5
    assert moved(rig.round(C0=-2)) == {"C0": 7}


def test_a_measurement_waits_for_the_window(make_rig):
    rig = make_rig(windows=["mon 23:00-02:00"], timezone="Asia/Tokyo")
    held = rig.round(C0=2)
    assert held.reason.startswith("It is Mon 21:00 in Asia/Tokyo, outside")
    assert held.score is not None
    assert moved(rig.round(fed=False, C0=2, after_s=4 * HOUR_S)) == {"C0": 8}


def test_a_pause_during_planning_stops_the_write(rig, monkeypatch):
    def pause_then_plan(*given):
        orders.pause(rig.config, "user ana", "storm")
        return rig.search(*given)

    monkeypatch.setattr("ccod.control.planning.search", pause_then_plan)
    record = rig.round(C0=2)
    assert (record.outcome, rig.applied, record.changes) == ("held", [], ())
    assert "paused by user ana" in record.reason
    assert "(storm)" in record.reason


def test_cells_around_a_silent_one_hold_until_it_is_heard_or_locked(make_rig):
    rig = make_rig(cells=make_cells(30))
    rig.round()
    for _ in range(2):
        rig.drop(without=["C0"])
        record = rig.round(fed=False, C1=1, C29=1)
        assert list(moved(record)) == ["C29"]
        assert any("silent cell (C0" in note for note in record.notes)
        rig.time_s += 10
    rig.change_table(locked=np.arange(30) == 0)
    rig.drop(without=["C0"])
    assert moved(rig.round(fed=False, C1=1)) == {"C1": 7}


def test_a_cell_with_few_users_is_not_silent(make_rig):
    rig = make_rig(min_reports=10)
    rig.drop(per_cell=4)
    rig.round(fed=False)
    rig.drop(per_cell=4, without=["C0"])
    assert moved(rig.round(fed=False, C1=1)) == {"C1": 7}


def test_a_cell_that_was_all_but_out_of_use_is_not_silent(make_rig):
    rig = make_rig()
    name, reports = "file 0", rig.drop(per_cell=1000)
    rig.files[name] = reports.take((reports.serving > 0) | (np.arange(len(reports)) < 30))
    rig.round(fed=False)
    rig.drop(per_cell=1000, without=["C0"])
    assert moved(rig.round(fed=False, C1=1)) == {"C1": 7}


def test_no_write_begins_once_the_daemon_is_stopping(rig):
    rig.drop()
    rig.wishes, tuner = {"C0": 2}, rig.tuner()
    rig.before_collect = tuner.shutdown.requested.set
    assert (tuner.run_round().reason, rig.applied) == ("ccod is stopping.", [])
