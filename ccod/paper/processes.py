"""Many Gaussian processes over the same points, each with its own inputs, target and kernel."""

import numpy as np
from scipy.linalg import blas

from ccod.paper.factors import InverseFactors
from ccod.paper.matern import Kernels, matern, roots
from ccod.radio.arrays import Floats, Ints

_LN_2 = float(np.log(2))


class Processes:
    """Process p learns `targets[:, p]` from `points[:, columns[p]]`, about the targets' mean.

    A NaN target is a point that one process lacks. Each process needs one that is not NaN.
    """

    def __init__(self, points: Floats, columns: Ints, targets: Floats, kernels: Kernels) -> None:
        self._columns = columns
        self._kernels = kernels
        self._centre = points.mean(axis=0)
        self._inputs = self._scaled(points)
        self._norms = (self._inputs**2).sum(axis=2)
        self._terms = self._distance_terms(self._inputs)
        known = np.isfinite(targets.T)
        # With K⁻¹y and K⁻¹1 both at hand, the weights can follow a mean that moves.
        self._sides = np.stack([np.where(known, targets.T, 0), known], axis=1).astype(np.float64)
        self._factors = InverseFactors(map(self._training_covariance, range(len(known))), known)
        self._solved = self._factors.solve(self._sides)

    def mean(self, points: Floats) -> Floats:
        """Points by processes, in float32. Most of an iteration's time is spent here."""
        (count, size, _), trials = self._terms.shape, len(points)
        table, rows = self._trial_terms(points)
        level, weights = self._level_and_weights()
        weights = (weights * (_LN_2**2 / 3)).astype(np.float32)
        mean = np.empty((count, trials), dtype=np.float32)
        # One process at a time, in two buffers that stay in the second-level cache.
        kernel, root = np.empty((2, size, trials), dtype=np.float32)
        flat_kernel, flat_root, constant = kernel.ravel(), root.ravel(), np.float32(3 / _LN_2**2)
        with np.errstate(over="ignore"):
            for terms, own_rows, weight, out in zip(self._terms, rows, weights, mean, strict=True):
                terms.dot(table.take(own_rows, axis=0), out=kernel)
                # `matern` in few passes and in base 2, but for the factor that `weights` holds.
                np.sqrt(np.abs(flat_kernel, flat_kernel), flat_root)
                blas.saxpy(flat_root, flat_kernel, a=3 / _LN_2)
                flat_kernel += constant
                flat_kernel /= np.exp2(flat_root, flat_root)
                weight.dot(kernel, out=out)
        return mean.T + level.astype(np.float32)

    def covariance(self, points: Floats) -> Floats:
        """Processes by points by points, without the noise."""
        scaled = self._scaled(points)
        explained = self._factors.whiten(matern(roots(scaled, self._inputs)))
        correlation = matern(roots(scaled, scaled)) - explained @ np.swapaxes(explained, 1, 2)
        return self.prior_variance[:, None, None] * correlation

    @property
    def prior_variance(self) -> Floats:
        """For each process, by maximum likelihood."""
        level, weights = self._level_and_weights()
        residual = self._sides[:, 0] - level[:, None] * self._sides[:, 1]
        return np.abs(np.vecdot(residual, weights)) / self._sides[:, 1].sum(axis=1)

    def replace(self, row: int, point: Floats, targets: Floats) -> None:
        """Put a new point in place of one that all processes have, in quadratic time."""
        scaled = self._scaled(point[None])
        self._inputs[:, row] = scaled[:, 0]
        self._norms[:, row] = (scaled[:, 0] ** 2).sum(axis=1)
        self._terms[:, row] = self._distance_terms(scaled)[:, 0]
        self._sides[:, 0, row] = targets
        products = (self._inputs @ scaled[:, 0, :, None])[..., 0]
        cross = matern(np.sqrt(5 * np.abs(self._norms + self._norms[:, row, None] - 2 * products)))
        lost, gained = self._factors.replace(row, cross, 1 + self._kernels.noise)
        self._solved -= lost[:, None] * (self._solved[:, :, row] / lost[:, row, None])[..., None]
        self._solved += gained[:, None] * (self._sides @ gained[..., None])

    def _level_and_weights(self) -> tuple[Floats, Floats]:
        total, count = self._sides.sum(axis=2).T
        level = total / count
        return level, self._solved[:, 0] - level[:, None] * self._solved[:, 1]

    def _scaled(self, points: Floats) -> Floats:
        """Processes by points by inputs, in length scales."""
        inputs = np.swapaxes((points - self._centre)[:, self._columns], 0, 1)
        return np.ascontiguousarray(inputs / self._kernels.length_scale[:, None])

    def _training_covariance(self, process: int) -> Floats:
        covariance = matern(roots(self._inputs[process], self._inputs[process]))
        np.fill_diagonal(covariance, 1 + self._kernels.noise[process])
        return covariance

    def _distance_terms(self, scaled: Floats) -> Floats:
        """Times `_trial_terms`, these give the squares of `roots` over ln 2 in one product."""
        norms = (scaled**2).sum(axis=2, keepdims=True)
        linear = -2 * scaled / self._kernels.length_scale[:, None]
        terms = np.concatenate([linear, norms, np.ones_like(norms)], axis=2)
        return (5 / _LN_2**2 * terms).astype(np.float32)

    def _trial_terms(self, points: Floats) -> tuple[Floats, Ints]:
        """One table for all processes, and the rows of it that each process takes."""
        count, width = len(self._columns), points.shape[1]
        centred = np.ascontiguousarray((points - self._centre).T, dtype=np.float32)
        precision = (self._kernels.length_scale**-2).astype(np.float32)
        norms = (precision[:, None] @ (centred**2).take(self._columns, axis=0))[:, 0]
        table = np.vstack([centred, np.ones_like(centred[:1]), norms])
        rows = np.column_stack([self._columns, np.full(count, width), width + 1 + np.arange(count)])
        return table, rows
