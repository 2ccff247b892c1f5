"""Simple rules that an engineer might apply to counters. Each gives a day's tilt steps."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from ccod.plugin_api._simulator import TILT, V_HPBW, Bools, Floats
from ccod_simulator.city.counters import Day

_BUSY_HOURS = 3
_CONGESTED, _IDLE = 0.8, 0.4
_NEIGHBOUR_SHARE = 0.15  # of a cell's handovers


@dataclass(frozen=True)
class Figures:
    """For each cell, from yesterday's counters and the cell table."""

    load: Floats
    cqi: Floats
    range_m: Floats
    handover_share: Floats  # cells by targets
    height_m: Floats
    upper_edge_deg: Floats  # of the beam, below the horizon

    @classmethod
    def of(cls, day: Day, live: Floats) -> Self:
        counters, handovers = day.counters, day.handovers[0].sum(axis=0)
        busy = np.argsort(counters["dl_volume_mb"].sum(axis=1))[-_BUSY_HOURS:]
        weight = counters["connections"] / np.maximum(counters["connections"].sum(axis=0), 1)
        return cls(
            counters["dl_prb_utilization"][busy].mean(axis=0),
            np.nansum(weight * counters["cqi_mean"], axis=0),
            np.nansum(weight * counters["ta_mean_m"], axis=0),
            handovers / np.maximum(handovers.sum(axis=1, keepdims=True), 1),
            day.layout.cells.height_m,
            live[:, TILT] - live[:, V_HPBW] / 2,
        )

    @property
    def congested(self) -> Bools:
        return self.load > _CONGESTED

    @property
    def neighbour(self) -> Bools:
        """Of a congested cell, and not congested itself."""
        beside = (self.handover_share[self.congested] > _NEIGHBOUR_SHARE).any(axis=0)
        return beside & ~self.congested

    @property
    def idle_neighbour(self) -> Bools:
        return self.neighbour & (self.load < _IDLE)

    @property
    def toward_users(self) -> Floats:
        """A degree toward where the beam's upper edge meets the ground at the mean range."""
        off_deg = np.degrees(np.arctan2(self.height_m, self.range_m)) - self.upper_edge_deg
        return np.clip(np.trunc(off_deg), -1, 1) * (self.range_m > 0)

    @property
    def overshooting(self) -> Bools:
        """Its users are farther than most cells', and their CQI is lower."""
        return (self.range_m > 1.2 * np.median(self.range_m)) & (self.cqi < np.median(self.cqi))


# Degrees of downtilt to add.
RULES: dict[str, Callable[[Figures], Floats]] = {
    "balance": lambda cell: 1.0 * cell.congested - cell.idle_neighbour,
    "congested-down": lambda cell: 1.0 * cell.congested,
    "congested-up": lambda cell: -1.0 * cell.congested,
    "idle-neighbours-up": lambda cell: -1.0 * cell.idle_neighbour,
    "neighbours-down": lambda cell: 1.0 * cell.neighbour,
    "idle-neighbours-down": lambda cell: 1.0 * cell.idle_neighbour,
    "idle-down": lambda cell: 1.0 * (cell.load < _IDLE),
    "overshoot-down": lambda cell: 1.0 * cell.overshooting,
    "far-congested-down": lambda cell: 1.0 * (cell.congested & cell.overshooting),
    "toward-users": lambda cell: cell.toward_users,
    "congested-toward-users": lambda cell: cell.toward_users * cell.congested,
}
# In Munich and on the hills, with traffic seeds 1 and 2, it alone ended above the start.
BEST_RULE = "idle-neighbours-down"
