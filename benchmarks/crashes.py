"""Kills `ccod round` with SIGKILL at random moments, and checks the invariants after each.

The round runs through the `csv` source and the `file` actuator. Its planner is replaced by one
that asks for wild moves, so that nearly every round writes. Half of the kills are spread over the
whole round, and half over the short stretch from the journal entry to the end.

    python benchmarks/crashes.py [--kills 200] [--seed 0] [--release CHECKOUT]
"""

import argparse
import csv
import importlib
import os
import select
import signal
import subprocess
import sys
import tempfile
import time
import traceback
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np

from ccod.cli.main import main as ccod
from ccod.config.load import load_config
from ccod.control import orders
from ccod.control.actuation import writing
from ccod.models.evidence import Evidence, Gain
from ccod.radio.objective import Users
from ccod.radio.parameters import PARAMETERS
from ccod.radio.region import Region
from ccod.search.plan import Plan
from ccod.store.journal import Journal
from ccod.tables.writing import write_cells
from ccod_simulator import layouts

NAMES = PARAMETERS[:3]
MAX_STEP = (2, 5, 10)
REPORTS_PER_CELL = 12
RELEASE_ROUNDS = 8
SETTINGS = """
source = { plugin = "csv", path = "inbox" }
actuator = { plugin = "file", path = "outbox", readback = "current.csv" }
safety = { mode = "auto", settle_s = 0, pause_after_rollbacks = 1000, retry_after_rounds = 0 }
logging = { level = "error" }
"""


class Operator:
    """Plays the network through files, and knows what is true."""

    def __init__(self, folder: Path, rng: np.random.Generator) -> None:
        self.folder, self.rng = folder, rng
        self.cells = layouts.hexagonal(2)
        self.live = self.cells.settings[:, :3].copy()
        self.applied: set[int] = set()
        self.dropped = 0
        self.broken: list[str] = []
        (folder / "inbox").mkdir()
        (folder / "ccod.toml").write_text(SETTINGS)
        write_cells(self.cells, folder / "cells.csv")
        self.config = load_config(folder / "ccod.toml")
        self._export()

    def drop_reports(self) -> None:
        """One batch in five shows a collapse, so that rollbacks are killed too."""
        loss_db = 8 * (self.rng.random() < 0.2)
        rows = [
            (time.time(), f"{cell_id}-{user}", cell_id, -90, 10 - loss_db + self.rng.normal())
            for cell_id in self.cells.ids
            for user in range(REPORTS_PER_CELL)
        ]
        self.dropped += len(rows)
        header = ("time", "ue_id", "cell_id", "rsrp_dbm", "dl_sinr_db")
        self._write(f"inbox/reports-{self.dropped}.csv", [header, *rows])

    def drop_counters(self) -> None:
        """So that the journal's hourly sums are written, and killed, too."""
        rows = [(time.time(), 0, cell_id, 1000, 3) for cell_id in self.cells.ids]
        header = ("time", "period_s", "cell_id", "connections", "drops")
        self._write(f"inbox/counters-{self.dropped}.csv", [header, *rows])

    def waiting(self) -> list[Path]:
        return sorted((self.folder / "outbox").glob("changes-*.csv"))

    def apply_changes(self) -> None:
        for path in self.waiting():
            number = int(path.stem.removeprefix("changes-"))
            rows = list(csv.DictReader(path.read_text().splitlines()))
            values = {row["cell_id"]: {name: float(row[name]) for name in NAMES} for row in rows}
            with Journal(self.config.state_dir, read_only=True) as journal:
                record = journal.round(number)
            entries = [entry.change for entry in record.changes] if record else []
            journalled = {change.cell_id: dict(change.values) for change in entries}
            self.require(journalled == values, f"{path.name} is not in the journal")
            self.require(number not in self.applied, f"{path.name} was written twice")
            self.applied.add(number)
            for cell_id, named in values.items():
                self._move(self.cells.index[cell_id], list(named.values()), path.name)
            path.unlink()
            self._export()

    def audit_journal(self) -> None:
        with Journal(self.config.state_dir, read_only=True) as journal:
            journal.database.verify()
            rounds = journal.rounds()
        self.require(sum(it.reports for it in rounds) <= self.dropped, "reports were used twice")
        for record in rounds:
            said = f"round {record.number}: {record.reason}"
            self.require(not record.manual_changes, f"its own change seemed manual in {said}")
            self.require(record.outcome != "failed" or "interrupted" in record.reason, said)

    def require(self, holds: bool, otherwise: str) -> None:
        if not holds and otherwise not in self.broken:
            self.broken.append(otherwise)

    def _move(self, row: int, values: list[float], name: str) -> None:
        step = np.abs(values - self.live[row])
        inside = (self.cells.lower[row, :3] <= values) & (values <= self.cells.upper[row, :3])
        self.require(bool((step <= np.add(MAX_STEP, 1e-6)).all()), f"{name} steps too far")
        self.require(bool(inside.all()), f"{name} leaves the bounds")
        self.require(bool(step.any()), f"{name} repeats a change")
        self.live[row] = values

    def _export(self) -> None:
        rows = [
            (key, *values) for key, values in zip(self.cells.ids, self.live.tolist(), strict=True)
        ]
        self._write("current.csv", [("cell_id", *NAMES), *rows])

    def _write(self, name: str, rows: list[Any]) -> None:
        draft = self.folder / "draft"
        with draft.open("w", newline="") as stream:
            csv.writer(stream).writerows(rows)
        draft.replace(self.folder / name)


def wild_plan(evidence: Evidence, region: Region) -> Plan:
    rng = np.random.default_rng(os.getpid())
    nobody = Users(np.zeros(1, dtype=int), *np.ones((6, 1)))
    return Plan(
        settings=region.live + rng.normal(0, 20, region.live.shape),
        hold_reason=None,
        gain=Gain(0.1, 0.01),
        reasons={},
        notes=[],
        before=nobody,
        after=nobody,
    )


def _child(folder: Path, announce: Callable[[], object]) -> None:
    records = writing.change_records

    def announced(*arguments: Any) -> Any:
        announce()
        return records(*arguments)

    with (
        patch("ccod.control.planning.search", wild_plan),
        patch("ccod.control.actuation.writing.change_records", announced),
        Path(os.devnull).open("w") as sys.stdout,
    ):
        ccod(["round", "-c", str(folder / "ccod.toml")])


def run_round(folder: Path, kill_after_s: float | None, from_write: bool) -> tuple[bool, float]:
    """In a fork, which saves the imports. Returns whether it was killed, and the seconds timed."""
    reader, writer = os.pipe()
    if (pid := os.fork()) == 0:
        try:
            _child(folder, lambda: os.write(writer, b"w") if from_write else None)
        except Exception:
            traceback.print_exc()
        finally:
            os._exit(0)
    os.close(writer)
    if from_write:
        os.read(reader, 1)
    began = time.monotonic()
    if not select.select([reader], [], [], kill_after_s)[0]:  # the pipe closes when the child ends
        os.kill(pid, signal.SIGKILL)
    killed = os.WIFSIGNALED(os.waitpid(pid, 0)[1])
    os.close(reader)
    return killed, time.monotonic() - began


def _stage(operator: Operator, files_before: int) -> str:
    with Journal(operator.config.state_dir, read_only=True) as journal:
        unfinished = journal.unfinished_rounds()
    if not unfinished:
        return "outside a journalled round"
    if not unfinished[-1].changes:
        return "after measuring" if unfinished[-1].score else "before measuring"
    if unfinished[-1].changes[0].status != "intended":
        return "after the write was recorded"
    written = len(operator.waiting()) > files_before
    return "between the write and its record" if written else "between the intent and the write"


def tune_with_release(operator: Operator, checkout: Path) -> None:
    """Another checkout's rounds begin the journal, and leave their last change to be judged."""
    script = "import crashes, pathlib; crashes.run_round(pathlib.Path.cwd(), None, False)"
    roots = (str(checkout.resolve() / part) for part in ("", "plugins", "benchmarks"))
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(roots)}
    for _ in range(RELEASE_ROUNDS):
        operator.drop_reports()
        subprocess.run(
            [sys.executable, "-c", script], cwd=operator.folder, env=environment, check=True
        )
        operator.apply_changes()
    operator.require(bool(operator.applied), "the release changed nothing")


def survive(
    folder: Path, kills: int, seed: int, release: Path | None
) -> tuple[Counter[str], Operator]:
    rng = np.random.default_rng(seed)
    operator, stages = Operator(folder, rng), Counter[str]()
    if release is not None:
        tune_with_release(operator, release)
    importlib.import_module("ccod.control.watching")  # or each fork spends its time on that
    span_s = {False: 0.5, True: 0.05}
    while stages.total() < kills:
        operator.drop_reports()
        operator.drop_counters()
        paused, from_write = rng.random() < 0.05, bool(stages.total() % 2)
        if paused:
            orders.pause(operator.config, "benchmark", "")
        files = len(operator.waiting())
        delay_s = rng.uniform(0, span_s[from_write]) if rng.random() < 0.8 else None
        killed, took_s = run_round(folder, delay_s, from_write)
        if killed:
            stages[_stage(operator, files)] += 1
        elif len(operator.waiting()) > files:
            span_s[from_write] = took_s
        if paused:
            operator.require(len(operator.waiting()) == files, "a change was written while paused")
            orders.resume(operator.config, "benchmark", "")
        if rng.random() < 0.8:
            operator.apply_changes()

    operator.apply_changes()
    before = len(operator.applied)
    for _ in range(4):
        if len(operator.applied) == before:
            operator.drop_reports()
            run_round(folder, None, from_write=False)
            operator.apply_changes()
    operator.require(len(operator.applied) > before, "tuning did not go on after the last kill")
    operator.audit_journal()
    return stages, operator


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--release", type=Path, help="a checkout whose journal to start from")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        stages, operator = survive(Path(folder), arguments.kills, arguments.seed, arguments.release)
    print(f"{stages.total()} kills, {len(operator.applied)} change files applied")
    for stage, count in stages.most_common():
        print(f"{count:5} {stage}")
    print(f"{len(operator.broken)} invariants broken", *operator.broken, sep="\n")
    sys.exit(bool(operator.broken))


if __name__ == "__main__":
    main()
