from dataclasses import replace

import numpy as np
import pytest

from ccod.control import orders
from ccod.errors import InputError
from ccod.store import state
from tests.builders import make_cells
from tests.control.rig import moved


def harm_everyone(rig, loss_db=6):
    rig.loss_db = dict.fromkeys(rig.cells.ids, loss_db)


def order(rig, to_round=None):
    return orders.rollback(rig.tuner(), "user ana", to_round, "complaints")


def test_only_what_did_the_harm_is_rolled_back(make_rig):
    rig = make_rig(cells=make_cells(30))
    rig.round(C0=2, C29=2)
    rig.loss_db = {"C0": 12}
    record = rig.round()
    assert (record.outcome, moved(record)) == ("rolled_back", {"C0": 6})
    assert "the objective fell as if every user" in record.reason
    assert rig.tilt("C29") == 8


def test_a_harmful_move_is_learned_from_and_not_retried_at_once(make_rig):
    rig = make_rig(retry_after_rounds=2)
    rig.round(C0=2)
    harm_everyone(rig)
    assert "collapsed by 6.0 dB" in rig.round().reason
    harm_everyone(rig, 0)
    assert [moved(rig.round(C0=2)) for _ in range(3)] == [{}, {}, {"C0": 8}]
    assert [past.settings[0, 0] for past in rig.evidence.history] == [6, 8, 6, 6, 6]


def test_small_losses_add_up_and_are_undone_within_the_step_limit(rig):
    outcomes = []
    for step in range(9):
        harm_everyone(rig, 0.25 * step)
        outcomes.append(rig.round(C0=2))
        if outcomes[-1].outcome != "changed":
            break
    assert "small losses since round 1" in outcomes[-1].reason
    assert "more steps follow" in outcomes[-1].reason
    steps = len(outcomes) - 1
    back = [moved(rig.round(fed=False))["C0"] for _ in range(steps - 1)]
    assert back == list(range(2 * steps + 2, 4, -2))


def test_repeated_rollbacks_pause_tuning(rig):
    for cell_id in ("C0", "C1", "C2"):
        harm_everyone(rig, 0)
        assert rig.round(**{cell_id: 2}).outcome == "changed"
        harm_everyone(rig)
        assert rig.round().outcome == "rolled_back"
    assert (rig.tilt("C2"), rig.get(state.PAUSE).actor) == (6, "ccod")
    assert "3 changes in a row" in rig.round(C3=2).reason
    orders.resume(rig.config, "user ana", "")
    assert rig.round(C3=2).outcome == "changed"


def test_a_rollback_waits_for_the_window_but_not_for_the_budget(make_rig):
    rig = make_rig(windows=["12:00-12:30"], timezone="UTC", cooldown_s=1e6, max_moves_per_day=1)
    rig.round(C0=2)
    harm_everyone(rig)
    assert "a rollback of 1 cell is waiting" in rig.round(after_s=3000).reason
    rig.before_collect = lambda: 1 / 0
    assert moved(rig.round(after_s=83_390)) == {"C0": 6}


def test_each_order_goes_one_step_further_back(rig):
    rig.round(C0=2)
    rig.round(C0=2, C1=1)
    record = order(rig)
    assert (moved(record), record.actor) == ({"C0": 8, "C1": 6}, "user ana")
    assert "complaints" in record.changes[0].reason
    assert moved(order(rig)) == {"C0": 6}
    assert order(rig).reason.startswith("Nothing to roll back")


@pytest.mark.parametrize(("to_round", "tilts"), [(0, [10, 8, 6]), (1, [10, 8])])
def test_an_order_to_a_round_takes_several_steps(rig, to_round, tilts):
    for _ in range(3):
        rig.round(C0=2)
    records = [order(rig, to_round), *(rig.round(C0=2) for _ in tilts[1:])]
    assert [moved(record)["C0"] for record in records] == tilts
    assert rig.round(C0=2).outcome == "held"


def test_while_paused_only_a_person_rolls_back(rig):
    rig.round(C0=2)
    rig.round(C0=2)
    orders.pause(rig.config, "user ana", "")
    assert moved(order(rig, 0)) == {"C0": 8}
    assert rig.round().outcome == "held"
    assert moved(order(rig)) == {"C0": 6}


def test_an_order_follows_a_change_that_is_still_under_way(make_rig):
    rig = make_rig(exported=True)
    rig.round(C0=2)
    assert "the rollback follows it" in order(rig).reason
    rig.carry_out(rig.queued.pop())
    assert moved(rig.round(fed=False)) == {"C0": 6}


def test_an_order_to_an_unknown_round_is_refused(rig):
    rig.round(C0=2)
    with pytest.raises(InputError, match="no round 5"):
        order(rig, 5)


def test_the_original_of_a_cell_is_as_an_engineer_left_it(rig):
    rig.round(C0=[2, 2, 0], C1=2)
    rig.live["C0"]["tilt_deg"] = 3
    assert moved(order(rig, 0)) == {"C1": 6}


def test_a_rollback_that_a_lock_blocks_says_so(rig):
    rig.round(C0=2)
    rig.change_table(locked=rig.cells.antenna == 0)
    assert "The rollback ends short on C0" in order(rig).notes[-1]
    assert rig.get(state.RESTORATION) is None


def test_a_slow_rise_in_load_that_far_cells_share_undoes_nothing(make_rig):
    rig = make_rig(cells=make_cells(30))
    for step in range(7):
        harm_everyone(rig, 0.25 * step)
        assert rig.round(C0=1).outcome == "changed"


def test_nor_does_one_that_rsrp_does_not_show_where_no_cell_is_far(rig):
    for step in range(7):
        harm_everyone(rig, 0.25 * step)
        rig.time_s += 10
        alone = rig.drop()
        rig.files[f"file {step}"] = replace(
            alone,
            cell=np.c_[alone.serving, (alone.serving + 1) % 6],
            rsrp_dbm=np.c_[alone.rsrp_dbm, alone.rsrp_dbm - 8],
        )
        assert rig.round(fed=False, after_s=0, C0=1).outcome == "changed"


def test_no_gain_is_given_between_a_measured_and_a_derived_score(rig):
    rig.round(C0=2)
    rig.time_s += 10
    rig.files["file 1"] = replace(rig.drop(), dl_sinr_db=np.full(180, np.nan))
    assert rig.round(fed=False).score.basis == "partly derived"
    with rig.journal() as journal:
        assert journal.round(1).measured_gain is None


def test_the_seed_and_the_coverage_baseline_outlast_a_full_history(rig):
    rig.sections["optimizer"] = {"history_rounds": 2}
    draws = set()
    for _ in range(5):
        rig.round(C0=1)
        draws.add(rig.evidence.random().random())
    assert len(draws) == 5
    assert rig.evidence.history[0].settings[0, 0] == 9
    assert rig.evidence.coverage_baseline[0, 0] == 6
