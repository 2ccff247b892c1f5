"""One search on one realization. Each is kept on disk, so experiments share and resume them."""

import sys
import time
from collections.abc import Iterator
from dataclasses import astuple, dataclass
from pathlib import Path

import numpy as np

from ccod.paper.problem import Problem, SearchOptions, Trial
from ccod.radio.arrays import Floats, Ints
from ccod.radio.objective import Objective, Users
from ccod_simulator import offline
from ccod_simulator.network import Drop

from .worlds import drops

FORMAT_VERSION = 2
POPULATION = SearchOptions().population
DOWNLINK_ONLY = Objective(alpha=0, beta_dl=0.5)


@dataclass(frozen=True)
class Run:
    layout: str
    method: str  # "default", "climb", or one of the paper's searches
    seed: int
    iterations: int
    objective: Objective = DOWNLINK_ONLY
    tuned_cells: int | None = None  # None for all
    weak_weight: float | None = None  # for the coverage objective instead
    variation: str = ""  # one of `worlds.VARIATIONS`

    @property
    def name(self) -> str:
        goal = astuple(self.objective) if self.weak_weight is None else (self.weak_weight,)
        parts = self.layout, self.method, self.seed, self.iterations, self.tuned_cells or "all"
        words = *map(str, parts), *(f"{value:g}" for value in goal), *self.variation.split()
        return "_".join(words)

    @property
    def drop(self) -> Drop:
        """The users who are optimized for."""
        return drops(self.layout, self.seed, self.tuned_cells, self.variation)[0]

    @property
    def other_drop(self) -> Drop:
        """Users in the same world whom no search saw."""
        return drops(self.layout, self.seed, self.tuned_cells, self.variation)[1]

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
    ddpg_minutes: int = 60

    def results(
        self,
        layout: str,
        method: str,
        objective: Objective = DOWNLINK_ONLY,
        tuned_cells: int | None = None,
        variation: str = "",
    ) -> list[Result]:
        """One for each realization."""
        return [
            self.result(
                Run(layout, method, seed, self.iterations, objective, tuned_cells, None, variation)
            )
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
    if run.method == "climb":
        trials = _climb(problem, run)
    else:
        trials = offline.trials(problem, run.method, run.iterations, run.seed)
    for number, trial in enumerate(trials):
        cpu_s.append(time.process_time() - start_s)
        if trial.value > best:
            best, records[number] = trial.value, trial.settings
    return Result(run, np.array(list(records)), np.array(list(records.values())), np.array(cpu_s))


def _climb(problem: Problem, run: Run) -> Iterator[Trial]:
    """A check that needs no model: from the defaults, move one cell at random and keep gains."""
    space, rng = problem.space, np.random.default_rng(run.seed)
    best, best_value = np.zeros_like(space.lower), -np.inf
    for cell in rng.integers(len(run.drop.world.cells), size=(POPULATION + run.iterations, 1)):
        point, columns = best.copy(), space.columns(cell)
        point[columns] += rng.normal(0, 0.25, len(columns))
        point = space.nearest(point[None])[0]
        trial = problem.evaluate(point)[0]
        if trial.value >= best_value:
            best, best_value = point, trial.value
        yield trial
