"""Cells that have gone silent. Tuning their neighbours into the gap would only need undoing."""

import numpy as np

from ccod.radio.arrays import Bools, Floats
from ccod.radio.cells import Cells
from ccod.radio.counters import Kpis
from ccod.radio.neighbours import nearest_cells
from ccod.radio.reports import NO_CELL, Reports
from ccod.store.snapshots import CellFigures

# By chance alone a cell goes unheard, with this many reports due, once in three million rounds.
_MIN_EXPECTED_REPORTS = 15


def find_silence(
    cells: Cells, data: Reports | Kpis, earlier: CellFigures | None
) -> tuple[Floats, Bools]:
    """Each cell's usual share of the reports, and whether it is silent now."""
    if isinstance(data, Kpis):
        heard, total = np.bincount(data.cell, data.samples, len(cells)), data.samples.sum()
    else:
        # A stationary user's repeated reports are one chance to hear a cell, not many.
        heard = np.bincount(data.cell[data.cell != NO_CELL], minlength=len(cells))
        total = len(data)
    chances = total if isinstance(data, Kpis) or not data.user.any() else len(np.unique(data.user))
    shares = (
        {} if earlier is None else dict(zip(earlier.cell_ids, earlier.usual_share, strict=True))
    )
    usual = np.array([shares.get(cell_id, 0.0) for cell_id in cells.ids])
    silent = (heard == 0) & (usual * chances >= _MIN_EXPECTED_REPORTS) & ~cells.locked
    return np.where(heard > 0, heard / total, usual), silent


def around_silent_cells(cells: Cells, figures: CellFigures | None) -> list[str]:
    """The silent cells, then their neighbours. Locking a silent cell frees its neighbours."""
    if figures is None:
        return []
    ids = [figures.cell_ids[row] for row in np.flatnonzero(figures.silent)]
    rows = np.array([cells.index[key] for key in ids if key in cells.index], dtype=int)
    near = nearest_cells(cells, rows[~cells.locked[rows]])
    return [cells.ids[row] for row in dict.fromkeys(near.T.ravel().tolist())]
