"""One iteration of Algorithm 1 against scikit-learn's processes: Layout 1, both links."""

import time
import tracemalloc
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import Matern

from ccod.paper.hybrid import Individuals
from ccod.paper.problem import SearchOptions
from ccod.radio.arrays import Floats
from ccod.radio.objective import Objective

from .output import table
from .runs import Run, Study

_TURNS = 9
_ITERATIONS_PER_TURN = 10
_WINDOWS = 5


@dataclass(frozen=True)
class Speed:
    iteration_s: float
    sklearn_s: float
    ratio: float


def speedup() -> Speed:
    """Medians over turns in which the two alternate, so that both meet the same load.

    Our side is a whole iteration, with trials, simulation and update. scikit-learn's is only the
    fit and the predicted mean, with the cheapest form of the same kernel.
    """
    population, rng = _start()
    turns = []
    for _ in range(_TURNS):
        ours_s = [_cpu_s(lambda: population.iterate(rng)) for _ in range(_ITERATIONS_PER_TURN)]
        turns.append((np.mean(ours_s), _cpu_s(lambda: _sklearn_means(population))))
    ours_s, sklearn_s = np.array(turns).T
    return Speed(np.median(ours_s), np.median(sklearn_s), float(np.median(sklearn_s / ours_s)))


def speed(study: Study) -> str:
    """Time and memory of one iteration, at fixed hyperparameters"""
    measured = speedup()
    tracemalloc.start()
    population, rng = _start()
    length, rows = max(study.iterations // _WINDOWS, 1), []
    for window in range(_WINDOWS):
        tracemalloc.reset_peak()
        median_s = np.median([_cpu_s(lambda: population.iterate(rng)) for _ in range(length)])
        peak_mb = tracemalloc.get_traced_memory()[1] / 1e6
        span = f"{window * length + 1} to {(window + 1) * length}"
        rows.append([span, f"{1000 * median_s:.1f}", f"{peak_mb:.1f}"])
    tracemalloc.stop()
    return (
        f"An iteration takes {1000 * measured.iteration_s:.1f} ms and scikit-learn "
        f"{1000 * measured.sklearn_s:.0f} ms: {measured.ratio:.1f} times as long. "
        "With memory traced, which slows it:\n\n"
    ) + table(["Iterations", "Median time (ms)", "Peak memory (MB)"], rows)


def _start() -> tuple[Individuals, np.random.Generator]:
    problem, options = Run("paper1", "hybrid", 1, 0, Objective()).problem(), SearchOptions()
    rng = np.random.default_rng(1)
    points = problem.space.random(options.population, rng)
    observed = np.array([problem.evaluate(point)[1] for point in points])
    population = Individuals(problem, options, points, observed)
    population.refit(options.first_fit_steps)
    return population, rng


def _sklearn_means(population: Individuals) -> list[Floats]:
    kernels, trials = population.kernels, population.points[::-1]
    return [
        GaussianProcessRegressor(
            Matern(scale, nu=2.5), alpha=noise, optimizer=None, normalize_y=True
        )
        .fit(population.points[:, columns], target)
        .predict(trials[:, columns])
        for columns, target, scale, noise in zip(
            population.columns,
            population.observed.T,
            kernels.length_scale,
            kernels.noise,
            strict=True,
        )
    ]


def _cpu_s(work: Callable[[], object]) -> float:
    start_s = time.process_time()
    work()
    return time.process_time() - start_s
