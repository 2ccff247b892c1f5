"""Which moves of a harmful step to undo, so that the rest can stand."""

from collections.abc import Sequence

import numpy as np

from ccod.models.evidence import Evidence
from ccod.radio.arrays import Ints, from_db
from ccod.radio.cells import Cells
from ccod.radio.measured import interferers
from ccod.radio.neighbours import SITE_RADIUS_M, nearest_cells
from ccod.verdict import thresholds
from ccod.verdict.scopes import Harm


def blamed_for(
    evidence: Evidence, changed: Ints, harms: Sequence[Harm], undoable: Ints
) -> tuple[Ints, list[str]]:
    """The rows to undo, and the signs that they answer for.

    Harm that may be any of several moves' doing is put down to one that is guilty in any case.
    The moves that are not `undoable` take their share of the blame, and stay.
    """
    cells = evidence.cells
    own = [it.cells for it in harms if it.by_themselves and len(it.cells) == 1]
    guilty = _on_their_antennas(cells, changed, np.concatenate([changed[:0], *own]))
    blamed, said = guilty, []
    for harm in harms:
        suspects = _on_their_antennas(cells, changed, harm.cells)
        if not harm.by_themselves:
            suspects = np.concatenate([_moves_felt_by(evidence, changed, it) for it in harm.cells])
        if np.isin(suspects, undoable).any():
            said.append(harm.evidence)
        is_whole_step = harm.by_themselves and len(harm.cells) > 1
        if is_whole_step or not np.isin(suspects, guilty).any():
            blamed = np.union1d(blamed, suspects)
    return np.intersect1d(blamed, undoable), said


def _moves_felt_by(evidence: Evidence, changed: Ints, victim: int) -> Ints:
    """The victim itself and its main interferers, as far as they were changed."""
    cells = evidence.cells
    nearest = nearest_cells(cells, np.array([victim]))[0]
    share = np.zeros(len(cells))
    for observation in evidence.history[-2:]:
        if (reports := observation.reports) is not None:
            own = reports.take(reports.serving == victim)
            heard = interferers(cells, own)
            power = np.where(heard, from_db(own.rsrp_dbm - own.rsrp_dbm[:, :1]), 0)
            power /= np.maximum(power.sum(axis=1, keepdims=True), 1e-30) * max(len(own), 1)
            share = np.maximum(share, np.bincount(own.cell[heard], power[heard], len(cells)))
    suspects = nearest[: thresholds.NEAREST_SUSPECTS]
    if share.any():
        suspects = np.append(np.flatnonzero(share >= thresholds.INTERFERENCE_SHARE), nearest[0])
    blamed = np.intersect1d(suspects, changed)
    if not len(blamed):  # users whom another layer of the site gave up land here
        apart_m = np.hypot(cells.x_m - cells.x_m[victim], cells.y_m - cells.y_m[victim])
        is_layer = (apart_m < SITE_RADIUS_M) & (cells.carrier != cells.carrier[victim])
        blamed = changed[is_layer[changed]]
    if not len(blamed):
        blamed = np.intersect1d(np.append(nearest, np.flatnonzero(share > 0.01)), changed)
    return _on_their_antennas(cells, changed, blamed)


def _on_their_antennas(cells: Cells, changed: Ints, rows: Ints) -> Ints:
    return changed[np.isin(cells.antenna[changed], cells.antenna[rows])]
