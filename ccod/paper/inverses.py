"""Many inverse covariance matrices, kept up to date as their points are replaced."""

from collections.abc import Iterable

import numpy as np
from scipy.linalg import blas, lapack

from ccod.radio.arrays import Bools, Floats


class Inverses:
    """K⁻¹ for each covariance K. Points that are not `known` to a process are left out of its K.

    Fetching the matrices from memory is what takes the time, so each is kept as a packed triangle.
    The floor on the kernels' noise is what keeps the updates from drifting.
    """

    def __init__(self, covariances: Iterable[Floats], known: Bools) -> None:
        count, size = known.shape
        triangle = np.tril_indices(size)
        self._place = np.empty((size, size), dtype=int)  # of each entry in a packed triangle
        self._place[triangle] = self._place.T[triangle] = np.arange(len(triangle[0]))
        self._packed = np.zeros((count, len(triangle[0])))
        for packed, covariance, kept in zip(self._packed, covariances, known, strict=True):
            square = np.ix_(kept, kept)
            factor = lapack.dtrtri(np.linalg.cholesky(covariance[square]), lower=True)[0]
            packed[self._place[square]] = factor.T @ factor
        # K⁻¹ is the packed matrix plus left rightᵀ + right leftᵀ. The next replacement adds these
        # while it has the matrix in cache.
        self._left, self._right = np.zeros((2, count, size))

    def solve(self, vectors: Floats) -> Floats:
        """K⁻¹ v, for matrices by vectors by points."""
        solved = (vectors @ self._left[..., None]) * self._right[:, None]
        solved += (vectors @ self._right[..., None]) * self._left[:, None]
        for packed, own, result in zip(self._packed, vectors, solved, strict=True):
            result += own @ packed[self._place]
        return solved

    def replace(self, row: int, cross: Floats, diagonal: Floats) -> tuple[Floats, Floats]:
        """Swap a point for one with these covariances.

        Returns `lost` and `gained`: K⁻¹ changes by gained gainedᵀ − lost lostᵀ / lost[row].
        """
        size, place = cross.shape[1], self._place[row]
        cross = np.where(np.arange(size) == row, 0, cross)
        lost, gained = np.zeros((2, *cross.shape))
        for packed, left, right, vector, column, product in zip(
            self._packed, self._left, self._right, cross, lost, gained, strict=True
        ):
            blas.dspr2(size, 1.0, left, right, packed, overwrite_ap=True)
            blas.dspmv(size, -1.0, packed, vector, y=product, overwrite_y=True)
            column[:] = packed[place]

        # The inverse by blocks, first without the old point and then with the new one.
        gained += lost * (np.vecdot(lost, cross) / lost[:, row])[:, None]
        gained[:, row] = 1
        gained /= np.sqrt(diagonal + np.vecdot(cross, gained))[:, None]
        removed = lost / np.sqrt(lost[:, row, None])
        self._left, self._right = (gained + removed) / 2, gained - removed
        return lost, gained
