"""The Matérn 5/2 kernel with a length scale for each input, and its fit by maximum likelihood."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.linalg import blas, lapack
from scipy.optimize import minimize

from ccod.radio.arrays import Floats, Ints

# For inputs that span about 0 to 1.
_LOG_LENGTH_RANGE = np.log([0.02, 100.0])
# The floor keeps the inverses, and the float32 kernel that multiplies their weights, accurate.
_LOG_NOISE_RANGE = np.log([1e-4, 10.0])


@dataclass(frozen=True, eq=False)
class Kernels:
    """One row for each process. Its covariance is variance × (Matérn + noise × identity)."""

    length_scale: Floats  # processes by inputs
    noise: Floats

    @classmethod
    def initial(cls, processes: int, inputs: int) -> Self:
        """Two random points of the unit cube start less than one length scale apart."""
        return cls(np.full((processes, inputs), np.sqrt(inputs) / 2), np.full(processes, 0.05))


def matern(root: Floats) -> Floats:
    """The correlation at √5 times the scaled distance."""
    return (1 + root * (1 + root / 3)) * np.exp(-root)


def roots(left: Floats, right: Floats, out: Floats | None = None) -> Floats:
    """√5 times the distances between the rows of two matrices, or of two stacks of them."""
    squared = np.matmul(-10 * left, np.swapaxes(right, -1, -2), out=out)
    squared += 5 * np.einsum("...d,...d->...", left, left)[..., :, None]
    squared += 5 * np.einsum("...d,...d->...", right, right)[..., None, :]
    return np.sqrt(np.abs(squared, out=squared), out=squared)


def fit_kernels(
    points: Floats,
    columns: Ints,
    targets: Floats,
    start: Kernels,
    steps: int,
    prior_weight: float = 0.0,
) -> Kernels:
    """Raise each process's likelihood by up to `steps` of L-BFGS. NaN targets are left out.

    `prior_weight` pulls the logarithms toward `start`, for fits to fewer points than inputs.
    """
    fitted = np.log(np.column_stack([start.length_scale, start.noise]))
    bounds = [_LOG_LENGTH_RANGE] * columns.shape[1] + [_LOG_NOISE_RANGE]
    for process, target in enumerate(targets.T.astype(np.float64)):
        known = np.isfinite(target)
        if known.sum() < 3 or np.ptp(target[known]) == 0:
            continue
        inputs = points[known][:, columns[process]]
        fitted[process] = minimize(
            Misfit(inputs, target[known], fitted[process].copy(), prior_weight),
            fitted[process],
            method="L-BFGS-B",
            jac=True,
            bounds=bounds,
            options={"maxiter": steps, "ftol": 1e-4},
        ).x
    return Kernels(np.exp(fitted[:, :-1]), np.exp(fitted[:, -1]))


class Misfit:
    """The negative log likelihood for each point, up to a constant and at the best variance."""

    def __init__(self, inputs: Floats, target: Floats, prior: Floats, prior_weight: float) -> None:
        self._inputs = inputs - inputs.mean(axis=0)
        self._target = target - target.mean()
        self._prior = prior
        self._prior_weight = prior_weight
        # Fresh arrays of this size cost more in page faults than the arithmetic does.
        self._work = np.empty((3, len(target), len(target)))

    def __call__(self, logs: Floats) -> tuple[float, Floats]:
        """With its gradient in the logarithms of the length scales, then of the noise."""
        target, count, noise = self._target, len(self._target), np.exp(logs[-1])
        scaled = self._inputs / np.exp(logs[:-1])
        covariance, slope = self._covariance_and_slope(scaled)
        np.fill_diagonal(covariance, 1 + noise)

        factor = lapack.dpotrf(covariance.T, lower=True, overwrite_a=True)[0]
        log_determinant = 2 * np.log(factor.diagonal()).sum()
        weights = lapack.dpotrs(factor, target, lower=True)[0]
        variance = target @ weights / count
        # Rasmussen and Williams, equation 5.9. LAPACK fills one triangle and leaves the other zero.
        pull = lapack.dpotri(factor, lower=True, overwrite_c=True)[0]
        pull = blas.dsyr(-1 / variance, weights, lower=True, a=pull, overwrite_a=True).T
        noise_gradient = noise * pull.trace()
        pull *= slope
        spread = (pull.sum(0) + pull.sum(1)) @ scaled**2 - 2 * ((pull @ scaled) * scaled).sum(0)

        offset = logs - self._prior
        value = count * np.log(variance) + log_determinant + self._prior_weight * offset @ offset
        gradient = np.append(10 / 3 * spread, noise_gradient) + 2 * self._prior_weight * offset
        return value / (2 * count), gradient / (2 * count)

    def _covariance_and_slope(self, scaled: Floats) -> tuple[Floats, Floats]:
        """`matern`, and its derivative in the squared root times −6."""
        root, decay, slope = self._work
        roots(scaled, scaled, out=root)
        np.exp(np.negative(root, out=decay), out=decay)
        np.multiply(np.add(root, 1, out=slope), decay, out=slope)
        decay *= np.square(root, out=root)
        decay *= 1 / 3
        return np.add(decay, slope, out=decay), slope
