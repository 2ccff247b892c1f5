"""The real round against a network, a feed and an operator that do their worst."""

import shutil
import tempfile
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from hypothesis import Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, rule

from ccod.control import orders
from ccod.control.calls import Connection
from ccod.errors import InputError
from ccod.plugin_api import PluginError, TransientError
from ccod.store import state
from tests.builders import make_cells
from tests.control.rig import Rig

STEP = {"tilt_deg": 2, "v_hpbw_deg": 5, "h_hpbw_deg": 10}
BOUNDS = {"tilt_deg": (0, 25), "v_hpbw_deg": (1, 65), "h_hpbw_deg": (5, 100)}
IDS = [f"C{row}" for row in range(4)]
MOVES = st.sampled_from([2, -2, 1, 30, -30, 0.33, np.nan, np.inf])
WISHES = st.dictionaries(st.sampled_from(IDS), st.tuples(MOVES, MOVES, MOVES), min_size=1)
WRITES = ["fine"] * 4 + ["busy", "lost", "landed", "partial", "ignored", "crash", "late crash"]
FEEDS = ["fine"] * 4 + ["harmed"] * 2 + ["none", "stale", "raises"]


class Crash(BaseException):
    """Nothing catches it, so the round stops where it is."""


class Operations(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.folder, self.patch = Path(tempfile.mkdtemp()), pytest.MonkeyPatch()
        self.broken, self.handed, self.manual = [], [], {}
        self.ordered, self.write = False, "fine"

    def teardown(self):
        self.patch.undo()
        shutil.rmtree(self.folder)

    @initialize(exported=st.booleans(), mode=st.sampled_from(["auto", "auto", "approve"]))
    def start(self, exported, mode):
        self.rig = Rig(
            self.folder,
            self.patch,
            cells=make_cells(4, locked=np.arange(4) == 3),
            exported=exported,
            mode=mode,
            windows=["06:00-23:00"],
            timezone="UTC",
            max_cells_per_round=2,
            confirm_timeout_s=3000,
            manual_hold_s=5000,
        )
        self.rig.on_apply = self.receive
        self.rig.round()  # before it, an engineer's setting is simply the original

    def require(self, holds, rule):
        """An assertion inside a plugin would only fail the round."""
        if not holds:
            self.broken.append(rule)

    def receive(self, change_set):
        rig = self.rig
        with rig.journal() as journal:
            journalled = journal.round(change_set.round_number).changes
            paused = journal.get(state.PAUSE)
        self.require([it.change for it in journalled] == change_set.changes, "journalled first")
        self.require(not paused or self.ordered, "none while paused")
        self.require(6 <= rig.time_s // 3600 % 24 < 23, "none outside a window")
        self.require(len(change_set.changes) <= 2, "cells per round")
        for change in change_set.changes:
            self.require(change.cell_id != "C3", "locked")
            self.require(change.previous == rig.live[change.cell_id], "from the live settings")
            self.require(rig.time_s >= self.manual.get(change.cell_id, 0) + 5000, "manual")
        if self.write == "busy":
            raise TransientError("busy")
        self.require(change_set.round_number not in self.handed, "none twice")
        self.handed.append(change_set.round_number)
        if self.write not in ("lost", "ignored", "crash"):
            only = [change_set.changes[0].cell_id] if self.write == "partial" else None
            rig.queued.append((change_set, only))
            if rig.exported is None:
                self.operator_applies()
        if self.write in ("lost", "landed"):
            raise PluginError("connection lost")

    def attempt(self, action, write):
        self.write = write
        with self.patch.context() as patch, suppress(Crash, InputError):
            if "crash" in write:
                patch.setattr("ccod.control.calls.Connection.call", self.crashing())
            record = action()
            assert "A fault in ccod" not in record.reason
            assert "Nothing was written" not in record.reason

    def crashing(self):
        call = Connection.call

        def crash_after_a_write(connection, action, **options):
            result = call(connection, action, **options)
            if action.__name__ == "apply":
                raise Crash
            return result

        return crash_after_a_write

    @rule(
        rounds=st.lists(
            st.tuples(WISHES, st.sampled_from(FEEDS), st.sampled_from(WRITES), st.booleans()),
            min_size=1,
            max_size=4,
        )
    )
    def run_rounds(self, rounds):
        rig = self.rig
        for wishes, feed, write, operator_is_slow in rounds:
            rig.time_s += 600
            rig.wishes, rig.loss_db = wishes, dict.fromkeys(IDS, 8 * (feed == "harmed"))
            rig.before_collect = (lambda: 1 / 0) if feed == "raises" else None
            if feed != "none":
                rig.drop(per_cell=15, time_s=rig.time_s - 1e6 * (feed == "stale"))
            self.attempt(rig.tuner().run_round, write)
            if not operator_is_slow:
                self.operator_applies()

    @rule()
    def operator_applies(self):
        while self.rig.queued:
            change_set, only = self.rig.queued.pop(0)
            for change in change_set.changes:
                for name, value in change.moved.items():
                    step = abs(value - self.rig.live[change.cell_id][name])
                    self.require(step <= STEP[name] + 1e-6, "step")
                    self.require(BOUNDS[name][0] <= value <= BOUNDS[name][1], "bounds")
            self.rig.carry_out(change_set, only)

    @rule(cell_id=st.sampled_from(IDS), tilt_deg=st.sampled_from([3.14, 17.77]))
    def engineer_tilts(self, cell_id, tilt_deg):
        self.operator_applies()
        if self.rig.tilt(cell_id) != tilt_deg:
            self.rig.live[cell_id]["tilt_deg"] = tilt_deg
            self.rig.exported = self.rig.exported and self.rig.time_s
            self.manual[cell_id] = self.rig.time_s

    @rule(hours=st.sampled_from([1, 1, 5]))
    def time_passes(self, hours):
        self.operator_applies()
        self.rig.time_s += hours * 3600

    @rule(order=st.sampled_from([orders.pause, orders.resume, orders.resume]))
    def pause_or_resume(self, order):
        order(self.rig.config, "user ana", "")

    @rule(write=st.sampled_from(WRITES))
    def approve(self, write):
        self.attempt(lambda: orders.approve(self.rig.tuner(), "user ana", None), write)

    @rule(to_round=st.sampled_from([None, 0, 1, 3]), write=st.sampled_from(WRITES))
    def roll_back(self, to_round, write):
        self.ordered = True
        self.attempt(lambda: orders.rollback(self.rig.tuner(), "user ana", to_round, ""), write)
        self.ordered = False

    @invariant()
    def no_rule_is_broken(self):
        assert self.broken == []


TestOperations = Operations.TestCase
TestOperations.settings = settings(max_examples=20, stateful_step_count=20, phases=[Phase.generate])
