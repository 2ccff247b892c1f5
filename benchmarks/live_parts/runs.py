"""Runs one method on one network, and keeps the result so that a benchmark can resume."""

import json
import time
from dataclasses import asdict, dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory

from city_parts.cache import source_hash
from threadpoolctl import threadpool_limits

import ccod
import ccod_simulator
from ccod.config.load import load_config
from ccod.control.tuner import Tuner
from ccod.tables.writing import write_cells
from ccod_simulator.actuator import read_state
from live_parts import references
from live_parts.cases import Network

REFERENCES = {"best": references.best_known, "algorithm1": references.papers_result}
_MODELS = {"ccod": "auto", "user": "user"}
_DAY_S = 86_400


@dataclass
class Run:
    gains: list[float]  # of the true objective over the start, after each round
    outcomes: list[str] = field(default_factory=list)
    cpu_s: list[float] = field(default_factory=list)
    moves: list[int] = field(default_factory=list)  # cells, rollbacks included
    predicted: list[float] = field(default_factory=list)


def result(network: Network, method: str, rounds: int, folder: Path) -> Run:
    package = ccod_simulator if method == "best" else ccod
    version = source_hash(*(Path(it.__path__[0]) for it in (package, ccod_simulator)))[:8]
    path = folder / f"{network.case}-{network.antenna}-{method}-{network.seed}-{version}.json"
    if path.exists():
        run = Run(**json.loads(path.read_text()))
        if method in REFERENCES or len(run.gains) >= rounds:
            return run
    with threadpool_limits(1):
        run = _run(network, method, rounds)
    folder.mkdir(parents=True, exist_ok=True)
    path.with_suffix(".part").write_text(json.dumps(asdict(run)))
    path.with_suffix(".part").replace(path)
    return run


def _run(network: Network, method: str, rounds: int) -> Run:
    start = network.score(network.world.cells.settings)
    if method in REFERENCES:
        return Run([network.score(REFERENCES[method](network)) - start])
    return _round_loop(network, _MODELS[method], rounds, start)


def _round_loop(network: Network, model: str, rounds: int, start: float) -> Run:
    """The daemon's own round, one a day, with every default but the mode."""
    cells, run = network.world.cells, Run([])
    with TemporaryDirectory() as scratch:
        write_cells(cells, Path(scratch, "cells.csv"))
        settings = {
            "state_dir": str(Path(scratch, "state")),
            "network": {"cells": str(Path(scratch, "cells.csv"))},
            "source": {"plugin": "simulator", **network.feed.model_dump()},
            "actuator": {"plugin": "simulator"},
            "optimizer": {"model": model},
            "safety": {"mode": "auto"},
        }
        config = load_config(None, settings)
        with Tuner(config, now_s=lambda: 1.8e9 + _DAY_S * len(run.gains)) as tuner:
            for _ in range(rounds):
                began_s = time.process_time()
                record = tuner.run_round()
                if record.outcome == "failed":
                    raise RuntimeError(record.reason)
                run.cpu_s.append(time.process_time() - began_s)
                run.outcomes.append(record.outcome)
                run.moves.append(len(record.changes))
                run.predicted.append(record.predicted_gain or 0)
                run.gains.append(network.score(read_state(config.state_dir).live(cells)) - start)
    return run
