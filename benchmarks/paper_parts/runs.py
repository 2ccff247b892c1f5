"""One search on one realization. Each is kept on disk, so experiments share and resume them."""

import sys
import time
from dataclasses import astuple, dataclass, replace
from functools import lru_cache
from pathlib import Path

import numpy as np

from ccod.paper.problem import Problem, SearchOptions
from ccod.radio.arrays import Floats, Ints
from ccod.radio.objective import Objective, Users
from ccod_simulator import layouts, offline
from ccod_simulator.network import Drop, World

FORMAT_VERSION = 1
POPULATION = SearchOptions().population
DOWNLINK_ONLY = Objective(alpha=0, beta_dl=0.5)
OTHER_USERS = 2000

_USERS = {**layouts.PAPER_USERS, "fifteen-sectors": offline.COVERAGE_PLACES}


@dataclass(frozen=True)
class Run:
    layout: str
    method: str  # "default", or a search
    seed: int
    iterations: int
    objective: Objective = DOWNLINK_ONLY
    tuned_cells: int | None = None  # None for all
    weak_weight: float | None = None  # for the coverage objective instead

    @property
    def name(self) -> str:
        goal = astuple(self.objective) if self.weak_weight is None else (self.weak_weight,)
        parts = self.layout, self.method, self.seed, self.iterations, self.tuned_cells or "all"
        return "_".join([*map(str, parts), *(f"{value:g}" for value in goal)])

    @property
    def drop(self) -> Drop:
        """The users who are optimized for."""
        return _drops(self.layout, self.seed, self.tuned_cells)[0]

    @property
    def other_drop(self) -> Drop:
        """Users in the same world whom no search saw."""
        return _drops(self.layout, self.seed, self.tuned_cells)[1]

    def problem(self) -> Problem:
        if self.weak_weight is not None:
            return offline.coverage_problem(self.drop, self.weak_weight)
        return offline.user_problem(
            self.drop, self.objective, offline.PAPER_NEIGHBOURS[self.layout]
        )


@dataclass(frozen=True, eq=False)
class Result:
    run: Run
    records: Ints  # the trials that beat all before them
    record_settings: Floats
    cpu_s: Floats  # used by the end of each trial

    @property
    def best(self) -> Floats:
        return self.record_settings[-1]

    def users(self, others: bool = False) -> Users:
        return (self.run.other_drop if others else self.run.drop).users(self.best)

    def record_by_iteration(self) -> Ints:
        """Which record stood after the population, and after each iteration."""
        trial = POPULATION - 1 + np.arange(self.run.iterations + 1)
        return np.searchsorted(self.records, trial, side="right") - 1


@dataclass(frozen=True)
class Study:
    """Where results go, and how much is run."""

    folder: Path
    realizations: int
    iterations: int

    def results(
        self,
        layout: str,
        method: str,
        objective: Objective = DOWNLINK_ONLY,
        tuned_cells: int | None = None,
    ) -> list[Result]:
        """One for each realization."""
        return [
            self.result(Run(layout, method, seed, self.iterations, objective, tuned_cells))
            for seed in range(1, self.realizations + 1)
        ]

    def result(self, run: Run) -> Result:
        if run.method == "default":
            return Result(run, np.array([0]), run.drop.world.cells.settings[None], np.zeros(1))
        path = self.folder / f"runs-v{FORMAT_VERSION}" / f"{run.name}.npz"
        if not path.exists():
            result = _search(run)
            path.parent.mkdir(parents=True, exist_ok=True)
            partial = path.with_suffix(".partial.npz")
            np.savez(partial, result.records, result.record_settings, result.cpu_s)
            partial.replace(path)
        with np.load(path) as saved:
            return Result(run, *saved.values())


def pooled(results: list[Result], others: bool = False) -> Users:
    """The users of all realizations, at each one's best settings."""
    return Users.concatenate([result.users(others) for result in results])


def _search(run: Run) -> Result:
    print(f"Running {run.name}", file=sys.stderr, flush=True)
    problem, start_s = run.problem(), time.process_time()
    best, records, cpu_s = -np.inf, {}, []
    for number, trial in enumerate(offline.trials(problem, run.method, run.iterations, run.seed)):
        cpu_s.append(time.process_time() - start_s)
        if trial.value > best:
            best, records[number] = trial.value, trial.settings
    return Result(run, np.array(list(records)), np.array(list(records.values())), np.array(cpu_s))


@lru_cache(maxsize=10)
def _drops(layout: str, seed: int, tuned_cells: int | None) -> tuple[Drop, Drop]:
    cells = layouts.named(layout, None, seed)
    # Rows run outward from the central site.
    cells = replace(cells, locked=np.arange(len(cells)) >= (tuned_cells or len(cells)))
    world = World(cells, seed, offline.PAPER_PHYSICS)
    return world.drop(_USERS[layout], 0), world.drop(max(OTHER_USERS, _USERS[layout]), 1)
