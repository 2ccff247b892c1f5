"""Reads an export of the live settings."""

from pathlib import Path

import numpy as np

from ccod.config.network import TableSettings
from ccod.errors import InputError
from ccod.radio.cells import Cells
from ccod.radio.settings import PARAMETERS
from ccod.tables import columns, limits
from ccod.tables.cell_ids import CellIds
from ccod.tables.cell_limits import SETTING_COLUMNS, stated_settings
from ccod.tables.cell_rows import read_cell_rows
from ccod.tables.table import Layout
from ccod.tables.tally import Tally


def read_settings(
    path: Path, cells: Cells, settings: TableSettings, bandwidth_mhz: float
) -> dict[str, dict[str, float]]:
    """Cell id -> parameter -> value, for the cells and values that the export has."""
    wanted = (columns.CELL_ID, *SETTING_COLUMNS, columns.RS_POWER)
    layout = Layout("actuator", wanted, limits.MAX_CELL_ROWS, expected_words=cells.ids)
    rows = read_cell_rows(path, layout, settings, Tally())
    table = rows.table
    required = ("cell_id", "tilt_deg", *(name for name, text in settings.columns.items() if text))
    if absent := [name for name in dict.fromkeys(required) if name not in table]:
        raise InputError(table.lacking(absent), table.name, table.header.line)
    rows.raise_faults()
    ids = rows.text("cell_id")
    if not any(cell_id in cells.index for cell_id in ids):
        raise InputError(CellIds(cells).about_strangers(ids), table.name, rows.lines[0])
    return {
        cell_id: stated
        for cell_id, values in zip(ids, stated_settings(rows, bandwidth_mhz), strict=True)
        if cell_id in cells.index
        and (
            stated := {
                name: float(v) for name, v in zip(PARAMETERS, values, strict=True) if np.isfinite(v)
            }
        )
    }
