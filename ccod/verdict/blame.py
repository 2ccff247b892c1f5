"""Which moves of a harmful step to undo, so that the rest can stand."""

import numpy as np

from ccod.models.evidence import Evidence
from ccod.radio.arrays import Ints, from_db
from ccod.radio.cells import Cells
from ccod.radio.measured import interferers
from ccod.radio.neighbours import nearest_cells
from ccod.verdict import thresholds
from ccod.verdict.harm import Harm


def to_blame(evidence: Evidence, changed: Ints, found: Harm) -> Ints:
    if found.cell is None:
        return changed
    if found.by_itself:
        return _on_their_antennas(evidence.cells, changed, np.array([found.cell]))
    return moves_felt_by(evidence, changed, found.cell)


def moves_felt_by(evidence: Evidence, changed: Ints, victim: int) -> Ints:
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
    if not len(blamed):
        blamed = np.intersect1d(np.append(nearest, np.flatnonzero(share > 0.01)), changed)
    return _on_their_antennas(cells, changed, blamed)


def _on_their_antennas(cells: Cells, changed: Ints, rows: Ints) -> Ints:
    return changed[np.isin(cells.antenna[changed], cells.antenna[rows])]
