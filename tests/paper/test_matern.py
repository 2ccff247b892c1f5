import numpy as np
import pytest
from scipy.optimize import approx_fprime
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import ConstantKernel, Matern, WhiteKernel

from ccod.paper.matern import Kernels, Misfit, fit_kernels

POINTS = np.random.default_rng(0).random((50, 3))
TARGET = np.sin(5 * POINTS[:, 0]) + POINTS[:, 1] + np.random.default_rng(1).normal(0, 0.1, 50)
ALL_COLUMNS = np.arange(3)[None]


def fitted(target, prior_weight=0.0):
    return fit_kernels(
        POINTS, ALL_COLUMNS, target[:, None], Kernels.initial(1, 3), 50, prior_weight
    )


def test_the_gradient_is_that_of_the_misfit():
    misfit, logs = Misfit(POINTS, TARGET, np.zeros(4), 0.7), np.log([0.4, 1, 3, 0.02])
    numeric = approx_fprime(logs, lambda at: misfit(at)[0], 1e-7)
    np.testing.assert_allclose(misfit(logs)[1], numeric, atol=1e-5)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_the_fit_is_as_likely_as_sklearns_own():
    kernel = ConstantKernel() * (Matern(np.ones(3), (0.02, 100), nu=2.5) + WhiteKernel(0.05))
    reference = GaussianProcessRegressor(kernel).fit(POINTS, TARGET - TARGET.mean())
    ours = fitted(TARGET)
    logs = np.log([*ours.length_scale[0], ours.noise[0]])
    misfit = Misfit(POINTS, TARGET, logs, 0)(logs)[0]
    likelihood = -len(TARGET) * (misfit + (1 + np.log(2 * np.pi)) / 2)
    assert likelihood == pytest.approx(reference.log_marginal_likelihood_value_, abs=0.2)


def test_an_input_that_does_not_matter_gets_a_long_scale_unless_the_prior_holds_it():
    wiggly, smooth, idle = fitted(TARGET).length_scale[0]
    assert wiggly < smooth < idle
    held = fitted(TARGET, prior_weight=1e4).length_scale
    np.testing.assert_allclose(held, Kernels.initial(1, 3).length_scale, rtol=0.02)


@pytest.mark.parametrize("target", [np.full(50, 3.0), np.append([1.0, 2.0], np.full(48, np.nan))])
def test_a_target_with_nothing_to_learn_keeps_the_start(target):
    np.testing.assert_allclose(fitted(target).length_scale, Kernels.initial(1, 3).length_scale)
