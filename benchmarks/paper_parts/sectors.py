"""The 15-sector world, and the archive through which every search tries settings in it."""

import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ccod.paper.coverage import Coverage
from ccod.paper.space import SearchSpace
from ccod.radio.arrays import Floats, Ints
from ccod_simulator import offline
from ccod_simulator.network import Drop

from .worlds import drops

LAYOUT, SEED = "fifteen-sectors", 1
WEAK_WEIGHTS: tuple[float, ...] = (0.1, 0.3, 0.5, 0.7, 0.9)
SHARE_OF_ITERATIONS = 0.55  # the paper gives this experiment 550 of its usual 1,000
# The hypervolume is the area that a front dominates below these costs of weak and over-coverage.
REFERENCE_COSTS = (0.8, 0.2)
_SAVE_EVERY_S = 30


def places(others: bool = False) -> Drop:
    """One realization, as in the paper. No search sees the other places."""
    return drops(LAYOUT, SEED)[others]


def space() -> SearchSpace:
    return offline.coverage_problem(places(), 0).space


@dataclass(frozen=True, eq=False)
class Front:
    """The trials that no earlier one matched in both costs."""

    numbers: Ints  # counted from 1 among all evaluations
    settings: Floats
    costs: Floats  # weak and over-coverage
    evaluations: int
    cpu_s: float


class Archive:
    """Counts one method's evaluations and CPU time, and saves its front as it grows."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._numbers: list[int] = []
        self._settings: list[Floats] = []
        self._costs = np.empty((0, 2))
        self._start_s = self._saved_s = time.process_time()
        self.evaluations = 0

    @property
    def cpu_s(self) -> float:
        return time.process_time() - self._start_s

    def evaluate(self, settings: Floats) -> Coverage:
        found = offline.coverage(places(), settings)
        costs = np.array([found.weak_cost, found.over_cost])
        self.evaluations += 1
        if not (self._costs <= costs).all(axis=1).any():
            self._numbers.append(self.evaluations)
            self._settings.append(settings)
            self._costs = np.vstack([self._costs, costs])
        if time.process_time() > self._saved_s + _SAVE_EVERY_S:
            self.save()
        return found

    def save(self) -> None:
        self._path.parent.mkdir(parents=True, exist_ok=True)
        written = self._path.with_suffix(".new.npz")
        np.savez(written, self._numbers, self._settings, self._costs, self.evaluations, self.cpu_s)
        written.replace(self._path)
        self._saved_s = time.process_time()


def read_front(path: Path) -> Front:
    with np.load(path) as saved:
        numbers, settings, costs, evaluations, cpu_s = saved.values()
    return Front(numbers, settings, costs, int(evaluations), float(cpu_s))
