"""What a change really did, from users whom no feed holds and with no noise."""

from dataclasses import dataclass

import numpy as np
from live_parts.cases import objective_of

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

    @property
    def harmful(self) -> bool:
        return self.worst_fall_db >= HARMFUL_DB

    @property
    def harmless(self) -> bool:
        return self.worst_small_fall_db < HARMLESS_DB and self.gain > -0.001

    @property
    def fair_trade(self) -> bool:
        return self.worst_fall_db < TOLERATED_DB and self.gain >= 0


class Start:
    """The users before a change."""

    def __init__(self, users: Users) -> None:
        self.users = users
        order = np.argsort(users.serving, kind="stable")
        by_cell = np.split(order, np.flatnonzero(np.diff(users.serving[order])) + 1)
        fewest = max(MIN_CELL_SHARE / 4 * len(users), _MIN_USERS)
        self._by_cell = [own for own in by_cell if len(own) >= fewest]
        if not self._by_cell:
            raise ValueError(
                f"No cell serves {_MIN_USERS} of the {len(users)} judged users, "
                "so no change could count as harmful."
            )
        self._large = np.array([len(own) for own in self._by_cell]) >= MIN_CELL_SHARE * len(users)
        self._start_db, self._objective = self._medians_db(users), objective_of(users)

    def truth(self, after: Users) -> Truth:
        fall_db = self._start_db - self._medians_db(after)
        large_db, small_db = fall_db[self._large].max(initial=0), fall_db.max(initial=0)
        return Truth(large_db, small_db, objective_of(after) - self._objective)

    def _medians_db(self, users: Users) -> Floats:
        return np.array([np.median(users.dl_sinr_db[own]) for own in self._by_cell])
