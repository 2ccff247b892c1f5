"""Memory and disk over many daily rounds in one process, with the real planner.

Every 20 rounds the simulated antennas fall back to the cell table, so tuning never comes to rest.

    python benchmarks/soak.py [--rounds 1000] [--keep-rounds 200]
"""

import argparse
import tempfile
import time
from collections import Counter
from pathlib import Path

import psutil

from ccod.config.load import load_config
from ccod.config.safety import DAY_S
from ccod.control.tuner import Tuner
from ccod.monitoring.logs import configure_logging
from ccod.tables.writing import write_cells
from ccod_simulator import layouts
from ccod_simulator.actuator import STATE_FILE

RESET_ROUNDS = 20
CHECKPOINTS = 10


def soak(folder: Path, rounds: int, keep_rounds: int) -> None:
    write_cells(layouts.hexagonal(1), folder / "cells.csv")
    settings = {
        "state_dir": folder / "state",
        "network": {"cells": folder / "cells.csv"},
        "source": {"plugin": "simulator", "users": 100},
        "optimizer": {"history_rounds": 10},
        "actuator": {"plugin": "simulator"},
        "safety": {
            "mode": "auto",
            "settle_s": 0,
            "manual_hold_s": 0,
            "pause_after_rollbacks": rounds,
        },
        "journal": {"keep_rounds": keep_rounds},
    }
    config, process, outcomes = load_config(None, settings), psutil.Process(), Counter[str]()
    configure_logging("error")
    start_s = time.time()
    print("round  memory MB  disk MB  open files  threads")
    with Tuner(config, lambda: start_s + DAY_S * outcomes.total()) as tuner:
        for number in range(1, rounds + 1):
            outcomes[tuner.run_round().outcome] += 1
            if number % RESET_ROUNDS == 0:
                (config.state_dir / STATE_FILE).unlink(missing_ok=True)
            if number % max(rounds // CHECKPOINTS, 1) == 0:
                disk_mb = sum(path.stat().st_size for path in config.state_dir.iterdir()) / 1e6
                print(
                    f"{number:5}  {process.memory_info().rss / 1e6:9.1f}  {disk_mb:7.2f}  "
                    f"{process.num_fds():10}  {process.num_threads():7}",
                    flush=True,
                )
    print(", ".join(f"{count} {outcome}" for outcome, count in outcomes.most_common()))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=1000)
    parser.add_argument("--keep-rounds", type=int, default=200)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        soak(Path(folder), arguments.rounds, arguments.keep_rounds)


if __name__ == "__main__":
    main()
