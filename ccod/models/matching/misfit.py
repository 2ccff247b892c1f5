"""How improbable the measured counters are, given the bins that a sample of users fills.

Every counter is a ratio of two sums over the bins. Each may have a lasting bias, so its changes
count for more than its level.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ccod.radio.arrays import Floats, Ints

_EMPTY_USERS = 2  # a sum over fewer users than this says nothing

Misfit = Callable[[Floats], tuple[float, Floats]]  # from the bins to nats, and their slope by each


class Trust(NamedTuple):
    """Standard deviations of a counter: of its logarithm where it has a `floor`."""

    in_a_round: float
    lasting: float  # the model's own error for one cell or bin, the same in every round
    everywhere: float  # and for all of them together
    floor: float = np.nan  # added before the logarithm, so that empty bins count for little


class Ratios:
    def __init__(self, bin_count: int) -> None:
        self._bin_count = bin_count
        self._sums: list[sparse.csr_array] = []
        self._sum_count = 0
        self._ratios: list[dict[str, Any]] = []
        self._names: dict[str, int] = {}

    def sums(self, bins: Ints, value: Floats | float = 1) -> Ints:
        """Numbers the sums of bins times values, along the last axis."""
        bins, values = np.broadcast_arrays(bins, value)
        count = int(np.prod(bins.shape[:-1]))
        row = np.broadcast_to(np.arange(count).reshape(*bins.shape[:-1], 1), bins.shape)
        kept = np.abs(values) > 1e-4
        entries = values[kept].astype(float), np.array([row[kept], bins[kept]], np.int32)
        self._sums.append(sparse.csr_array(entries, (count, self._bin_count)))
        self._sum_count += count
        return np.arange(self._sum_count - count, self._sum_count).reshape(bins.shape[:-1])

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

    def misfit(self) -> Misfit:
        if not sum(len(ratios["top"]) for ratios in self._ratios):
            return lambda counts: (0.0, 0 * counts)
        it = {name: np.concatenate([one[name] for one in self._ratios]) for name in self._ratios[0]}
        sums, measured, floor = sparse.vstack(self._sums).tocsr(), it["measured"], it["floor"]
        is_log, biases, by_bin = np.isfinite(floor), _Biases(it), sums.T
        tops, bottoms = it["top"], it["bottom"]  # so that the other columns can be freed

        def misfit(counts: Floats) -> tuple[float, Floats]:
            total = sums @ counts
            bottom = total[bottoms] + _EMPTY_USERS
            ratio = (total[tops] + _EMPTY_USERS * measured) / bottom
            miss = np.where(is_log, np.log((ratio + floor) / (measured + floor)), ratio - measured)
            pull = biases.pull(miss)
            slope = pull / np.where(is_log, ratio + floor, 1) / bottom
            by_sum = np.bincount(tops, slope, len(total))
            by_sum -= np.bincount(bottoms, slope * ratio, len(total))
            return miss @ pull / 2, by_bin @ by_sum

        return misfit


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
