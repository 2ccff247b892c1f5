"""Finds weights for a sample of users under which it gives the measured counters.

Every counter is a ratio of two weighted sums over the users. The logarithms of the weights have a
Gaussian prior, and each counter may have a lasting bias, so its changes count for more than its
level. Unknowns are in prior standard deviations.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import minimize

from ccod.radio.arrays import Floats, Ints

_ITERATIONS = 50
_EMPTY_USERS = 2  # a sum over fewer users than this says nothing
_MOST_LOG_WEIGHT = 5.0


class Trust(NamedTuple):
    """Standard deviations of a counter: of its logarithm where it has a `floor`."""

    in_a_round: float
    lasting: float  # the model's own error for one cell or bin, the same in every round
    everywhere: float  # and for all of them together
    floor: float = np.nan  # added before the logarithm, so that empty bins count for little


class Reweighting:
    def __init__(self, weight: Floats) -> None:
        self._weight = weight / weight.mean()
        self._sums: list[sparse.csr_array] = []
        self._sum_count = 0
        self._ratios: list[dict[str, Any]] = []
        self._names: dict[str, int] = {}

    def sums(self, group: Ints, value: Floats | float, count: int) -> Ints:
        """Numbers `count` sums of weight times value. Arrays end in users; group -1 is none."""
        group, values, user = np.broadcast_arrays(group, value, np.arange(len(self._weight)))
        kept = group >= 0
        entries = (values[kept].astype(np.float32), (group[kept], user[kept]))
        self._sums.append(sparse.csr_array(entries, (count, len(self._weight))))
        self._sum_count += count
        return np.arange(self._sum_count - count, self._sum_count)

    def match(
        self,
        name: str,
        over: tuple[Ints, Ints],
        measured: Floats,
        trust: Trust,
        variance: Floats | float = 0,
        key: Ints | None = None,
    ) -> None:
        """Ask for these ratios of sums. NaN asks nothing. `variance` is that of the counting.

        A ratio's position, or its `key`, tells which lasting bias it shares with other rounds.
        """
        columns = {
            "top": over[0],
            "bottom": over[1],
            "measured": measured,
            "noise": np.sqrt(trust.in_a_round**2 + variance),
            "kind": self._names.setdefault(name, len(self._names)),
            "key": np.arange(measured.size).reshape(measured.shape) if key is None else key,
            **trust._asdict(),
        }
        known = np.isfinite(measured)
        self._ratios.append(
            {name: np.broadcast_to(it, measured.shape)[known] for name, it in columns.items()}
        )

    def solve(self, basis: sparse.csr_array, own_spread: float) -> tuple[Floats, float]:
        """The most probable weights, and how improbable they and their misses are, in nats.

        The logarithms of the weights move by `basis` times some unknowns. The root of each weight
        moves on its own too, by half of `own_spread`: were that a logarithm, a few users could
        cheaply explain everything, and their luck would steer the plan.
        """
        if not sum(len(ratios["top"]) for ratios in self._ratios):
            return self._weight, 0.0
        it = {name: np.concatenate([one[name] for one in self._ratios]) for name in self._ratios[0]}
        sums, measured, floor = sparse.vstack(self._sums).tocsr(), it["measured"], it["floor"]
        by_user, by_unknown, is_log = sums.T.tocsr(), basis.T.tocsr(), np.isfinite(floor)
        whitened = _Biases(it)

        shared = basis.shape[1]

        def parts(unknowns: Floats) -> tuple[Floats, Floats]:
            squeezed = np.tanh(basis @ unknowns[:shared] / _MOST_LOG_WEIGHT)
            return squeezed, 1 + own_spread / 2 * unknowns[shared:]

        def cost(unknowns: Floats) -> tuple[float, Floats]:
            squeezed, root = parts(unknowns)
            smooth = self._weight * np.exp(_MOST_LOG_WEIGHT * squeezed)
            weight = smooth * root**2
            total = (sums @ weight.astype(np.float32)).astype(float)
            bottom = total[it["bottom"]] + _EMPTY_USERS
            ratio = (total[it["top"]] + _EMPTY_USERS * measured) / bottom
            miss = np.where(is_log, np.log((ratio + floor) / (measured + floor)), ratio - measured)
            pull = whitened.pull(miss)
            slope = pull / np.where(is_log, ratio + floor, 1) / bottom
            by_sum = np.bincount(it["top"], slope, len(total))
            by_sum -= np.bincount(it["bottom"], slope * ratio, len(total))
            by_root = by_user @ by_sum.astype(np.float32) * smooth * root
            by_shared = by_unknown @ (by_root * root * (1 - squeezed**2))
            gradient = np.append(by_shared, by_root * own_spread)
            return (miss @ pull + unknowns @ unknowns) / 2, gradient + unknowns

        options = {"maxiter": _ITERATIONS, "maxcor": 8}
        start = np.zeros(shared + len(self._weight))
        best = minimize(cost, start, jac=True, method="L-BFGS-B", options=options)
        squeezed, root = parts(best.x)
        return self._weight * np.exp(_MOST_LOG_WEIGHT * squeezed) * root**2, float(best.fun)


class _Biases:
    """The inverse covariance of the misses: noise, in a lasting bias, in a bias of the kind."""

    def __init__(self, ratios: dict[str, Any]) -> None:
        self._kind, self._precision = ratios["kind"], ratios["noise"] ** -2.0
        lasting = ratios["key"] * (self._kind.max() + 1) + self._kind
        self._group = np.unique(lasting, return_inverse=True)[1]
        total = np.bincount(self._group, self._precision)[self._group]
        self._shrinkage = 1 / (total + ratios["lasting"] ** -2.0)
        self._of_ones = self._within_kinds(np.ones(len(total)))
        total = np.bincount(self._kind, self._of_ones)[self._kind]
        self._kind_shrinkage = 1 / (total + ratios["everywhere"] ** -2.0)

    def _within_kinds(self, miss: Floats) -> Floats:
        bias = np.bincount(self._group, self._precision * miss)[self._group] * self._shrinkage
        return self._precision * (miss - bias)

    def pull(self, miss: Floats) -> Floats:
        pull = self._within_kinds(miss)
        bias = np.bincount(self._kind, pull)[self._kind] * self._kind_shrinkage
        return pull - self._of_ones * bias


def map_basis(x_m: Floats, y_m: Floats, layer: Ints, spacing_m: float) -> sparse.csr_array:
    """A smooth field of unit variance: each place's weights on the corners of its grid square."""
    grid = np.column_stack([x_m, y_m]) / spacing_m
    corners = np.floor(grid)[:, None] + np.array([[0, 0], [0, 1], [1, 0], [1, 1]])
    weights = np.sqrt((1 - np.abs(grid[:, None] - corners)).prod(axis=2))
    node = np.unique(corners @ np.array([1e6, 1]) + layer[:, None] / 64, return_inverse=True)[1]
    return sparse.csr_array((weights.ravel(), node.ravel(), np.arange(len(grid) + 1) * 4))
