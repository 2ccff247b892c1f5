"""Harm to one cell's users, from the model and the measurement together.

With a few dozen reports a cell, the measurement alone cannot tell a loss of 2 dB from noise.
"""

import numpy as np

from ccod.models.sinr_loss import Replay, modelled_losses
from ccod.radio.arrays import Bools, Ints
from ccod.radio.cells import Cells
from ccod.verdict import thresholds
from ccod.verdict.harm import Harm
from ccod.verdict.relative_rsrp import RelativeRsrp
from ccod.verdict.sinr_loss.model_error import misjudged_links_db
from ccod.verdict.sinr_loss.unheard_interference import unheard_losses_db

# The bar lies between a harmless loss and a harmful one. It is higher where the model's error could
# make a harmless loss look that large, as it can after a full step of the cell's own antenna.
_SUSPECT_LOSS_DB = 1.0
_SUSPECT_ERRORS = 1.25
_LEAST_ERROR_DB = 0.15  # a cell that the step hardly touches is not worth a closer look


def replayed_losses(
    replayed: Replay,
    relative: RelativeRsrp | None,
    changed: Ints,
    tested: Bools,
    same_hours: bool,
    cells: Cells,
) -> list[Harm]:
    modelled_db, error_db = modelled_losses(replayed.then, replayed.now, len(cells))
    misjudged_db, unheard_db = np.zeros_like(error_db), np.zeros_like(error_db)
    if relative is not None:
        drift_db = thresholds.CELL_DRIFT_DB if same_hours else thresholds.TIME_OF_DAY_DB
        uncertain = np.union1d(changed, np.flatnonzero(error_db > _LEAST_ERROR_DB))
        uncertain = uncertain[tested[uncertain]]
        misjudged_db[uncertain] = misjudged_links_db(relative, uncertain, drift_db, len(changed))
        unheard_db = unheard_losses_db(replayed, changed, len(cells), drift_db)
    loss_db = modelled_db + np.where(unheard_db > 0, unheard_db, misjudged_db)

    def said(row: int) -> str:
        cause = "going by the reports replayed at both settings"
        if unheard_db[row]:
            cause = f"with {unheard_db[row]:.1f} dB lost to interference that no RSRP shows"
        return (
            f"the downlink SINR of {cells.ids[row]}'s users fell by {loss_db[row]:.1f} dB, {cause}"
        )

    suspect = tested & (loss_db > np.maximum(_SUSPECT_LOSS_DB, _SUSPECT_ERRORS * error_db))
    return [Harm(row, said(row)) for row in np.flatnonzero(suspect).tolist()]
