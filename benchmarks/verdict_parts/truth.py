"""What a change really did, from users whom no feed holds and with no noise."""

from dataclasses import dataclass

import numpy as np
from live_parts.cases import objective_of

from ccod.control.figures import group_medians
from ccod.radio.arrays import Floats
from ccod.radio.objective import Users

HARMFUL_DB = 2.0
HARMLESS_DB = 0.5
TOLERATED_DB = 1.0  # what the planner may take from one cell for the others' sake
MIN_CELL_SHARE = 0.01  # 20 of 2,000 users
_MIN_USERS = 20


@dataclass(frozen=True)
class Truth:
    worst_fall_db: float  # of the median downlink SINR of the users that one cell served before
    worst_small_fall_db: float  # the same among all cells, down to those with 5 of 2,000 users
    gain: float

    @classmethod
    def between(cls, before: Users, after: Users) -> "Truth":
        served = np.bincount(before.serving)

        def medians_db(users: Users) -> Floats:
            return group_medians(before.serving, users.dl_sinr_db, before.weight, len(served))

        fall_db = medians_db(before) - medians_db(after)
        large_db, small_db = (
            float(fall_db[served >= max(share * len(before), _MIN_USERS)].max(initial=0))
            for share in (MIN_CELL_SHARE, MIN_CELL_SHARE / 4)
        )
        return cls(large_db, small_db, objective_of(after) - objective_of(before))

    @property
    def harmful(self) -> bool:
        return self.worst_fall_db >= HARMFUL_DB

    @property
    def harmless(self) -> bool:
        return self.worst_small_fall_db < HARMLESS_DB and self.gain > -0.001

    @property
    def fair_trade(self) -> bool:
        return self.worst_fall_db < TOLERATED_DB and self.gain >= 0
