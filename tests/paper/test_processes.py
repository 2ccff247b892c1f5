import numpy as np
import pytest
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import ConstantKernel, Matern

from ccod.paper.matern import Kernels
from ccod.paper.processes import Processes

COLUMNS = np.array([[0, 1, 2], [2, 3, 4], [5, 0, 3]])
LENGTH_SCALE = np.array([[0.5, 1, 2], [3, 0.3, 1], [0.8, 0.8, 20]])
KERNELS = Kernels(LENGTH_SCALE, np.array([1e-4, 1e-2, 0.3]))


def truth(points):
    return 8 * np.sin(3 * points[..., COLUMNS[:, 0]]) + 5 * points[..., COLUMNS[:, 1]] ** 2 + 20


def assert_matches_sklearn(processes, points, targets, trials):
    means, covariances = processes.mean(trials), processes.covariance(trials)
    for number, columns in enumerate(COLUMNS):
        known = np.isfinite(targets[:, number])
        target, variance = targets[known, number], processes.prior_variance[number]
        reference = GaussianProcessRegressor(
            ConstantKernel(variance) * Matern(LENGTH_SCALE[number], nu=2.5),
            alpha=variance * KERNELS.noise[number],
            optimizer=None,
        ).fit(points[known][:, columns], target - target.mean())
        mean, covariance = reference.predict(trials[:, columns], return_cov=True)
        np.testing.assert_allclose(means[:, number], mean + target.mean(), atol=5e-3)
        np.testing.assert_allclose(covariances[number], covariance, atol=1e-7 * variance)
        # At the likeliest variance, the whitened targets have a mean square of one.
        assert reference.alpha_ @ (target - target.mean()) == pytest.approx(len(target), rel=1e-6)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.mark.parametrize("trial_count", [1, 7, 500, 2000])
def test_mean_matches_sklearn_however_the_work_is_cut_into_blocks(rng, trial_count):
    points, trials = rng.random((40, 6)), rng.random((trial_count, 6))
    processes = Processes(points, COLUMNS, truth(points), KERNELS)
    np.testing.assert_allclose(processes.mean(trials)[:20], processes.mean(trials[:20]), atol=2e-3)
    assert_matches_sklearn(processes, points, truth(points), trials[:20])


def test_a_thousand_replacements_do_not_drift_as_the_points_crowd_together(rng):
    points = rng.random((60, 6))
    processes = Processes(points, COLUMNS, truth(points), KERNELS)
    for step in range(1000):
        row = rng.integers(60)
        points[row] = 0.5 + (rng.random(6) - 0.5) * 0.997**step
        processes.replace(row, points[row], truth(points[row]))
    assert_matches_sklearn(processes, points, truth(points), rng.random((20, 6)))


def test_duplicate_rows_survive_fitting_and_replacing(rng):
    points = np.repeat(rng.random((5, 6)), 8, axis=0)
    targets = truth(points) + rng.normal(0, 0.01, (40, 3))
    processes = Processes(points, COLUMNS, targets, KERNELS)
    for row in [*range(30), 3, 3]:
        points[row], targets[row] = points[-1], targets[-1]
        processes.replace(row, points[row], targets[row])
    assert_matches_sklearn(processes, points, targets, np.vstack([points[-9:], rng.random((9, 6))]))


def test_constant_targets_are_predicted_with_no_doubt(rng):
    processes = Processes(rng.random((30, 6)), COLUMNS, np.full((30, 3), -7.5), KERNELS)
    processes.replace(4, rng.random(6), np.full(3, -7.5))
    trials = rng.random((10, 6))
    np.testing.assert_allclose(processes.mean(trials), -7.5, atol=1e-5)
    np.testing.assert_allclose(processes.covariance(trials), 0, atol=1e-9)


def test_each_process_leaves_out_its_own_missing_targets(rng):
    points = rng.random((30, 6))
    targets = np.where(rng.random((30, 3)) < 0.4, np.nan, truth(points))
    processes = Processes(points, COLUMNS, targets, KERNELS)
    assert_matches_sklearn(processes, points, targets, rng.random((10, 6)))


def test_far_from_all_points_the_prediction_is_the_mean(rng):
    points = rng.random((30, 6))
    far = Processes(points, COLUMNS, truth(points), KERNELS).mean(np.full((1, 6), 500.0))
    np.testing.assert_allclose(far[0], truth(points).mean(axis=0), rtol=1e-5)


@pytest.mark.parametrize("length_scale", [0.3, 3, 100])
def test_a_full_population_at_the_least_noise_does_not_drift(rng, length_scale):
    kernels = Kernels(np.full((3, 3), length_scale), np.full(3, 1e-4))
    points = rng.random((200, 6))
    processes = Processes(points, COLUMNS, truth(points), kernels)
    for step in range(1000):
        row = rng.integers(200)
        points[row] = (0.5 + (rng.random(6) - 0.5) * 0.995**step).round(2)
        processes.replace(row, points[row], truth(points[row]))
    fresh = Processes(points, COLUMNS, truth(points), kernels)
    np.testing.assert_allclose(processes.prior_variance, fresh.prior_variance, rtol=1e-4)
    np.testing.assert_allclose(processes.mean(points), fresh.mean(points), atol=0.05)
