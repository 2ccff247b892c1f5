import pytest

from ccod.control import orders
from ccod.errors import InputError
from tests.control.rig import moved


@pytest.fixture
def rig(make_rig):
    rig = make_rig(mode="approve")
    record = rig.round(C0=2)
    assert (record.outcome, moved(record), rig.applied) == ("proposed", {"C0": 8}, [])
    return rig


def approve(rig, number=None):
    return orders.approve(rig.tuner(), "user ana", number)


def test_what_was_read_is_what_gets_approved(rig):
    assert moved(rig.round(C1=2)) == {"C0": 8}
    with pytest.raises(InputError, match="of round 1, not 2"):
        approve(rig, 2)
    record = approve(rig, 1)
    assert (record.outcome, record.changes[0].actor, rig.tilt("C0")) == ("changed", "user ana", 8)
    with pytest.raises(InputError, match="no proposal"):
        approve(rig)


def test_a_rejected_proposal_is_never_applied(rig):
    orders.reject(rig.config, "user ana", None, "event tonight")
    assert rig.round(fed=False, C0=2).outcome == "held"
    with rig.journal() as journal:
        assert "event tonight" in journal.events()[-1].detail
    assert not rig.applied


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda rig: setattr(rig, "time_s", rig.time_s + 2 * 86400), "expired"),
        (lambda rig: rig.live["C5"].update(tilt_deg=3), "live settings have moved"),
        (lambda rig: rig.safety.update(max_tilt_step_deg=1), "limits no longer allow"),
        (lambda rig: rig.safety.update(mode="observe"), "mode is now"),
    ],
)
def test_an_outdated_proposal_cannot_be_approved(rig, spoil, cause):
    spoil(rig)
    record = approve(rig)
    assert (record.outcome, rig.applied) == ("failed", [])
    assert cause in record.reason


def test_an_approval_waits_for_the_window(rig):
    rig.safety.update(windows=["13:00-14:00"], timezone="UTC")
    assert (approve(rig).outcome, rig.applied) == ("held", [])
    record = rig.round(fed=False, after_s=3600)
    assert (moved(record), record.actor) == ({"C0": 8}, "user ana")


def test_observe_writes_nothing_not_even_a_rollback(rig):
    approve(rig)
    rig.safety["mode"] = "observe"
    rig.loss_db = dict.fromkeys(rig.cells.ids, 6)
    record = rig.round()
    assert (record.outcome, moved(record), len(rig.applied)) == ("proposed", {"C0": 6}, 1)
