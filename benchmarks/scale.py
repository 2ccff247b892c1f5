"""Time and memory of a round, from CSV to change file: `python benchmarks/scale.py --help`."""

import argparse
import json
import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import polars as pl
import psutil
from live_parts.cases import objective_of
from paper_parts.output import table
from scale_parts.counters import TA_EDGES_M, counted_day, handed_over

from ccod.config.optimizer import OptimizerSettings
from ccod.config.safety import SafetySettings
from ccod.models.evidence import Evidence
from ccod.radio.arrays import Floats
from ccod.radio.observation import Observation
from ccod.radio.parameters import PARAMETERS, POWER
from ccod.radio.region import Region
from ccod.search.planner import plan_step
from ccod.tables.writing import write_cells, write_handovers, write_kpis, write_reports
from ccod_simulator import layouts
from ccod_simulator.network import Physics, Reporting, World
from ccod_simulator.project import settings_csv

_REPORTS_PER_CELL = 100
_PHYSICS = Physics(nearest_cells=45)
_REPORTING = Reporting(cells_heard=8, noise_db=1.5, location_error_m=30)
_SAMPLING_S = 0.2  # finding the workers reads all of /proc, which must not take a core from them
_BETWEEN_ROUNDS_S = 25 * 3600  # a day of counters, and the hour in which the settings changed
_SETTINGS = f"""
[source]
plugin = "csv"
ta_edges_m = {TA_EDGES_M}
path = "inbox"
[actuator]
plugin = "file"
path = "outbox"
readback = "current.csv"
[safety]
mode = "auto"
settle_s = 0
"""
# The steps of `ccod.control.round.tune`, in order.
_STAGES = {
    "read_live": "Live settings",
    "collect_reports": "Collect",
    "judge_and_record": "Judge",
    "audit_and_record": "Audit",
    "plan_next": "Learn, search, limit",
    "apply_step": "Apply",
}
_STAGED_ROUND = """
import json, sys, time
real_s, ahead_s = time.time, float(sys.argv[3])
time.time = lambda: real_s() + ahead_s
from ccod.cli.main import main
from ccod.control import round

def timed(name, step):
    def run(*arguments):
        began_s = real_s()
        result = step(*arguments)
        print(json.dumps([name, began_s, real_s()]), file=marks, flush=True)
        return result
    return run

marks = open(sys.argv[1], "w")
for name in sys.argv[4:]:
    setattr(round, name, timed(name, getattr(round, name)))
main(["round", "-c", sys.argv[2], "--json"])
"""


def timed_round(folder: Path, clock_ahead_s: float) -> dict[str, str]:
    """Time and peak memory for each stage and the whole, in a new process with its workers."""
    marks = folder / "marks"
    arguments = marks, folder / "ccod.toml", clock_ahead_s, *_STAGES
    command = [sys.executable, "-c", _STAGED_ROUND, *map(str, arguments)]
    began_s, samples, cpu_s = time.time(), [], dict[int, float]()
    # Thousands of changes would fill a pipe, and the round would wait for it to be read.
    with (
        (folder / "round.json").open("w+") as printed,
        psutil.Popen(command, stdout=printed, stderr=subprocess.DEVNULL) as process,
    ):
        while process.poll() is None:
            samples.append((time.time(), _resident_gb(process, cpu_s)))
            time.sleep(_SAMPLING_S)
        spans = [*map(json.loads, marks.read_text().splitlines()), ("Whole", began_s, time.time())]
        printed.seek(0)
        record = json.load(printed)
    if record["outcome"] not in ("changed", "rolled_back"):
        raise RuntimeError(f"the round changed nothing: {record['reason']}")
    time_s, gb = np.array(samples).T
    own_s = cpu_s.pop(process.pid)
    figures = {"CPU s, own + workers": f"{own_s:.0f} + {sum(cpu_s.values()):.0f}"}
    for name, start_s, end_s in spans:
        peak_gb = gb[(time_s > start_s - 2 * _SAMPLING_S) & (time_s <= end_s)].max(initial=0)
        figures[_STAGES.get(name, name)] = f"{end_s - start_s:.1f} s, {peak_gb:.2f} GB"
    return figures


def _resident_gb(process: Any, cpu_s: dict[int, float]) -> float:
    """Of it and its workers. It also notes each one's CPU time so far."""
    try:
        family = (process, *process.children(recursive=True))
        cpu_s |= {member.pid: sum(member.cpu_times()[:2]) for member in family}
        return float(sum(member.memory_info().rss for member in family) / 1e9)
    except psutil.Error:
        return 0.0


def timed_rounds(cell_count: int, options: argparse.Namespace) -> list[dict[str, str]]:
    """Later rounds also have a change to judge, and a history to learn from."""
    cells = layouts.hexagonal(-(-cell_count // 3))
    world, live, figures = World(cells, 1, _PHYSICS), cells.settings.copy(), []
    all_free = f"max_cells_per_round = {len(cells)}\n"
    with TemporaryDirectory() as scratch:
        folder = Path(scratch)
        (folder / "ccod.toml").write_text(_SETTINGS + all_free * options.all_free)
        write_cells(cells, folder / "cells.csv")
        for number in range(1, options.rounds + 1):
            (folder / "current.csv").write_bytes(settings_csv(cells, live))
            drop = world.drop(_REPORTS_PER_CELL * len(cells), number)
            ahead_s = options.counters * (number - 1) * _BETWEEN_ROUNDS_S
            path, now_s = folder / "inbox" / f"{number}.csv", time.time() + ahead_s
            if options.counters:
                end_s = now_s // 3600 * 3600
                write_kpis(cells, counted_day(cells, drop.users(live), end_s), path)
                if not options.no_handovers:
                    handovers = handed_over(drop.reports(live, _REPORTING), end_s)
                    write_handovers(cells, handovers, path.with_stem(f"{number}-handovers"))
            else:
                write_reports(cells, drop.reports(live, _REPORTING, time_s=now_s + 1), path)
            del drop
            figures.append(timed_round(folder, ahead_s))
            changes = pl.read_csv(
                max((folder / "outbox").glob("changes-*.csv")), infer_schema_length=None
            )
            rows = [cells.index[cell_id] for cell_id in changes["cell_id"]]
            live[rows, :POWER] = changes.select(PARAMETERS[:POWER]).to_numpy()
    return figures


def stage_table(options: argparse.Namespace) -> str:
    columns = [*_STAGES.values(), "Whole", "CPU s, own + workers"]
    rows = [
        # A round that rolls back may not plan.
        [f"{cell_count:,}", str(number), *(figures.get(name, "none") for name in columns)]
        for cell_count in options.cells
        for number, figures in enumerate(timed_rounds(cell_count, options), 1)
    ]
    return table(["Cells", "Round", *columns], rows)


def _gain_of_a_plan(seed: int) -> Callable[[int, int], float]:
    cells = layouts.hexagonal(100)
    world = World(cells, seed, _PHYSICS)
    reports = world.drop(_REPORTS_PER_CELL * len(cells), 1).reports(cells.settings, _REPORTING)
    evidence = Evidence(cells=cells, history=[Observation(cells.settings, reports)])
    unseen = world.drop(80_000, 0)

    def score(settings: Floats) -> float:
        return objective_of(unseen.users(settings))

    def gain(cells_per_part: int, max_cells: int) -> float:
        region = Region.within_bounds(cells, cells.settings, SafetySettings().max_step, max_cells)
        options = OptimizerSettings(cells_per_part=cells_per_part)
        plan = plan_step(replace(evidence, options=options), region)
        return score(plan.settings) - score(cells.settings)

    return gain


def parts_table(seeds: list[int]) -> str:
    """At 300 cells: the true gain of one step made in parts, against one made whole."""
    gains, rows = [_gain_of_a_plan(seed) for seed in seeds], []
    for max_cells in (SafetySettings().max_cells_per_round, 300):
        whole = np.array([gain(300, max_cells) for gain in gains])
        row = [str(max_cells), f"{whole.mean():.4f}"]
        for cells_per_part in (150, 50):
            ratio = np.array([gain(cells_per_part, max_cells) for gain in gains]) / whole
            row.append(f"{ratio.mean():.0%} ({ratio.min():.0%} to {ratio.max():.0%})")
        rows.append(row)
    return table(["Cells a round", "Gain, whole", "In 2 parts", "In 6 parts"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cells", nargs="*", type=int, default=[30, 300, 3000, 10_000])
    parser.add_argument("--seeds", nargs="*", type=int, default=[101, 102, 103], help="for parts")
    parser.add_argument("--counters", action="store_true", help="a day each round, and no reports")
    parser.add_argument("--no-handovers", action="store_true", help="leave them out of --counters")
    parser.add_argument("--all-free", action="store_true", help="every cell may move in a round")
    parser.add_argument("--rounds", type=int, default=3)
    options = parser.parse_args()
    if options.no_handovers and not options.counters:
        parser.error("--no-handovers needs --counters")
    if options.cells:
        print(stage_table(options), end="\n\n", flush=True)
    if options.seeds:
        print(parts_table(options.seeds))


if __name__ == "__main__":
    main()
