"""Randomness that belongs to places, so that users who stand together see the same world."""

import hashlib
from collections.abc import Iterable

import numpy as np
from scipy import fft
from scipy.special import ndtr

from ccod.plugin_api._simulator import Floats, Ints

_SIDE = 512
_NODES_PER_CORRELATION_DISTANCE = 6
# Far apart along both axes for every small multiple, so that layers are uncorrelated.
_LAYER_STRIDE = 197 * _SIDE + 83


class Terrain:
    """One periodic Gaussian field with exponential correlation (TR 38.901, 7.4.4).

    Each site and each quantity reads it at an offset of its own, so memory does not grow with
    the network.
    """

    def __init__(self, seed: int) -> None:
        lag = np.minimum(np.arange(_SIDE), _SIDE - np.arange(_SIDE))
        correlation = np.exp(-np.hypot(lag[:, None], lag) / _NODES_PER_CORRELATION_DISTANCE)
        white = np.random.default_rng([seed, 0]).standard_normal((_SIDE, _SIDE))
        field = fft.irfft2(fft.rfft2(white) * np.sqrt(np.abs(fft.rfft2(correlation))))
        self._field = ((field - field.mean()) / field.std()).astype(np.float32).ravel()
        self._ranks = ndtr(self._field)

    def normal(self, node: Ints, layer: int) -> Floats:
        """A standard normal value for each node."""
        return self._field.take(_shifted(node, layer))

    def uniform(self, node: Ints, layer: int) -> Floats:
        """A value between 0 and 1 for each node."""
        return self._ranks.take(_shifted(node, layer))


def nodes(x_m: Floats, y_m: Floats, correlation_m: Floats | float) -> Ints:
    """Where places fall in the field, for a quantity with this correlation distance."""
    per_m = _NODES_PER_CORRELATION_DISTANCE / correlation_m
    return np.floor(y_m * per_m).astype(np.intp) * _SIDE + np.floor(x_m * per_m).astype(np.intp)


def offsets(seed: int, names: Iterable[object]) -> Ints:
    """A lasting offset for each name, whatever else the cell table holds."""
    digests = (hashlib.blake2b(f"{seed} {name}".encode(), digest_size=4) for name in names)
    return np.array([int.from_bytes(digest.digest()) for digest in digests])


def _shifted(node: Ints, layer: int) -> Ints:
    return (node + layer * _LAYER_STRIDE) & (_SIDE**2 - 1)
