"""Checks what a partial rollback would leave standing: a step that nobody planned or measured."""

from dataclasses import replace

import numpy as np

from ccod.models.evidence import Evidence
from ccod.models.sinr_loss import Replay, modelled_losses
from ccod.radio.arrays import Bools, Floats, Ints, from_db, to_db
from ccod.radio.sinr import downlink_sinr
from ccod.verdict.blame import moves_felt_by

# Under the planner's margin, or new reports alone would undo moves that it sized to the limit.
_MARGIN_ERRORS = 2.5


def unsafe_rest(
    evidence: Evidence, replayed: Replay, changed: Ints, blamed: Ints, tested: Bools
) -> Ints:
    """The rows that must go besides the `blamed`, for the others to put no cell at risk."""
    then, undone = replayed.then, blamed
    start_db = _sinr_db(replayed, standing=changed[:0])
    while len(standing := np.setdiff1d(changed, undone)):
        change_db = np.resize(_sinr_db(replayed, standing) - start_db, len(then))
        left = replace(then, dl_sinr_db=then.dl_sinr_db + change_db)
        losses = modelled_losses(then, left, len(tested))
        at_risk = np.flatnonzero(tested & losses.at_risk(_MARGIN_ERRORS))
        more = [moves_felt_by(evidence, standing, row) for row in at_risk.tolist()]
        if not any(map(len, more)):
            break
        undone = np.union1d(undone, np.concatenate(more))
    return np.setdiff1d(undone, blamed)


def _sinr_db(replayed: Replay, standing: Ints) -> Floats:
    """On the downlink, with only the `standing` cells moved."""
    rsrp_dbm = np.where(np.isin(replayed.cell, standing), replayed.now_dbm, replayed.then_dbm)
    slot = rsrp_dbm.argmax(axis=1)
    return to_db(downlink_sinr(from_db(rsrp_dbm), slot, replayed.people.dl_floor_mw))
