"""Each cell's load at the busy hour, in the terms of its counters."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ccod.radio.arrays import Floats, group_means
from ccod.radio.load import LOST_MBPS
from ccod.radio.objective import Users


@dataclass(frozen=True, eq=False)
class CellLoad:
    """One value for each cell, and NaN where it is unknown."""

    prb_utilization: Floats  # 0 to 1
    throughput_mbps: Floats | None = None  # of a user

    @classmethod
    def of(cls, users: Users, cell_count: int) -> Self:
        """Throughput is a harmonic mean, as its counter is: volume over active time."""
        s_per_mbit = 1 / np.maximum(users.throughput_mbps, LOST_MBPS)
        return cls(
            group_means(users.serving, users.prb_utilization, users.weight, cell_count),
            1 / group_means(users.serving, s_per_mbit, users.weight, cell_count),
        )
