"""Algorithm 1 of Tekgul et al.: differential evolution, screened by Gaussian processes."""

import itertools
from collections.abc import Iterator

import numpy as np

from ccod.paper.evolution import trial_population
from ccod.paper.matern import Kernels, fit_kernels
from ccod.paper.problem import Problem, SearchOptions, Trial
from ccod.paper.processes import Processes
from ccod.radio.arrays import Floats


def hybrid_search(
    problem: Problem, options: SearchOptions, rng: np.random.Generator
) -> Iterator[Trial]:
    points = problem.space.random(options.population, rng)
    observed = []
    for point in points:
        trial, quantities = problem.evaluate(point)
        observed.append(quantities)
        yield trial
    population = Individuals(problem, options, points, np.array(observed))
    for iteration in itertools.count():
        if steps := options.fit_steps(iteration):
            population.refit(steps)
        yield population.iterate(rng)


class Individuals:
    """The individuals, which are also the processes' training data. `refit` comes first."""

    def __init__(
        self, problem: Problem, options: SearchOptions, points: Floats, observed: Floats
    ) -> None:
        self._problem = problem
        self._options = options
        self.points = points
        self.observed = observed
        self.values = problem.value(observed)
        self.columns = problem.space.columns(problem.neighbourhoods)
        self.kernels = Kernels.initial(*self.columns.shape)

    def refit(self, steps: int) -> None:
        self.kernels = fit_kernels(self.points, self.columns, self.observed, self.kernels, steps)
        self._processes = Processes(self.points, self.columns, self.observed, self.kernels)

    def iterate(self, rng: np.random.Generator) -> Trial:
        """Lines 2 to 13."""
        problem, options = self._problem, self._options
        best = self.points[self.values.argmax()]
        trials = trial_population(self.points, best, rng, options.scale, options.crossover)
        trials = problem.space.nearest(trials)
        chosen = trials[problem.value(self._processes.mean(trials)).argmax()]
        trial, observed = problem.evaluate(chosen)
        worst = int(self.values.argmin())
        if trial.value >= self.values[worst]:
            self.points[worst], self.observed[worst] = chosen, observed
            self.values[worst] = trial.value
            self._processes.replace(worst, chosen, observed)
        return trial
