"""Cells that have gone silent. Tuning their neighbours into the gap would only need undoing."""

import numpy as np

from ccod.radio.arrays import Bools, Floats
from ccod.radio.cells import Cells
from ccod.radio.neighbours import nearest_cells
from ccod.radio.observation import Observation
from ccod.radio.reports import NO_CELL
from ccod.store.snapshots import CellFigures

# By chance alone a cell goes unheard, with this many reports due, once in three million rounds.
_MIN_EXPECTED_REPORTS = 15
# Of the mean cell's share. A cell that was all but tilted out of use leaves no gap.
_MIN_USUAL_SHARE = 0.05


def find_silence(
    cells: Cells, observation: Observation, earlier: CellFigures | None
) -> tuple[Floats, Bools]:
    """Each cell's usual share of the reports, and whether it is silent now."""
    data, reports = observation.data, observation.reports
    cell = data.cell.reshape(len(data), -1)
    readings = np.broadcast_to(data.readings[:, None], cell.shape)
    heard = np.bincount(cell[cell != NO_CELL], readings[cell != NO_CELL], len(cells))
    chances = total = data.readings.sum()
    if reports is not None and reports.user.any():
        # A stationary user's repeated reports are one chance to hear a cell, not many.
        chances = len(np.unique(reports.user))
    shares = (
        {} if earlier is None else dict(zip(earlier.cell_ids, earlier.usual_share, strict=True))
    )
    usual = np.array([shares.get(cell_id, 0.0) for cell_id in cells.ids])
    silent = (heard == 0) & (usual * chances >= _MIN_EXPECTED_REPORTS) & ~cells.locked
    silent &= usual * np.count_nonzero(usual) >= _MIN_USUAL_SHARE * usual.sum()
    return np.where(heard > 0, heard / total, usual), silent


def around_silent_cells(cells: Cells, figures: CellFigures | None) -> list[str]:
    """The silent cells, then their neighbours. Locking a silent cell frees its neighbours."""
    if figures is None:
        return []
    ids = [figures.cell_ids[row] for row in np.flatnonzero(figures.silent)]
    rows = np.array([cells.index[key] for key in ids if key in cells.index], dtype=int)
    near = nearest_cells(cells, rows[~cells.locked[rows]])
    return [cells.ids[row] for row in dict.fromkeys(near.T.ravel().tolist())]
