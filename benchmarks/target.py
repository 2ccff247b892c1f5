"""Target plans from one day's files, applied at once: `python benchmarks/target.py --help`."""

import argparse
import json
import os
import resource
import subprocess
import sys
import time
from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from city_parts.cases import Case
from city_parts.runs import Bench
from paper_parts.output import table

from ccod.control.live import overlaid
from ccod.radio.counters import Kpis
from ccod.tables.writing import write_cells, write_handovers, write_kpis, write_reports
from ccod_simulator import layouts
from ccod_simulator.city.counters import TA_EDGES_M
from ccod_simulator.city.network import City
from ccod_simulator.city.tables import counter_tables
from ccod_simulator.network import Physics, Reporting, World

_JUDGED_DAY = 12  # that of benchmarks/city.py, whose best known settings are so shared
_REPORTS_PER_CELL = 100


def ccod(*arguments: str | Path) -> tuple[dict[str, Any], list[str]]:
    """A command's JSON, and its seconds on the clock and on the processors."""

    def cpu_s() -> float:
        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])

    command = [sys.executable, "-c", "from ccod.cli.main import main; main()", *arguments, "--json"]
    began_s, began_cpu_s = time.perf_counter(), cpu_s()
    printed = subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout
    times_s = time.perf_counter() - began_s, cpu_s() - began_cpu_s
    return json.loads(printed), [f"{it:.0f}" for it in times_s]


def write_day(city: City, feed: str, folder: Path) -> list[str | Path]:
    """The first day's files, and the arguments that name them."""
    cells, inbox = city.cells, folder / "inbox"
    write_cells(cells, folder / "cells.csv")
    for one in counter_tables(city.day(cells.settings, 0), city.start_s, ()):
        if isinstance(one, Kpis):
            write_kpis(cells, one, inbox / "counters.csv")
        else:
            write_handovers(cells, one, inbox / "handovers.csv")
    if feed == "both":
        write_reports(
            cells, city.reports(cells.settings, 0, full_load=False), inbox / "reports.csv"
        )
    (folder / "ccod.toml").write_text(
        f'objective.goal = "throughput"\nsource.ta_edges_m = {list(TA_EDGES_M)}\n'
    )
    return ["--cells", folder / "cells.csv", "--measurements", inbox, "-c", folder / "ccod.toml"]


def gain_table(cases: Sequence[Case], cache: Path) -> str:
    rows, shares = [], dict[str, list[float]]()
    for case in cases:
        city = case.city()
        with TemporaryDirectory() as scratch:
            files, out = write_day(city, case.feed, Path(scratch)), Path(scratch) / "target.csv"
            plan, _ = ccod("plan", "--target", *files, "--out", out)
            again = ccod("what-if", "--changes", out, *files)[0] if plan["changes"] else plan
        live = city.cells.settings
        target = overlaid(live, city.cells, {it["cell_id"]: it for it in plan["changes"]})
        start, end = (city.value(it, case.goal, _JUDGED_DAY) for it in (live, target))
        best = Bench(_JUDGED_DAY, cache).best_known(case)["ln_throughput"]
        share = (end - start) / (best - start)
        shares.setdefault(case.feed, []).append(share)
        predicted, error, what_if = (
            gain or 0
            for gain in (
                plan["predicted_gain"],
                plan["predicted_gain_error"],
                again["predicted_gain"],
            )
        )
        rows.append(
            [
                *(case.feed, f"{case.name} {case.traffic_seed}", str(len(plan["changes"]))),
                *(f"{predicted:.3f} ± {error:.3f}", f"{what_if:.3f}", f"{end - start:.3f}"),
                *(f"{share:.0%}", f"{city.lost_coverage(target, _JUDGED_DAY):.2%}"),
            ]
        )
    rows += [[feed, "mean", *[""] * 4, f"{np.mean(it):.0%}", ""] for feed, it in shares.items()]
    headers = ["Feed", "City", "Changes", "Predicted", "What-if", "True", "Of the best known"]
    return table([*headers, "Users who lose coverage"], rows)


def time_table(data: Path, cell_counts: Sequence[int]) -> str:
    rows = []
    if (cluster := data / "city-cluster").is_dir():
        files: list[str | Path] = ["--cells", cluster / "cells.csv"]
        files += ["--measurements", cluster / "rsrp.csv"]
        plan, times_s = ccod("plan", "--target", *files)
        rows.append(["City cluster", "plan --target", *times_s])
        off = plan["changes"][0]["cell_id"]
        rows.append(["City cluster", "what-if --off", *ccod("what-if", "--off", off, *files)[1]])
    for count in cell_counts:
        cells = layouts.hexagonal(-(-count // 3))
        drop = World(cells, 1, Physics(nearest_cells=45)).drop(_REPORTS_PER_CELL * len(cells), 1)
        reporting = Reporting(cells_heard=8, noise_db=1.5, location_error_m=30)
        with TemporaryDirectory() as scratch:
            table_path, reports = Path(scratch, "cells.csv"), Path(scratch, "reports.csv")
            write_cells(cells, table_path)
            write_reports(cells, drop.reports(cells.settings, reporting, time_s=1e9), reports)
            del drop
            files = ["--cells", table_path, "--measurements", reports]
            plan, times_s = ccod("plan", "--target", *files)
            name = f"{len(cells):,} cells"
            rows.append([name, f"plan --target ({len(plan['changes']):,} changes)", *times_s])
    return table(["Network", "Command", "Clock, s", "CPU, s"], rows)


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--cities", nargs="*", default=["munich", "hills", "town"], help="town, or in DATA/cities")
    add("--data", type=Path, default=Path(os.environ.get("CCOD_PUBLIC_DATA", ".")))
    add("--seeds", nargs="+", type=int, default=[1, 2], help="of the traffic")
    add("--feeds", nargs="+", choices=["counters", "both"], default=["counters", "both"])
    add("--cells", nargs="*", type=int, default=[3000], help="of the networks to time")
    add("--cache", type=Path, default=Path(__file__).parent / "results" / "city", metavar="DIR")
    options = parser.parse_args(arguments)
    paths = [
        None if it == "town" else options.data / "cities" / f"{it}.npz" for it in options.cities
    ]
    if absent := [path for path in paths if path and not path.is_file()]:
        parser.error(f"there is no {absent[0]}; give --data, or --cities town")
    cases = [
        Case(path, 0, seed, feed, "throughput")
        for feed in options.feeds
        for path in paths
        for seed in options.seeds
    ]
    if cases:
        print(gain_table(cases, options.cache), end="\n\n", flush=True)
    print(time_table(options.data, options.cells))


if __name__ == "__main__":
    main()
