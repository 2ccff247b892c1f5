from ccod.store import state
from tests.control.rig import moved

WEEK_S = 7 * 86400


def statuses(rig, number):
    with rig.journal() as journal:
        return {entry.change.cell_id: entry.status for entry in journal.round(number).changes}


def test_a_change_is_in_force_from_the_export_that_shows_it(make_rig):
    rig = make_rig(exported=True)
    rig.round(C0=2)
    assert "not yet confirmed" in rig.round(C0=2).reason
    rig.time_s += 100
    rig.carry_out(rig.queued.pop())
    record = rig.round(C0=2)
    assert (record.outcome, record.reports) == ("changed", 180)
    assert rig.get(state.IN_FORCE_S) == rig.exported


def test_an_unconfirmed_change_times_out_and_may_still_arrive_safely(make_rig):
    rig = make_rig(exported=True, confirm_timeout_s=100)
    rig.round(C0=2)
    lapsed = rig.round(after_s=100)
    assert (lapsed.outcome, statuses(rig, 1)) == ("failed", {"C0": "lapsed"})
    assert rig.get(state.ACTUATOR_FAILURES) == 1
    assert rig.round(C0=-2).outcome == "held"  # from a late 8° that would be a step of 4°
    rig.carry_out(rig.queued.pop())
    assert rig.round().manual_changes == ()
    assert statuses(rig, 1) == {"C0": "confirmed"}


def test_a_change_applied_in_part_is_taken_as_it_is(make_rig):
    rig = make_rig(exported=True)
    rig.round(C0=2, C1=2, C2=[2, 2, 0])
    rig.carry_out(rig.queued.pop(), only=["C0"])
    rig.live["C2"]["tilt_deg"] = 8
    record = rig.round(C0=2, C1=2)
    assert statuses(rig, 1) == {"C0": "confirmed", "C1": "lapsed", "C2": "partial"}
    assert moved(record) == {"C0": 10}
    assert any("applied in part" in note for note in record.notes)


def test_an_ok_that_changed_nothing_fails_the_round(rig):
    rig.on_apply = lambda _: None
    record = rig.round(C0=2)
    assert record.outcome == "failed"
    assert "the read-back does not show it" in record.reason
    assert rig.round(C0=2).outcome == "held"
    assert (len(rig.applied), rig.get(state.ACTUATOR_FAILURES)) == (1, 1)


def test_a_motor_on_its_way_is_not_taken_for_an_engineer(rig):
    rig.on_apply = lambda _: rig.live["C0"].update(tilt_deg=6.7)
    rig.round(C0=2)
    rig.live["C0"]["tilt_deg"] = 8
    assert rig.round().manual_changes == ()
    assert statuses(rig, 1) == {"C0": "confirmed"}


def test_a_manual_change_is_adopted_and_left_alone_for_a_while(rig):
    rig.round()
    rig.live["C0"]["tilt_deg"] = 11
    record = rig.round(C0=2, C1=2)
    assert moved(record) == {"C1": 8}
    assert record.manual_changes[0].change.previous == {"tilt_deg": 6}
    with rig.journal() as journal:
        assert journal.network().original[0, 0] == 11
    assert moved(rig.round(C0=2, after_s=WEEK_S)) == {"C0": 13}


def test_the_first_reading_is_no_manual_change(rig):
    rig.live["C0"]["tilt_deg"] = 11
    record = rig.round(C0=2)
    assert (moved(record), record.manual_changes) == ({"C0": 13}, ())


def test_a_rollback_spares_what_an_engineer_set_since(rig):
    rig.round(C0=2, C1=2)
    rig.live["C0"]["tilt_deg"] = 7
    rig.loss_db = dict.fromkeys(rig.cells.ids, 6)
    assert moved(rig.round()) == {"C1": 6}
    assert rig.tilt("C0") == 7


def test_a_manual_change_costs_only_the_reports_that_heard_the_cell(rig):
    rig.round()
    rig.drop()
    rig.live["C0"]["tilt_deg"] = 7
    record = rig.round(fed=False, C0=1, C4=1)
    assert record.reports == 150
    assert record.dropped == {"from before a manual change had settled": 30}
