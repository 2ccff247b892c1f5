"""One measurement's figures for each cell."""

from dataclasses import replace

import numpy as np

from ccod.control.intake.silence import find_silence
from ccod.radio.arrays import Floats, group_means, group_medians
from ccod.radio.cells import Cells
from ccod.radio.measured import Measured
from ccod.radio.objective import Objective
from ccod.radio.observation import Observation
from ccod.store.snapshots import CellFigures


def cell_figures(
    cells: Cells,
    observation: Observation,
    measured: Measured,
    objective: Objective,
    earlier: CellFigures | None,
) -> CellFigures:
    count, data, users = len(cells), observation.data, measured.users

    def outage(sinr_db: Floats, counter: str) -> Floats:
        below = objective.in_outage(sinr_db)
        estimate = group_means(users.serving, below, users.weight, count)
        if counter not in data.fixed_names():
            return estimate
        counted = group_means(data.serving, getattr(data, counter), data.weight, count)
        return np.where(np.isfinite(counted), counted, estimate)

    # An uplink that is only assumed is not shown as measured.
    ul_sinr_db = users.ul_sinr_db + (0 if np.isfinite(data.ul_sinr_db).any() else np.nan)
    utility = objective.user_values(replace(users, ul_sinr_db=ul_sinr_db))
    usual_share, silent = find_silence(cells, observation, earlier)
    return CellFigures(
        cell_ids=cells.ids,
        reports=np.bincount(users.serving, users.weight, count).astype(float),
        objective=group_means(users.serving, utility, users.weight, count),
        dl_outage=outage(users.dl_sinr_db, "dl_outage"),
        ul_outage=outage(ul_sinr_db, "ul_outage"),
        dl_median_sinr_db=group_medians(users.serving, users.dl_sinr_db, users.weight, count),
        ul_median_sinr_db=group_medians(users.serving, ul_sinr_db, users.weight, count),
        usual_share=usual_share,
        silent=silent,
        load=measured.load,
    )
