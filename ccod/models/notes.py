"""What a model had to assume, and what the data could not tell, in an engineer's words."""

import numpy as np

from ccod.models.propagation.path_loss import Propagation
from ccod.models.propagation.readings import History
from ccod.radio.link_budget import LinkBudget
from ccod.radio.reports import NO_CELL

_FAR_REACHES = 6


def link_notes(propagation: Propagation, history: History, configured: LinkBudget) -> list[str]:
    latest, notes = history[-1][1], []
    if all(np.array_equal(settings, history[0][0]) for settings, _ in history):
        notes.append(
            "No change has been measured yet, so the data cannot tell how these antennas really "
            "respond: the prediction rests on a physical pattern fitted to one set of settings."
        )
    unlocated = float(np.isnan(latest.x_m).mean())
    if unlocated > 0.01:
        notes.append(
            f"{unlocated:.0%} of the reports have no location; their angles are inferred from "
            "the cells that they heard."
        )
    alone = float(((latest.cell != NO_CELL).sum(axis=1) == 1).mean())
    if alone > 0.2:
        notes.append(
            f"{alone:.0%} of the reports name one cell only; their interference is estimated "
            "from the cell table."
        )
    cells, serving = propagation.cells, latest.serving
    distance_m = np.hypot(latest.x_m - cells.x_m[serving], latest.y_m - cells.y_m[serving])
    remote = float((distance_m > _FAR_REACHES * propagation.reach_m[serving]).mean())
    if remote > 0.05:
        notes.append(
            f"{remote:.0%} of the reports lie far beyond the table's sites: either cells there are "
            "missing from the table, or the locations are wrong."
        )
    if propagation.budget.ul_p0_dbm != configured.ul_p0_dbm:
        notes.append(
            f"The measured uplink fits a P0 of {propagation.budget.ul_p0_dbm:g} dBm, which is "
            f"used in place of the {configured.ul_p0_dbm:g} dBm in the settings."
        )
    return notes
