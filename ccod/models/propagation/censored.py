"""Least squares on readings of which many are known only to be below a ceiling.

Reports list the strongest cells alone. A fit that ignored the others would see every fall of a
weak link cut short, and conclude that antennas matter less than they do.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.special import erfcx

from ccod.radio.arrays import Floats, Ints

_OUTLIER_SIGMAS = 2.0
_MIN_SIGMA_DB = 1.0
_BACKFITTING_PASSES = 1
_MOST_SIGMAS, _STEPS_PER_SIGMA = 8, 256
_CEILINGS = np.arange(2 * _MOST_SIGMAS * _STEPS_PER_SIGMA + 2) / _STEPS_PER_SIGMA - _MOST_SIGMAS
_SHORTFALLS = (np.sqrt(2 / np.pi) / erfcx(-_CEILINGS / np.sqrt(2))).astype(np.float32)
_RISES = np.diff(_SHORTFALLS)


def mean_shortfall(ceiling_sigmas: Floats) -> Floats:
    """How far below its mean a normal variable is expected to be, given that it is under this.

    From a table, which is several times faster than `erfcx`, and ends at `_MOST_SIGMAS`.
    """
    position = (ceiling_sigmas.clip(-_MOST_SIGMAS, _MOST_SIGMAS) + _MOST_SIGMAS) * _STEPS_PER_SIGMA
    below = np.floor(position)
    step = below.astype(np.intp)
    return _SHORTFALLS.take(step, mode="clip") + (position - below) * _RISES.take(step, mode="clip")


class Grouping(NamedTuple):
    """Readings with the same number share an unknown offset of this spread."""

    number: Ints
    spread_db: float


class CensoredReadings:
    """Gauss-Newton terms for readings with random offsets by group, which are solved for here."""

    def __init__(
        self, reading_db: Floats, ceiling_db: Floats, groupings: Sequence[Grouping], sigma_db: float
    ) -> None:
        """`reading_db` is NaN where it was below `ceiling_db`."""
        self._censored = np.flatnonzero(np.isnan(reading_db))
        self._limit_db = np.where(np.isnan(reading_db), ceiling_db, reading_db)
        self._groupings = groupings
        self.sigma_db = sigma_db
        self.offsets_db = [np.zeros(number.max(initial=0) + 1) for number, _ in groupings]
        self._projected: list[Floats] = []

    def normal_equations(self, mean_db: Floats, jacobian: Floats) -> tuple[Floats, Floats]:
        """The curvature and the slope of the log-likelihood along the jacobian's columns."""
        offset_db = sum(
            offsets[number]
            for offsets, (number, _) in zip(self.offsets_db, self._groupings, strict=True)
        )
        residual_db, weight = self._working_terms(self._limit_db - mean_db - offset_db)
        columns = np.hstack([jacobian, (residual_db + offset_db)[:, None]], dtype=np.float32)
        self._project_out_offsets(columns, weight.astype(np.float32))
        columns *= np.sqrt(weight).astype(np.float32)[:, None]
        products = (columns.T @ columns).astype(np.float64)
        for offsets, grouping in zip(self._projected, self._groupings, strict=True):
            products += offsets.T @ offsets / grouping.spread_db**2
        return products[:-1, :-1], products[:-1, -1]

    def follow(self, step: Floats) -> None:
        """Move the offsets along with a step of the parameters."""
        self.offsets_db = [offsets @ np.append(-step, 1) for offsets in self._projected]

    def _working_terms(self, gap_db: Floats) -> tuple[Floats, Floats]:
        sigmas = gap_db / self.sigma_db
        weight = _OUTLIER_SIGMAS / np.maximum(np.abs(sigmas), _OUTLIER_SIGMAS)
        squares = np.minimum(sigmas**2, 9)
        ceiling = np.clip(sigmas[self._censored], -_OUTLIER_SIGMAS, 5)
        shortfall = mean_shortfall(ceiling)
        curvature = np.maximum(shortfall * (shortfall + ceiling), 1e-6)
        sigmas[self._censored], weight[self._censored] = -shortfall / curvature, curvature
        squares[self._censored] = -ceiling * shortfall
        terms = sigmas * self.sigma_db, weight / self.sigma_db**2
        if self._projected:
            heard = max(len(gap_db) - len(self._censored), 1)
            ratio = np.clip(squares.sum() / heard, 0.5, 2)
            self.sigma_db = max(self.sigma_db * float(ratio) ** 0.5, _MIN_SIGMA_DB)
        return terms

    def _project_out_offsets(self, columns: Floats, weight: Floats) -> None:
        """Backfitting, which carries on from where the previous step left it."""
        if not self._projected:
            width = columns.shape[1]
            self._projected = [np.zeros((len(one), width), np.float32) for one in self.offsets_db]
        for (number, _), known_db, offsets in zip(
            self._groupings, self.offsets_db, self._projected, strict=True
        ):
            offsets[:, -1] = known_db
            columns -= offsets.take(number, axis=0)
        summers = [
            csr_array((weight, number, np.arange(len(weight) + 1)), (len(weight), len(offsets))).T
            for (number, _), offsets in zip(self._groupings, self.offsets_db, strict=True)
        ]
        for _ in range(_BACKFITTING_PASSES):
            for (number, spread_db), summer, offsets in zip(
                self._groupings, summers, self._projected, strict=True
            ):
                total = (summer @ np.ones_like(weight))[:, None] + np.float32(spread_db**-2)
                change = (summer @ columns - offsets / spread_db**2) / total
                offsets += change
                columns -= change.take(number, axis=0)
