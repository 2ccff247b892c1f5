"""Weak coverage and over-coverage (Dreifuerst et al., ICASSP 2021): the paper's last objective."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ccod.radio.arrays import Floats, from_db, logistic, to_db

WEAK_BELOW_DBM = -80.0
OVERLAP_MARGIN_DB = 6.0


@dataclass(frozen=True)
class Coverage:
    """Shares of all places: those that count, and the same weighted by how badly they miss."""

    weak_share: float
    over_share: float
    weak_cost: float
    over_cost: float

    @classmethod
    def of(cls, rsrp_dbm: Floats) -> Self:
        """From places by cells, with NaN for a cell that is not heard."""
        received_mw = np.nan_to_num(from_db(rsrp_dbm.astype(np.float64)))
        strongest_mw = received_mw.max(axis=1)
        rest_mw = received_mw.sum(axis=1) - strongest_mw
        strongest_dbm, rest_dbm = to_db(np.maximum([strongest_mw, rest_mw], 1e-30))
        shortfall_db = WEAK_BELOW_DBM - strongest_dbm
        excess_db = rest_dbm + OVERLAP_MARGIN_DB - strongest_dbm
        weak = shortfall_db > 0
        over = ~weak & (excess_db > 0)
        return cls(
            float(weak.mean()),
            float(over.mean()),
            float((weak * logistic(shortfall_db)).mean()),
            float((over * logistic(excess_db)).mean()),
        )

    def cost(self, weak_weight: float) -> float:
        """What is minimized; the weight is the paper's λ."""
        return weak_weight * self.weak_cost + (1 - weak_weight) * self.over_cost
