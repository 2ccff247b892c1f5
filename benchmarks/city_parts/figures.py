"""From a run to the figures of one row."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from city_parts.cases import Case
from city_parts.runs import Round

HEADERS = (
    *("Share", "Gain", "Throughput", "10% (Mbit/s)", "Congested", "Moves", "Worst round"),
    *("Best round", "Lost coverage", "Lost traffic", "Predicted / true", "Rollbacks", "CPU s"),
)
VALUE = {"sinr": "objective", "throughput": "ln_throughput"}


@dataclass(frozen=True)
class Figures:
    """After the last round, unless the name says otherwise."""

    share: float  # of the best known gain
    gain: float  # in the goal's own unit
    throughput_gain: float
    p10_at_start_mbps: float
    p10_mbps: float
    congested_at_start: float
    congested: float
    moves: float
    worst_share: float
    best_share: float
    lost_coverage: float
    lost_traffic: float  # more than at the start
    predicted_gain: float
    rollbacks: float
    cpu_s: float

    @classmethod
    def of(cls, case: Case, run: Sequence[Round], best: Round, predicts_goal: bool) -> Self:
        start, *rounds = run
        end, value = rounds[-1], VALUE[case.goal]
        gains = np.array([one[value] - start[value] for one in rounds])
        shares = gains / (best[value] - start[value])
        predicted = sum(one["predicted_gain"] or 0 for one in rounds)
        return cls(
            share=shares[-1],
            gain=gains[-1],
            throughput_gain=np.expm1(end["ln_throughput"] - start["ln_throughput"]),
            p10_at_start_mbps=start["p10_mbps"],
            p10_mbps=end["p10_mbps"],
            congested_at_start=start["congested_cells"],
            congested=end["congested_cells"],
            moves=int(np.count_nonzero(np.diff([one["tilts_deg"] for one in run], axis=0))),
            worst_share=shares.min(),
            best_share=shares.max(),
            lost_coverage=end["lost_coverage"],
            lost_traffic=end["lost_share"] - start["lost_share"],
            predicted_gain=predicted if predicts_goal else np.nan,
            rollbacks=sum(one["outcome"] == "rolled_back" for one in rounds),
            cpu_s=np.mean([one["cpu_s"] for one in rounds]),
        )

    @classmethod
    def mean(cls, rows: Sequence[Self]) -> Self:
        """But the worst round is the worst of all."""
        means = {f.name: np.mean([getattr(row, f.name) for row in rows]) for f in fields(cls)}
        return cls(**means | {"worst_share": min(row.worst_share for row in rows)})

    def cells(self) -> list[str]:
        """Under `HEADERS`."""
        comparable = self.gain > 0 and np.isfinite(self.predicted_gain)
        return [
            f"{self.share:z.0%}",
            f"{self.gain:+z.3f}",
            f"{self.throughput_gain:+z.0%}",
            f"{self.p10_at_start_mbps:.2f} → {self.p10_mbps:.2f}",
            f"{self.congested_at_start:.2g} → {self.congested:.2g}",
            f"{self.moves:.0f}",
            f"{self.worst_share:+z.0%}",
            f"{self.best_share:z.0%}",
            f"{self.lost_coverage:.2%}",
            f"{self.lost_traffic:+z.2%}",
            f"{self.predicted_gain / self.gain:.2f}" if comparable else "",
            f"{self.rollbacks:.2g}",
            f"{self.cpu_s:.1f}",
        ]
