"""Who gains and who loses: the same users, before and after."""

from typing import NamedTuple

import numpy as np

from ccod.radio.arrays import Floats, group_means
from ccod.radio.objective import Objective, Users

NOTABLE_DB = 0.5
NOTABLE_RISE = 0.05  # of the throughput


class CellEffect(NamedTuple):
    """Means over the users whom one cell serves now, wherever they go. NaN for what is unknown."""

    cell_id: str
    user_share: float  # of the network's
    gain: float  # its part of the objective's rise
    rsrp_change_db: float
    dl_sinr_change_db: float
    throughput_change: float  # 0.1 for a tenth more
    handed_over_share: float


class Effects(NamedTuple):
    """Shares of the users whose throughput, or else whose SINR, changes notably."""

    gaining_share: float
    losing_share: float
    cells: list[CellEffect]  # those with such users, from the greatest gain to the greatest loss


def effects(before: Users, after: Users, objective: Objective, ids: tuple[str, ...]) -> Effects:
    share, home = before.weight / before.weight.sum(), before.serving

    def by_cell(values: Floats) -> Floats:
        return group_means(home, values, share, len(ids))

    sinr_db = after.dl_sinr_db - before.dl_sinr_db
    with np.errstate(divide="ignore", invalid="ignore"):
        ln_rise = np.log(after.throughput_mbps / before.throughput_mbps)
    change = np.expm1(ln_rise) / NOTABLE_RISE if objective.needs_load else sinr_db / NOTABLE_DB
    user_share = np.bincount(home, share, len(ids))
    gain = user_share * by_cell(objective.user_values(after) - objective.user_values(before))
    columns = (
        *(user_share, gain, by_cell(after.rsrp_dbm - before.rsrp_dbm), by_cell(sinr_db)),
        *(np.expm1(by_cell(ln_rise)), by_cell(1.0 * (after.serving != home))),
    )
    rows = sorted(np.unique(home[np.abs(change) > 1]), key=lambda row: -gain[row])
    cells = [CellEffect(ids[row], *(float(column[row]) for column in columns)) for row in rows]
    return Effects(float(share[change > 1].sum()), float(share[change < -1].sum()), cells)
