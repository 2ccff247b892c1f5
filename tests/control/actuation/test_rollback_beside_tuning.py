"""An automatic rollback of some cells, while the rest of the network is tuned."""

from dataclasses import replace

import pytest

from ccod.cli.output.json_objects import round_json
from ccod.control import orders
from ccod.store import state
from ccod.store.journal import Journal
from ccod.store.records import Restoration
from tests.builders import make_cells
from tests.control.rig import moved

CELLS = make_cells(30)


def going_back(rig, tilt_deg=0, **fields):
    """As the watch leaves it: C0 has three steps to go."""
    rig.round()
    restoration = Restoration(targets={"C0": {"tilt_deg": tilt_deg}}, actor="ccod", reason="drops")
    with Journal(rig.folder / "state") as journal:
        journal.put(state.RESTORATION, replace(restoration, **{"halts_tuning": False} | fields))
        barred = replace(journal.cell_states()["C0"], barred={"tilt_deg": 6})
        journal.save_cell_states({"C0": barred})
    return rig


def test_the_verdicts_rollback_and_a_step_elsewhere_are_one_write(make_rig):
    rig = make_rig(cells=CELLS)
    rig.round(C0=2, C20=2, C29=2)
    rig.loss_db = {"C0": 12}
    record = rig.round(C0=2, C1=2, C29=2)
    assert (record.outcome, moved(record)) == ("rolled_back", {"C0": 6, "C29": 10})
    assert [it["kind"] for it in round_json(record)["changes"]] == ["rollback", "tuning"]
    assert "also changed 1 cell" in record.reason
    assert len(rig.applied) == 2

    rig.loss_db = {}
    rig.round()
    with rig.journal() as journal:
        judged = journal.round(record.number)
    assert (judged.verdict, judged.measured_gain) == ("Kept: no harm was found.", None)


def test_a_step_that_is_mostly_undone_goes_back_alone(make_rig):
    rig = make_rig(cells=CELLS)
    rig.round(C0=2)
    rig.loss_db = {"C0": 12}
    assert moved(rig.round(C29=2)) == {"C0": 6}


def test_tuning_goes_on_all_the_way_back_and_the_bar_counts_from_its_end(make_rig):
    rig = going_back(make_rig(cells=CELLS, retry_after_rounds=1))
    assert [moved(rig.round(C0=2, C29=1)) for _ in range(5)] == [
        {"C0": 4, "C29": 7},
        {"C0": 2, "C29": 8},
        {"C0": 0, "C29": 9},
        {"C29": 10},
        {"C0": 2, "C29": 11},
    ]


@pytest.mark.parametrize("limit", ["max_cells_per_round", "max_moves_per_day"])
def test_the_way_back_comes_first_within_one_limit(make_rig, limit):
    rig = going_back(make_rig(cells=CELLS, **{limit: 2}))
    assert moved(rig.round(C20=1, C29=1)) == {"C0": 4, "C20": 7}


@pytest.mark.parametrize("trouble", ["no data", "source", "planner"])
def test_nothing_that_stops_tuning_stops_the_way_back(make_rig, monkeypatch, trouble):
    rig = going_back(make_rig(cells=CELLS))
    if trouble == "source":
        rig.before_collect = lambda: 1 / 0
    if trouble == "planner":
        monkeypatch.setattr("ccod.control.planning.search", lambda *_: 1 / 0)
    record = rig.round(fed=trouble != "no data", C29=1)
    assert (record.outcome, moved(record)) == ("rolled_back", {"C0": 4})
    assert record.notes[-1].startswith("No tuning beside the rollback.")


def test_nor_does_a_plan_that_kills_the_process(make_rig, monkeypatch):
    def killed(*_):
        raise SystemExit

    rig = going_back(make_rig(cells=CELLS))
    monkeypatch.setattr("ccod.control.planning.search", killed)
    with pytest.raises(SystemExit):
        rig.round()
    assert moved(rig.round()) == {"C0": 4}


def test_a_step_beside_it_is_judged_for_its_own_harm_alone(make_rig):
    rig = going_back(make_rig(cells=CELLS))
    rig.round(C20=1, C28=1, C29=1)
    rig.loss_db = {"C0": 12, "C20": 12}
    record = rig.round()
    assert moved(record) == {"C0": 2, "C20": 6}
    assert [it.reason == "Rollback: drops." for it in record.changes] == [True, False]


def test_what_the_way_back_loses_is_not_undone_as_small_losses(make_rig):
    rig = going_back(make_rig(cells=CELLS))
    for step in range(6):
        rig.loss_db = dict.fromkeys(("C0", "C1", "C2"), 2 * min(step, 3))
        rig.round(C29=1)
    assert (rig.tilt("C0"), rig.tilt("C29")) == (0, 12)


def test_an_order_undoes_the_step_and_not_the_rollback_beside_it(make_rig):
    rig = going_back(make_rig(cells=CELLS), tilt_deg=4)
    rig.round(C29=1)
    assert moved(orders.rollback(rig.tuner(), "user ana", None, "")) == {"C29": 6}


def test_an_ordered_rollback_halts_all_tuning(make_rig):
    rig = make_rig(cells=CELLS)
    rig.round(C0=2)
    rig.round(C0=2)
    orders.rollback(rig.tuner(), "user ana", 0, "")
    assert moved(rig.round(C29=1)) == {"C0": 6}


def test_so_does_one_that_an_earlier_release_left_under_way(make_rig):
    rig = going_back(make_rig(cells=CELLS))
    with Journal(rig.folder / "state") as journal:
        stored = {"targets": {"C0": {"tilt_deg": 0}}, "actor": "ccod", "reason": "losses"}
        journal.put(state.RESTORATION, stored)
    assert moved(rig.round(C29=1)) == {"C0": 4}
