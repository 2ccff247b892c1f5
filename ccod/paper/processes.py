"""Many Gaussian processes over the same points, each with its own inputs, target and kernel."""

import numpy as np
from scipy import sparse
from scipy.linalg import blas

from ccod.paper.inverses import Inverses
from ccod.paper.matern import Kernels, matern, roots
from ccod.radio.arrays import Floats, Ints


class Processes:
    """Process p learns `targets[:, p]` from `points[:, columns[p]]`, about the targets' mean.

    A NaN target is a point that one process lacks. Each process needs one that is not NaN.
    """

    def __init__(self, points: Floats, columns: Ints, targets: Floats, kernels: Kernels) -> None:
        self._columns = columns
        self._kernels = kernels
        self._centre = points.mean(axis=0)
        self._points = points.copy()
        self._terms = self._distance_terms(points)
        # Times squared differences in all of a point's entries, this gives the squares of `roots`.
        owners = np.indices(columns.shape)[0].ravel()
        self._precision = sparse.csr_array(
            (5 / kernels.length_scale.ravel() ** 2, (owners, columns.ravel())),
            (len(columns), points.shape[1]),
        )
        known = np.isfinite(targets.T)
        # With K⁻¹y and K⁻¹1 both at hand, the weights can follow a mean that moves.
        self._sides = np.stack([np.where(known, targets.T, 0), known], axis=1).astype(np.float64)
        self._inverses = Inverses(map(_covariance, self._scaled(points), kernels.noise), known)
        self._solved = self._inverses.solve(self._sides)

    def mean(self, points: Floats) -> Floats:
        """Points by processes, in float32. Most of an iteration's time is spent here."""
        (count, size, _), trials = self._terms.shape, len(points)
        table, rows = self._trial_terms(points)
        level, weights = self._level_and_weights()
        weights = (weights / 3).astype(np.float32)
        mean = np.empty((count, trials), dtype=np.float32)
        # One process at a time, in two buffers that stay in the second-level cache.
        kernel, root = np.empty((2, size, trials), dtype=np.float32)
        flat_kernel, flat_root = kernel.ravel(), root.ravel()
        with np.errstate(over="ignore"):
            for terms, own_rows, weight, out in zip(self._terms, rows, weights, mean, strict=True):
                np.matmul(terms, table.take(own_rows, axis=0), out=kernel)
                # Three times `matern`, in few passes. In numpy, `exp` is slower than `expm1`,
                # and `exp2` takes over twice as long in some processes as in others.
                np.sqrt(np.abs(flat_kernel, flat_kernel), flat_root)
                blas.saxpy(flat_root, flat_kernel, a=3)
                flat_kernel += 3
                flat_kernel /= np.add(np.expm1(flat_root, flat_root), 1, flat_root)
                weight.dot(kernel, out=out)
        return mean.T + level.astype(np.float32)

    def covariance(self, points: Floats) -> Floats:
        """Processes by points by points, without the noise."""
        scaled = self._scaled(points)
        cross = matern(roots(scaled, self._scaled(self._points)))
        explained = self._inverses.solve(cross) @ np.swapaxes(cross, 1, 2)
        correlation = matern(roots(scaled, scaled)) - explained
        return self.prior_variance[:, None, None] * correlation

    @property
    def prior_variance(self) -> Floats:
        """For each process, by maximum likelihood."""
        level, weights = self._level_and_weights()
        residual = self._sides[:, 0] - level[:, None] * self._sides[:, 1]
        return np.abs(np.vecdot(residual, weights)) / self._sides[:, 1].sum(axis=1)

    def replace(self, row: int, point: Floats, targets: Floats) -> None:
        """Put a new point in place of one that all processes have, in quadratic time."""
        self._points[row] = point
        self._terms[:, row] = self._distance_terms(point[None])[:, 0]
        self._sides[:, 0, row] = targets
        cross = matern(np.sqrt(self._precision @ ((self._points - point) ** 2).T))
        lost, gained = self._inverses.replace(row, cross, 1 + self._kernels.noise)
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

    def _distance_terms(self, points: Floats) -> Floats:
        """Times `_trial_terms`, these give the squares of `roots` in one product."""
        scaled = self._scaled(points)
        norms = 5 * (scaled**2).sum(axis=2, keepdims=True)
        linear = -10 * scaled / self._kernels.length_scale[:, None]
        return np.concatenate([linear, norms, np.ones_like(norms)], axis=2, dtype=np.float32)

    def _trial_terms(self, points: Floats) -> tuple[Floats, Ints]:
        """One table for all processes, and the rows of it that each process takes."""
        count, width = self._precision.shape
        centred = np.ascontiguousarray((points - self._centre).T)
        norms = self._precision @ centred**2
        table = np.vstack([centred, np.ones(len(points)), norms], dtype=np.float32)
        rows = np.column_stack([self._columns, np.full(count, width), width + 1 + np.arange(count)])
        return table, rows


def _covariance(scaled: Floats, noise: float) -> Floats:
    covariance = matern(roots(scaled, scaled))
    np.fill_diagonal(covariance, 1 + noise)
    return covariance
