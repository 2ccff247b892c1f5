"""What the paper compares with. Given the same generator, all start from the same population."""

import itertools
from collections.abc import Iterator

import numpy as np
from scipy.linalg import solve_triangular
from scipy.optimize import Bounds, minimize
from scipy.special import erfcx
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import Matern

from ccod.paper.matern import Kernels, fit_kernels, matern, roots
from ccod.paper.problem import Problem, SearchOptions, Trial
from ccod.radio.arrays import Floats

_CANDIDATES = 128
_CLIMB_STEPS = 25
_MIN_VARIANCE = 1e-10


def random_search(
    problem: Problem, options: SearchOptions, rng: np.random.Generator
) -> Iterator[Trial]:
    while True:
        for point in problem.space.random(options.population, rng):
            yield problem.evaluate(point)[0]


def bayesian_search(
    problem: Problem, options: SearchOptions, rng: np.random.Generator
) -> Iterator[Trial]:
    """One process for the objective, on every trial so far, and expected improvement.

    The kernel, its start and its fitting schedule are the hybrid's. scikit-learn's own fit of the
    same likelihood would hold a gigabyte of gradients at 1,200 points and 96 inputs.
    """
    space = problem.space
    free = np.flatnonzero(space.upper > space.lower)
    points, values = list(space.random(options.population, rng)), []
    for point in points:
        trial = problem.evaluate(point)[0]
        values.append(trial.value)
        yield trial
    kernels = Kernels.initial(1, len(free))
    for iteration in itertools.count():
        inputs, targets = np.array(points), np.array(values)
        if steps := options.fit_steps(iteration):
            kernels = fit_kernels(inputs, free[None], targets[:, None], kernels, steps)
        improvement = ExpectedImprovement(inputs[:, free], targets, kernels)
        point = space.lower.copy()
        point[free] = improvement.maximum(space.lower[free], space.upper[free], rng)
        points.append(space.nearest(point[None])[0])
        trial = problem.evaluate(points[-1])[0]
        values.append(trial.value)
        yield trial


class ExpectedImprovement:
    """In logarithms, which keep a slope far from the best point, where the value itself is 0."""

    def __init__(self, inputs: Floats, targets: Floats, kernels: Kernels) -> None:
        self._length_scale = kernels.length_scale[0]
        self._scaled = inputs / self._length_scale
        self._best_input = inputs[targets.argmax()]
        standard = (targets - targets.mean()) / (targets.std() or 1)
        self._process = GaussianProcessRegressor(
            Matern(self._length_scale, nu=2.5), alpha=kernels.noise[0], optimizer=None
        ).fit(inputs, standard)
        self._variance = max(standard @ self._process.alpha_ / len(standard), _MIN_VARIANCE)
        self._best = standard.max()

    def maximum(self, lower: Floats, upper: Floats, rng: np.random.Generator) -> Floats:
        """Climb from the best of some points drawn anywhere, and of some near the best trial."""
        shape = _CANDIDATES, len(lower)
        nearby = self._best_input + rng.normal(0, 0.1, shape) * (upper - lower)
        climbs = []
        for starts in (rng.uniform(lower, upper, shape), np.clip(nearby, lower, upper)):
            cross = matern(roots(self._scaled, starts / self._length_scale))
            start = starts[self._log_improvement(cross, self._solve(cross))[0].argmax()]
            climbs.append(
                minimize(
                    self.negative_log,
                    start,
                    method="L-BFGS-B",
                    jac=True,
                    bounds=Bounds(lower, upper),
                    options={"maxiter": _CLIMB_STEPS, "ftol": 1e-5},
                )
            )
        return min(climbs, key=lambda climb: climb.fun).x

    def negative_log(self, point: Floats) -> tuple[float, Floats]:
        """With its gradient."""
        offset = point / self._length_scale - self._scaled
        root = np.sqrt(5 * np.vecdot(offset, offset))
        cross = matern(root)
        whitened = self._solve(cross)
        value, by_mean, by_variance = self._log_improvement(cross, whitened)
        by_cross = by_mean * self._process.alpha_ - 2 * by_variance * self._solve(whitened, "T")
        slope = 5 / 3 * (1 + root) * np.exp(-root)
        return -float(value), (by_cross * slope) @ offset / self._length_scale

    def _log_improvement(self, cross: Floats, whitened: Floats) -> tuple[Floats, Floats, Floats]:
        """The value, and its slopes in the mean and in the unexplained share of the variance."""
        unexplained = np.maximum(1 - (whitened**2).sum(axis=0), _MIN_VARIANCE)
        deviation = np.sqrt(self._variance * unexplained)
        score = np.clip((self._process.alpha_ @ cross - self._best) / deviation, -1e4, 30)
        mills_ratio = np.sqrt(np.pi / 2) * erfcx(-score / np.sqrt(2))
        shape = 1 + score * mills_ratio
        value = np.log(deviation * shape / np.sqrt(2 * np.pi)) - score**2 / 2
        return value, mills_ratio / (shape * deviation), 1 / (2 * shape * unexplained)

    def _solve(self, vectors: Floats, transposed: str = "N") -> Floats:
        return solve_triangular(self._process.L_, vectors, transposed, True, check_finite=False)
