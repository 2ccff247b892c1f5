"""The real round against a network, a feed and an operator that do their worst.

A seeded walk with set odds, since the states that matter lie too deep for short, shrunk examples.
"""

import gzip
from collections import Counter
from contextlib import suppress
from pathlib import Path
from random import Random

import numpy as np
import pytest

from ccod.control import orders
from ccod.control.plugins.calls import Connection
from ccod.errors import InputError
from ccod.plugin_api import PluginError, TransientError
from ccod.store import state
from ccod.store.journal import FILE_NAME, Journal
from ccod.store.records import TUNER, Restoration
from tests.builders import make_cells
from tests.control.rig import Rig

FORMAT_1 = Path(__file__).parents[1] / "store/format-1.sqlite.gz"
STEP = {"tilt_deg": 2, "v_hpbw_deg": 5, "h_hpbw_deg": 10}
BOUNDS = {"tilt_deg": (0, 25), "v_hpbw_deg": (1, 65), "h_hpbw_deg": (5, 100)}
IDS = [f"C{row}" for row in range(4)]
MOVES = [2, -2, 2, -2, 1, 30, -30, 0.33, np.nan, np.inf]
WRITES = ["fine"] * 4 + ["busy", "lost", "landed", "partial", "ignored", "crash", "late crash"]
FEEDS = ["fine"] * 4 + ["harmed"] * 2 + ["none", "stale", "raises"]


class Crash(BaseException):
    """Nothing catches it, so the round stops where it is."""


class Operations:
    def __init__(self, folder, patch, seed, exported, mode):
        self.patch, self.random = patch, Random(seed)
        self.broken, self.handed, self.manual, self.outcomes = [], [], {}, Counter()
        self.ordered, self.write, self.mixed_writes = False, "fine", 0
        self.rig = Rig(
            folder,
            patch,
            cells=make_cells(4, locked=np.arange(4) == 3),
            exported=exported,
            mode=mode,
            windows=["03:00-23:00"],
            timezone="UTC",
            max_cells_per_round=2,
            confirm_timeout_s=3000,
            manual_hold_s=5000,
            retry_after_rounds=1,
        )
        self.rig.sections["optimizer"] = {"history_rounds": 4}
        self.rig.on_apply = self.receive
        # Or four cells would leave none to tune beside a rollback.
        patch.setattr("ccod.control.safety.guards.NEAREST_SUSPECTS", 1)
        if seed % 2:
            self.begin_with_the_releases_journal(folder / "state")
        self.rig.round()  # before it, an engineer's setting is simply the original

    def begin_with_the_releases_journal(self, state_dir):
        """It has four rounds, a rollback, a pause and a proposal."""
        state_dir.mkdir()
        (state_dir / FILE_NAME).write_bytes(gzip.decompress(FORMAT_1.read_bytes()))
        self.rig.files = dict.fromkeys(f"file {number}" for number in range(4))
        self.rig.live["C0"]["tilt_deg"] = 8
        self.rig.time_s += 100
        self.rig.exported = self.rig.exported and self.rig.time_s

    def step(self):
        odds = {
            self.run_round: 20,
            self.approve: 8 * (self.rig.safety["mode"] == "approve"),
            self.roll_back: 1,
            self.watch_blames: 2,
            self.engineer_tilts: 1,
            self.pause: 1,
            self.resume: 5,
        }
        self.random.choices(list(odds), list(odds.values()))[0]()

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
        self.mixed_writes += len({it.kind for it in journalled}) > 1
        self.require(not paused or self.ordered, "none while paused")
        self.require(3 <= rig.time_s // 3600 % 24 < 23, "none outside a window")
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
            rig.queued.append((change_set, only, rig.time_s))
            if rig.exported is None:
                self.operator_applies()
        if self.write in ("lost", "landed"):
            raise PluginError("connection lost")

    def attempt(self, action):
        self.write = self.random.choice(WRITES)
        with self.patch.context() as patch, suppress(Crash, InputError):
            if "crash" in self.write:
                patch.setattr("ccod.control.plugins.calls.Connection.call", self.crashing())
            record = action()
            self.outcomes[record.outcome] += 1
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

    def run_round(self):
        rig, feed = self.rig, self.random.choice(FEEDS)
        rig.time_s += 1600
        rig.wishes = {key: self.random.choices(MOVES, k=3) for key in self.random.sample(IDS, 3)}
        rig.loss_db = dict.fromkeys(IDS, 8 * (feed == "harmed"))
        rig.before_collect = (lambda: 1 / 0) if feed == "raises" else None
        if feed != "none":
            rig.drop(per_cell=15, time_s=rig.time_s - 1e6 * (feed == "stale"))
        self.attempt(rig.tuner().run_round)
        # A change that is later than three time-outs is no longer guarded against.
        overdue = rig.queued and rig.time_s > rig.queued[0][2] + 6000
        if overdue or self.random.random() < 0.6:
            self.operator_applies()

    def operator_applies(self):
        while self.rig.queued:
            change_set, only, _ = self.rig.queued.pop(0)
            for change in change_set.changes:
                for name, value in change.moved.items():
                    step = abs(value - self.rig.live[change.cell_id][name])
                    self.require(step <= STEP[name] + 1e-6, "step")
                    self.require(BOUNDS[name][0] <= value <= BOUNDS[name][1], "bounds")
            self.rig.carry_out(change_set, only)

    def engineer_tilts(self):
        self.operator_applies()
        cell_id = self.random.choice(IDS)
        self.rig.live[cell_id]["tilt_deg"] = self.random.randint(1, 20) + 0.44
        self.rig.exported = self.rig.exported and self.rig.time_s
        self.manual[cell_id] = self.rig.time_s

    def watch_blames(self):
        cell_id = self.random.choice(IDS)
        if self.rig.time_s >= self.manual.get(cell_id, 0) + 5000:
            targets = {cell_id: {"tilt_deg": self.random.randint(0, 12)}}
            restoration = Restoration(targets=targets, actor=TUNER, reason="", halts_tuning=False)
            with Journal(self.rig.folder / "state") as journal:
                journal.put(state.RESTORATION, restoration)

    def pause(self):
        orders.pause(self.rig.config, "user ana", "")

    def resume(self):
        orders.resume(self.rig.config, "user ana", "")

    def approve(self):
        self.attempt(lambda: orders.approve(self.rig.tuner(), "user ana", None))

    def roll_back(self):
        self.ordered, to_round = True, self.random.choice([None, 0, 1, 3])
        self.attempt(lambda: orders.rollback(self.rig.tuner(), "user ana", to_round, ""))
        self.ordered = False


@pytest.mark.parametrize(
    ("seed", "exported", "mode"),
    [
        (1, False, "auto"),
        (2, True, "auto"),
        (3, True, "auto"),
        (4, False, "approve"),
        (5, True, "approve"),
    ],
)
def test_no_invariant_breaks(tmp_path, monkeypatch, seed, exported, mode):
    operations = Operations(tmp_path, monkeypatch, seed, exported, mode)
    for _ in range(120):
        operations.step()
        assert operations.broken == []
    assert len(operations.handed) >= 5
    assert bool(operations.mixed_writes) == (mode == "auto")
    assert operations.outcomes.keys() >= {"changed", "held", "failed"}
