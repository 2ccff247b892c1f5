import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import approx_fprime
from scipy.stats import norm
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import Matern

from ccod.errors import InputError
from ccod.paper.baselines import ExpectedImprovement, bayesian_search, random_search
from ccod.paper.hybrid import Individuals, hybrid_search
from ccod.paper.matern import Kernels
from ccod.paper.problem import Problem, SearchOptions
from ccod.radio.objective import Objective
from ccod_simulator import layouts, offline
from ccod_simulator.network import World
from tests.builders import make_cells

OPTIONS = SearchOptions(population=30, refit_every=40, first_fit_steps=8, refit_steps=3)


@pytest.fixture(scope="module")
def drop():
    return World(layouts.hexagonal(3), 0, offline.PAPER_PHYSICS).drop(15)


def first(count, search, problem):
    return list(itertools.islice(search(problem, OPTIONS, np.random.default_rng(0)), count))


def test_the_defaults_are_table_one():
    options = SearchOptions()
    assert (options.population, options.scale, options.crossover) == (200, 0.7, 0.8)


@pytest.mark.parametrize(("alpha", "links"), [(0, 1), (0.3, 2), (1, 1)])
def test_a_trials_value_is_the_objective_with_a_process_for_each_weighted_link(drop, alpha, links):
    objective = Objective(alpha)
    problem = offline.user_problem(drop, objective, neighbours=4)
    assert problem.neighbourhoods.shape == (links * 15, 4)
    for trial in first(3, random_search, problem):
        exact = objective.score(drop.users(trial.settings)).objective
        assert trial.value == pytest.approx(exact, abs=1e-5)


def test_all_start_alike_and_the_hybrid_and_bo_then_find_the_bottom_of_a_bowl():
    bottom, span = np.array([9, 20, 60, 43]), np.array([25, 64, 95, 1])
    problem = Problem.of_function(make_cells(2), lambda it: -(((it - bottom) / span) ** 2).sum())
    hybrid, bo, random = (
        [trial.value for trial in first(110, search, problem)]
        for search in (hybrid_search, bayesian_search, random_search)
    )
    assert hybrid[:30] == bo[:30] == random[:30]
    assert min(max(hybrid), max(bo)) > max(random) / 10


def test_an_iteration_makes_one_evaluation_which_replaces_the_worst_if_no_worse(drop):
    problem, tried = offline.user_problem(drop, Objective(), neighbours=4), []
    rng = np.random.default_rng(0)
    points = problem.space.random(10, rng)
    observed = np.array([problem.evaluate(point)[1] for point in points])
    counting = replace(problem, observe=lambda it: tried.append(it) or problem.observe(it))
    population = Individuals(counting, OPTIONS, points, observed)
    population.refit(3)
    accepted = []
    for iteration in range(40):
        before = population.values.tolist()
        trial = population.iterate(rng)
        assert len(tried) == iteration + 1
        assert sorted(population.values) == sorted([*before, trial.value])[1:]
        accepted.append(trial.value >= min(before))
    assert any(accepted)
    assert not all(accepted)


def test_the_screening_is_what_helps(drop, monkeypatch):
    problem = offline.user_problem(drop, Objective(0, 0.5), neighbours=4)
    screened = max(trial.value for trial in first(110, hybrid_search, problem))
    blind = np.random.default_rng(0).normal
    monkeypatch.setattr(
        "ccod.paper.processes.Processes.mean", lambda _, trials: blind(size=(len(trials), 15))
    )
    assert screened > max(trial.value for trial in first(110, hybrid_search, problem)) + 0.03


@pytest.mark.parametrize("search", [hybrid_search, bayesian_search, random_search])
def test_trials_keep_to_bounds_locks_and_whole_degrees_and_tune_power(search):
    cells = replace(layouts.fifteen_sectors(), locked=np.arange(15) < 2)
    problem = offline.coverage_problem(World(cells).drop(100), 0.5)
    tried = np.array([trial.settings for trial in first(36, search, problem)])
    assert ((tried >= cells.lower) & (tried <= cells.upper)).all()
    assert (tried[:, :2] == cells.settings[:2]).all()
    assert (tried[..., 0] % 1 == 0).all()
    assert np.ptp(tried[:, 2:, 3]) > 15


@pytest.mark.parametrize("search", [hybrid_search, bayesian_search])
def test_a_flat_objective_does_not_break_a_search(search):
    trials = first(34, search, Problem.of_function(make_cells(2), lambda _: 1.0))
    assert np.isfinite([trial.settings for trial in trials]).all()


def test_a_network_with_nothing_to_tune_is_refused():
    with pytest.raises(InputError, match="no cell can be tuned"):
        Problem.of_function(make_cells(2, locked=np.ones(2, dtype=bool)), lambda _: 0.0)


def test_expected_improvement_is_the_textbook_formula_and_its_maximum_is_found():
    rng = np.random.default_rng(0)
    inputs, kernels = rng.random((15, 2)), Kernels(np.array([[0.3, 0.5]]), np.array([0.01]))
    targets = np.sin(6 * inputs).sum(axis=1)
    standard = (targets - targets.mean()) / targets.std()
    process = GaussianProcessRegressor(Matern([0.3, 0.5], nu=2.5), alpha=0.01, optimizer=None)
    process.fit(inputs, standard)

    def textbook(points):
        mean, deviation = process.predict(points, return_std=True)
        deviation *= np.sqrt(standard @ process.alpha_ / 15)
        score = (mean - standard.max()) / deviation
        return deviation * (score * norm.cdf(score) + norm.pdf(score))

    improvement, point = ExpectedImprovement(inputs, targets, kernels), np.array([0.2, 0.4])
    value, gradient = improvement.negative_log(point)
    assert np.exp(-value) == pytest.approx(textbook(point[None])[0])
    numeric = approx_fprime(point, lambda at: improvement.negative_log(at)[0], 1e-7)
    np.testing.assert_allclose(gradient, numeric, rtol=1e-3)
    found = improvement.maximum(np.zeros(2), np.ones(2), rng)
    assert textbook(found[None])[0] >= 0.99 * textbook(rng.random((5000, 2))).max()
