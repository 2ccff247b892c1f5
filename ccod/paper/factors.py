"""Factors of many inverse covariance matrices, kept up to date as their points are replaced."""

from collections.abc import Iterable

import numpy as np
from scipy.linalg import blas, lapack

from ccod.radio.arrays import Bools, Floats


class InverseFactors:
    """For each covariance K, a matrix W with WᵀW = K⁻¹, which need not be triangular.

    Updating W by reflections stays accurate where updating K⁻¹ itself would drift. Points that are
    not `known` to a process are left out of its K.
    """

    def __init__(self, covariances: Iterable[Floats], known: Bools) -> None:
        self._stored = np.zeros((*known.shape, known.shape[1]))
        for stored, covariance, kept in zip(self._stored, covariances, known, strict=True):
            square = np.ix_(kept, kept)
            stored[square] = lapack.dtrtri(np.linalg.cholesky(covariance[square]), lower=True)[0]
        # W is `_stored` less the outer product of these. The next replacement subtracts it while
        # it has the matrix in cache, since fetching each matrix is what takes the time.
        self._left, self._right = np.zeros((2, *known.shape))

    def whiten(self, vectors: Floats) -> Floats:
        """W v, for matrices by vectors by points."""
        pending = (vectors @ self._right[..., None]) * self._left[:, None]
        return vectors @ np.swapaxes(self._stored, 1, 2) - pending

    def solve(self, vectors: Floats) -> Floats:
        """K⁻¹ v, for matrices by vectors by points."""
        whitened = self.whiten(vectors)
        return whitened @ self._stored - (whitened @ self._left[..., None]) * self._right[:, None]

    def replace(self, row: int, cross: Floats, diagonal: Floats) -> tuple[Floats, Floats]:
        """Swap a point for one with these covariances.

        Returns `lost` and `gained`: K⁻¹ changes by gained gainedᵀ − lost lostᵀ / lost[row].
        """
        whitened, solved = np.empty((2, len(cross), 2, cross.shape[1]))
        column = whitened[:, 0] = self._stored[:, :, row] - self._left * self._right[:, row, None]
        cross = np.where(np.arange(cross.shape[1]) == row, 0, cross)
        for stored, left, right, vector, halfway, result in zip(
            self._stored, self._left, self._right, cross, whitened, solved, strict=True
        ):
            blas.dger(-1.0, right, left, a=stored.T, overwrite_a=True)
            stored.dot(vector, out=halfway[1])
            halfway.dot(stored, out=result)
        lost, length = solved[:, 0], np.linalg.norm(column, axis=1)

        # Without the old point, the new one is appended as to the inverse of a Cholesky factor.
        overlap = np.vecdot(column, whitened[:, 1]) / length**2
        remainder = whitened[:, 1] - overlap[:, None] * column
        gained = overlap[:, None] * lost - solved[:, 1]
        gained[:, row] = 1
        gained /= np.sqrt(diagonal - np.vecdot(remainder, remainder))[:, None]

        # A Householder reflection gathers the old point's column into the row that is overwritten.
        shift = np.copysign(length, column[:, row])
        scale = shift * (shift + column[:, row])
        self._right = (lost + shift[:, None] * self._stored[:, row]) / scale[:, None]
        self._left = column
        self._left[:, row] = 0
        self._stored[:, row] = gained
        return lost, gained
