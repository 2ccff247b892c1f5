"""CPU time of `ccod` as a new process: `python benchmarks/start_up.py --help`."""

import argparse
import compileall
import json
import os
import resource
import shutil
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from paper_parts.output import table

from ccod.tables.writing import write_cells
from ccod_simulator import layouts

_HERE = Path(__file__).parents[1]
_SEED = 101
_SETTINGS = f"""
[source]
plugin = "simulator"
seed = {_SEED}
users = 2000
antenna = "array"
hotspot_share = 0.5
noise_db = 1.5
location_error_m = 30
[actuator]
plugin = "simulator"
[safety]
mode = "auto"
settle_s = 0
"""


class Installation:
    """A compiled copy of one checkout, as pip would leave it, with a network of its own."""

    def __init__(self, checkout: Path, folder: Path) -> None:
        self._folder, self._code = folder, folder / "code"
        shutil.copytree(checkout / "plugins", self._code)
        shutil.copytree(checkout / "ccod", self._code / "ccod")
        # The entry points are today's, and an older checkout must not pay for a newer plugin.
        for plugin in (_HERE / "plugins").glob("ccod_*"):
            (self._code / plugin.name).mkdir(exist_ok=True)
            (self._code / plugin.name / "__init__.py").touch()
        compileall.compile_dir(self._code, quiet=1)
        (folder / "ccod.toml").write_text(_SETTINGS)
        write_cells(layouts.paper1(_SEED), folder / "cells.csv")

    def run(self, *arguments: str) -> tuple[float, bytes]:
        """The CPU seconds of all its threads, user and system, and what it printed."""
        began_s = _children_cpu_s()
        printed = subprocess.check_output(
            [sys.executable, "-c", "from ccod.cli.main import main; main()", *arguments],
            cwd=self._folder,
            env=os.environ | {"PYTHONPATH": str(self._code)},
            stderr=subprocess.DEVNULL,
        )
        return _children_cpu_s() - began_s, printed

    def round_cpu_s(self) -> float:
        """NaN for a round that rolls back, since it makes no plan."""
        cpu_s, printed = self.run("round", "--json")
        return np.nan if json.loads(printed)["outcome"] == "rolled_back" else cpu_s


def _children_cpu_s() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def cpu_table(checkouts: dict[str, Path], rounds: int) -> str:
    """The checkouts take turns, so that a busy machine slows them alike."""
    with TemporaryDirectory() as scratch:
        installed = [Installation(path, Path(scratch, name)) for name, path in checkouts.items()]
        help_s = [[one.run("--help")[0] for one in installed] for _ in range(5)]
        round_s = [[one.round_cpu_s() for one in installed] for _ in range(rounds)]
    half, rows = rounds // 2, []
    for name, runs_s in {
        "`ccod --help`": help_s,
        "Round 1": round_s[:1],
        f"Rounds 2 to {half}": round_s[1:half],
        f"Rounds {half + 1} to {rounds}": round_s[half:],
    }.items():
        cpu_s = np.nanmedian(runs_s, axis=0)
        ratios = (f"{cpu_s[0] / other_s:.2f}" for other_s in cpu_s[1:])
        rows.append([name, *(f"{one_s:.2f}" for one_s in cpu_s), *ratios])
    return table(["Median CPU s", *checkouts, *["Ratio"] * (len(checkouts) - 1)], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--release", type=Path, metavar="CHECKOUT", help="to compare with")
    parser.add_argument("--rounds", type=int, default=10, choices=range(4, 41), metavar="4..40")
    options = parser.parse_args()
    release = {"Release": options.release} if options.release else {}
    print(cpu_table({"Now": _HERE, **release}, options.rounds))


if __name__ == "__main__":
    main()
