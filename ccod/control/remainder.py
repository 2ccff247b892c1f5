"""Checks what a partial rollback would leave standing: a step that nobody planned or measured."""

from dataclasses import replace

import numpy as np

from ccod.control.blame import moves_felt_by
from ccod.models.falls import Replay, modelled_falls
from ccod.models.surrogate import Evidence
from ccod.radio.arrays import Bools, Floats, Ints, from_db, to_db

# Under the planner's margin, or new reports alone would undo moves that it sized to the limit.
_MARGIN_ERRORS = 2.5


def unsafe_rest(
    evidence: Evidence, replayed: Replay, changed: Ints, blamed: Ints, tested: Bools
) -> Ints:
    """The rows that must go besides the `blamed`, for the others to put no cell at risk."""
    undone = blamed
    while len(standing := np.setdiff1d(changed, undone)):
        at_risk = np.flatnonzero(tested & _at_risk(replayed, standing, len(tested)))
        more = [moves_felt_by(evidence, standing, row) for row in at_risk.tolist()]
        if not any(map(len, more)):
            break
        undone = np.union1d(undone, np.concatenate(more))
    return np.setdiff1d(undone, blamed)


def _at_risk(replayed: Replay, standing: Ints, cell_count: int) -> Bools:
    def sinr_db(rsrp_dbm: Floats) -> Floats:
        received_mw = np.sort(from_db(rsrp_dbm), axis=1)
        floor_mw = received_mw[:, :-1].sum(axis=1) + replayed.people.dl_floor_mw
        return to_db(received_mw[:, -1] / floor_mw)

    then = replayed.then
    left_dbm = np.where(np.isin(replayed.cell, standing), replayed.now_dbm, replayed.then_dbm)
    change_db = sinr_db(left_dbm) - sinr_db(replayed.then_dbm)
    left_db = then.dl_sinr_db + np.resize(change_db, len(then))  # each world repeats the users
    falls = modelled_falls(then, replace(then, dl_sinr_db=left_db), cell_count)
    return falls.at_risk(_MARGIN_ERRORS)
