"""Factors of many inverse covariance matrices, kept up to date as their points are replaced."""

from collections.abc import Iterable

import numpy as np
from scipy.linalg import blas, lapack

from ccod.radio.arrays import Bools, Floats

_MAX_PENDING = 8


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
        # W is `_stored` less the outer products of these. They are subtracted several at a time,
        # since fetching and writing back each matrix is what takes the time.
        self._left, self._right = np.zeros((2, len(known), _MAX_PENDING, known.shape[1]))
        self._pending = 0

    def whiten(self, vectors: Floats) -> Floats:
        """W v, for matrices by vectors by points."""
        return vectors @ self._stored.mT - vectors @ self._right.mT @ self._left

    def solve(self, vectors: Floats) -> Floats:
        """K⁻¹ v, for matrices by vectors by points."""
        whitened = self.whiten(vectors)
        return whitened @ self._stored - whitened @ self._left.mT @ self._right

    def replace(self, row: int, cross: Floats, diagonal: Floats) -> tuple[Floats, Floats]:
        """Swap a point for one with these covariances.

        Returns `lost` and `gained`: K⁻¹ changes by gained gainedᵀ − lost lostᵀ / lost[row].
        """
        if self._pending == _MAX_PENDING:
            self._subtract_pending()
        left, right = self._left[:, : self._pending], self._right[:, : self._pending]
        cross = np.where(np.arange(cross.shape[1]) == row, 0, cross)
        whitened = -np.stack([right[:, :, row], np.vecdot(right, cross[:, None])], axis=1) @ left
        whitened[:, 0] += self._stored[:, :, row]
        solved, column = np.empty_like(whitened), whitened[:, 0]
        # Both products with one matrix are made while it is in cache.
        for stored, vector, halfway, result in zip(
            self._stored, cross, whitened, solved, strict=True
        ):
            halfway[1] += stored.dot(vector)
            halfway.dot(stored, out=result)
        solved -= whitened @ left.mT @ right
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
        old_row = self._stored[:, row] - (left[:, None, :, row] @ right)[:, 0]
        self._right[:, self._pending] = (lost + shift[:, None] * old_row) / scale[:, None]
        self._left[:, self._pending] = column
        self._pending += 1
        self._left[:, :, row] = 0
        self._stored[:, row] = gained
        return lost, gained

    def _subtract_pending(self) -> None:
        for stored, left, right in zip(self._stored, self._left, self._right, strict=True):
            blas.dgemm(-1.0, right.T, left.T, 1.0, stored.T, trans_b=True, overwrite_c=True)
        self._left[:] = self._pending = 0
