"""The throughput goal: the mean of ln(user throughput) at the busy hour."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from ccod.radio.arrays import Floats, from_db, group_means, weighted_percentile
from ccod.radio.load import CONGESTED_ABOVE, LOST_MBPS
from ccod.radio.objective import UL, Goal, LoadScore, Objective, Score, Users, soft_below

UPLINK_FLOOR_DB = -5.0  # about where the most robust coding stops working
# A user whom a step pushes under that floor costs as much as 40% of their downlink throughput.
_UPLINK_PENALTY = 0.5


@dataclass(frozen=True)
class Throughput(Objective):
    """Its SINR figures are the paper's. The uplink is protected, and adds nothing to the value."""

    goal: ClassVar[Goal] = "throughput"
    needs_load: ClassVar[bool] = True

    @property
    def explanation(self) -> str:
        return (
            "The objective is the mean of ln(downlink throughput in Mbit/s) over the users of the "
            "busy hour, so a rise of 0.1 is about 10% more for a typical user. A user without "
            f"service counts as {LOST_MBPS:g} Mbit/s, and a cell is congested above "
            f"{CONGESTED_ABOVE:.0%} of its resource blocks. Outage is the share of users whose "
            f"SINR is below {self.threshold_db:g} dB."
        )

    def user_values(self, users: Users) -> Floats:
        return np.log(np.maximum(users.throughput_mbps, LOST_MBPS))

    def smooth_term(self, link: int, sinr: Floats, sharp: bool = False) -> Floats:
        """The downlink has no term of its own: it counts through the load."""
        penalty = _UPLINK_PENALTY if link == UL and self.alpha else 0
        return -penalty * soft_below(sinr, float(from_db(UPLINK_FLOOR_DB)))

    def score(self, users: Users) -> Score:
        score = with_load(super().score(users), users)
        value = score.load.ln_throughput if score.load else np.nan
        return replace(score, objective=value, goal=self.goal)


def with_load(score: Score, users: Users, by_cell: Floats | None = None) -> Score:
    """The score with the figures of load, as far as these users have any.

    `by_cell` is the PRB use of all cells, where these users may not reach them all.
    """
    weight, mbps = users.weight, np.maximum(users.throughput_mbps, LOST_MBPS)
    if not (np.isfinite(np.fmax(mbps, users.prb_utilization)) & (weight > 0)).any():
        return score
    if by_cell is None:
        by_cell = group_means(users.serving, users.prb_utilization, weight, users.serving.max() + 1)
    known = by_cell[np.isfinite(by_cell)]
    figures = LoadScore(
        ln_throughput=float(group_means(0 * users.serving, np.log(mbps), weight, 1)[0]),
        median_mbps=weighted_percentile(mbps, weight, 50),
        p10_mbps=weighted_percentile(mbps, weight, 10),
        congested_cells=float((known > CONGESTED_ABOVE).sum()) if len(known) else np.nan,
        prb_utilization=float(known.mean()) if len(known) else np.nan,
    )
    return replace(score, load=figures)
