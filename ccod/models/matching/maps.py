"""Smooth random fields over the map, as sparse matrices from their unknowns to places."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ccod.radio.arrays import Floats, Ints


def map_basis(x_m: Floats, y_m: Floats, layer: Ints, spacing_m: float) -> sparse.csr_array:
    """A field of unit variance for each layer: the weights on the corners of a place's grid square.

    There is a row for each entry of `layer`, which has one or several for each place.
    """
    grid = np.column_stack([x_m, y_m]) / spacing_m
    corners = np.floor(grid)[:, None] + np.array([[0, 0], [0, 1], [1, 0], [1, 1]])
    weights = np.sqrt((1 - np.abs(grid[:, None] - corners)).prod(axis=2), dtype=np.float32)
    corner = corners.astype(np.int64) @ np.array([1 << 20, 1])
    keys = corner[:, None] * (layer.max() + 1) + layer.reshape(len(grid), -1, 1)
    node = np.searchsorted(np.unique(keys), keys.ravel()).astype(np.int32)
    first = np.arange(layer.size + 1, dtype=np.int32) * 4
    return sparse.csr_array((np.broadcast_to(weights[:, None], keys.shape).ravel(), node, first))


class Term(NamedTuple):
    basis: sparse.csr_array  # with a row for each place, or for each of its links
    spread: Floats | float  # the same for all, or places by links


class Field:
    """A value for each link of each place: a sum of terms, each with unknowns of its own."""

    def __init__(self, *terms: Term) -> None:
        self._terms = terms
        *self._ends, self.unknown_count = np.cumsum([it.basis.shape[1] for it in terms]).tolist()

    def values(self, unknowns: Floats, shape: tuple[int, ...]) -> Floats:
        total = np.zeros(shape, np.float32)
        for (basis, spread), own in zip(self._terms, np.split(unknowns, self._ends), strict=True):
            total += spread * (basis @ own).reshape(len(total), -1)
        return total

    def slopes(self, by_value: Floats) -> Floats:
        """By the unknowns, from those by the values."""
        parts = []
        for basis, spread in self._terms:
            by_row = (spread * by_value).reshape(basis.shape[0], -1)
            parts.append(np.einsum("rl->r", by_row) @ basis)
        return np.concatenate(parts)
