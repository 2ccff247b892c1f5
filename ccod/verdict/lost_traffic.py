"""Finds a moved cell whose traffic fell by far more than the planner's model expected.

The KPI guard asks the whole cluster to lack that traffic. In a small network, or among many moves,
one cell's loss drowns in the cluster's swings, and still stands out against its own expected share.
"""

from collections.abc import Collection, Iterator

import numpy as np

from ccod.models.evidence import Evidence
from ccod.radio.arrays import TINY, Floats
from ccod.verdict import noise, thresholds
from ccod.verdict.foresight import Foresight
from ccod.verdict.kpis.load_matching import Spans
from ccod.verdict.scopes import Harm, Surroundings, with_usual_traffic


def unforeseen_losses(
    evidence: Evidence, around: Surroundings, spans: Spans, guilty: Collection[int]
) -> Iterator[Harm]:
    """The model is not fitted for the sake of rows that are `guilty` in any case."""
    rows = np.setdiff1d(around.changed, list(guilty))
    suspects = {
        row: (before, after)
        for row, before, after in spans.shares_around(rows, around.clusters)
        if after[row] < thresholds.KEPT_OF_FORESEEN * before[row]
        and with_usual_traffic(before)[row]
    }
    if not suspects:
        return
    foresight = Foresight.around(evidence, np.array(list(suspects)))
    kept_share = foresight.kept_share() if foresight else np.ones(len(evidence.cells))
    for row, (before, after) in suspects.items():
        if lost := _lost_share(around, row, before, after, kept_share):
            said = f"{around.cells.ids[row]} carries {lost:.0%} less traffic than its move explains"
            yield Harm(np.array([row]), f"{said}, and no neighbour is seen to have taken it", True)


def _lost_share(
    around: Surroundings, row: int, before: Floats, after: Floats, kept_share: Floats
) -> float:
    """Of the traffic that was expected of `row`. Zero unless that is harm."""
    expected = before * kept_share
    ln_kept = np.log((after + TINY) / (expected + TINY))
    others = around.near & with_usual_traffic(before) & (after > 0)
    others[row] = False
    if others.sum() < thresholds.MIN_CONTROL_CELLS:
        return 0
    level, drift = np.median(ln_kept[others]), noise.robust_spread(ln_kept[others])
    ln_kept, lost = ln_kept[row] - level, expected - after / np.exp(level)

    error = np.hypot(drift, thresholds.FORESEEN_SHARE_ERROR * np.log(kept_share[row]))
    least = -np.log(thresholds.KEPT_OF_FORESEEN), noise.sigmas_for(len(around.changed)) * error
    inside = around.clusters[[row]].indices
    taken = lost[row] - lost[inside].sum()
    chance = thresholds.TAKEN_UP_SIGMAS * drift * np.linalg.norm(expected[inside])
    is_taken_up = taken > max((1 - thresholds.UNCLAIMED_SHARE) * lost[row], chance)
    return float(1 - np.exp(ln_kept)) if -ln_kept > max(least) and not is_taken_up else 0
