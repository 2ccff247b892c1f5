"""Reads an export of the live settings."""

import math
from pathlib import Path

from ccod.config.network import TableSettings
from ccod.errors import InputError
from ccod.radio.cells import Cells
from ccod.radio.settings import PARAMETERS
from ccod.tables import columns, limits
from ccod.tables.cell_limits import SETTING_COLUMNS, stated_settings
from ccod.tables.cell_rows import read_cell_rows
from ccod.tables.opening import CutOffError
from ccod.tables.table import Layout
from ccod.tables.tally import Tally
from ccod.tables.writers import is_fresh


def read_settings(
    path: Path, cells: Cells, settings: TableSettings, bandwidth_mhz: float
) -> dict[str, dict[str, float]]:
    """Cell id -> parameter -> value, for the cells and values that the export has."""
    wanted = (columns.CELL_ID, *SETTING_COLUMNS, columns.RS_POWER)
    layout = Layout("actuator", wanted, limits.MAX_CELL_ROWS, expected_words=cells.ids)
    rows = read_cell_rows(path, layout, settings, Tally(), only=cells)
    table = rows.table
    required = ("cell_id", "tilt_deg", *(name for name, text in settings.columns.items() if text))
    if absent := [name for name in dict.fromkeys(required) if name not in table]:
        raise InputError(table.lacking(absent), table.name, table.header.line)
    if table.lacks_last_line_end and len(rows) < len(cells) and is_fresh(path):
        raise CutOffError("the last line has no end, and cells are missing", table.name)
    rows.raise_faults()
    values = stated_settings(rows, bandwidth_mhz).tolist()
    by_cell = {
        cell_id: {
            name: value
            for name, value in zip(PARAMETERS, own, strict=True)
            if not math.isnan(value)
        }
        for cell_id, own in zip(rows.text("cell_id"), values, strict=True)
    }
    return {cell_id: own for cell_id, own in by_cell.items() if own}
