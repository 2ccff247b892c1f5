"""How many planted faults `ccod audit` names, and how fast: `python benchmarks/audit.py --help`."""

import argparse
import os
import subprocess
import sys
import time
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from audit_parts.planting import Trial, motor_trial, trials
from paper_parts.output import table

from ccod.audit.checks import audit
from ccod.audit.finding import KINDS, Finding
from ccod.radio.link_budget import LinkBudget
from ccod.tables.writing import write_cells, write_reports
from ccod_simulator import layouts
from ccod_simulator.city.network import REPORTING, City
from ccod_simulator.network import Physics, World

_FEEDS = ("reports", "counters")
_REPORTS_PER_CELL = 100


class Tally:
    """Of one feed."""

    def __init__(self) -> None:
        self.counts: Counter[tuple[str, str]] = Counter()
        self.costs: dict[str, list[tuple[float, float]]] = defaultdict(list)

    def add(self, trial: Trial, findings: Sequence[Finding]) -> None:
        network = "faulty" if trial.planted else "sound"
        self.counts[network, "cells"] += len(trial.cells)
        for kind, ids in trial.planted.items():
            for planted in [{key} for key in ids] if kind == "stuck_tilt" else [ids]:
                named = [it for it in findings if (it.kind, set(it.cell_ids)) == (kind, planted)]
                self.counts[kind, "planted"] += 1
                self.counts[kind, "named"] += bool(named)
                self.counts[kind, "sure"] += any(it.is_sure for it in named)
                if kind in trial.loss:
                    self.costs[kind] += [(it.cost, trial.loss[kind]) for it in named if it.is_sure]
        for found in findings:
            if not set(found.cell_ids) <= trial.planted.get(found.kind, set()):
                self.counts[network, "visits"] += found.site_visit
                self.counts[network, "barred"] += found.bars_tuning * len(found.cell_ids)
                self.counts[found.kind, f"{network} {found.is_sure}"] += 1

    def rows(self) -> Iterator[list[str]]:
        counts = self.counts
        for kind in KINDS:
            planted, costs = counts[kind, "planted"], self.costs[kind]
            named = counts[kind, "sure"], counts[kind, "named"]
            hits = [f"{count} ({count / planted:.0%})" if planted else "" for count in named]
            sound = [
                100 * counts[kind, f"sound {sure}"] / counts["sound", "cells"]
                for sure in (True, False)
            ]
            cost = "{:.3f} / {:.3f}".format(*np.median(costs, axis=0)) if costs else ""
            yield [kind, str(planted), *hits, "{:.1f} + {:.1f}".format(*sound), cost]

    def false_alarms(self, network: str) -> str:
        cells, visits, barred = (self.counts[network, it] for it in ("cells", "visits", "barred"))
        return f"{network}: {visits} false site visits, {barred} wrongly held, in {cells:,} cells"


def cities(options: argparse.Namespace) -> Iterator[City]:
    for name in options.cities:
        for seed in options.seeds:
            settings = {
                "traffic_seed": seed,
                "antenna": options.antenna,
                "traffic": options.traffic,
            }
            path = Path(name) if name.endswith(".npz") else options.data / "cities" / f"{name}.npz"
            yield City.town(seed, **settings) if name == "town" else City.load(path, **settings)


def rates(options: argparse.Namespace) -> None:
    tallies, budget = {feed: Tally() for feed in _FEEDS}, LinkBudget()
    for number, city in enumerate(cities(options)):
        rng = np.random.default_rng([options.seeds[0], number])
        for trial in trials(city, rng, options.repeats):
            for feed, tally in tallies.items():
                tally.add(trial, audit(trial.cells, trial.feeds[feed], budget).findings)
        trial, before = motor_trial(city, rng)
        for feed, tally in tallies.items():
            history = [before[feed], trial.feeds[feed]]
            tally.add(trial, audit(trial.cells, history[-1], budget, history).findings)
    headers = ["Kind", "Planted", "Sure", "Or unsure", "In 100 sound cells", "Cost: said / true"]
    for feed, tally in tallies.items():
        print(f"\nFrom {feed}\n\n{table(headers, list(tally.rows()))}\n")
        print(*map(tally.false_alarms, ("sound", "faulty")), sep="\n")


def timed(cells: Path, measurements: Path) -> str:
    command = [sys.executable, "-c", "from ccod.cli.main import main; main()", "audit"]
    command += ["--cells", str(cells), "--measurements", str(measurements)]
    began_s, before = time.perf_counter(), os.times()
    said = subprocess.run(command, check=True, capture_output=True, text=True).stdout
    cpu_s = sum(os.times()[2:4]) - sum(before[2:4])
    return f"{time.perf_counter() - began_s:.1f} s, {cpu_s:.1f} s of CPU. {said.splitlines()[0]}"


def times(options: argparse.Namespace) -> None:
    cluster = options.data / "city-cluster"
    if cluster.is_dir():
        print("City cluster:", timed(cluster / "cells.csv", cluster / "rsrp.csv"))
    cells = layouts.hexagonal(-(-options.cells // 3))
    drop = World(cells, 1, Physics(nearest_cells=45)).drop(_REPORTS_PER_CELL * len(cells), 1)
    reports = drop.reports(cells.settings, REPORTING, time_s=time.time())
    with TemporaryDirectory() as name:
        cells_path, reports_path = Path(name, "cells.csv"), Path(name, "reports.csv")
        write_cells(cells, cells_path)
        write_reports(cells, reports, reports_path)
        print(f"{len(cells):,} cells:", timed(cells_path, reports_path))


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=["rates", "times"])
    parser.add_argument("--data", type=Path, default=os.environ.get("CCOD_PUBLIC_DATA", "."))
    cities_help = "town, a name in the data's cities/, or a .npz file"
    parser.add_argument(
        "--cities", nargs="+", default=["munich", "hills", "town"], help=cities_help
    )
    parser.add_argument("--seeds", nargs="+", type=int, default=[11, 12, 13, 14], help="of traffic")
    parser.add_argument("--antenna", choices=["dipoles", "shaped"], default="dipoles")
    parser.add_argument("--traffic", choices=["hotspots", "lognormal"], default="hotspots")
    parser.add_argument("--repeats", type=int, default=6, help="faulty networks for each seed")
    parser.add_argument("--cells", type=int, default=3000, help="for `times`")
    options = parser.parse_args(arguments)
    {"rates": rates, "times": times}[options.what](options)


if __name__ == "__main__":
    main()
