"""Reads an export of the live settings."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ccod.config.network import TableSettings
from ccod.radio.arrays import Floats
from ccod.radio.attributes import KnownAttribute
from ccod.radio.cells import Cells
from ccod.radio.link_budget import LinkBudget
from ccod.radio.parameters import PARAMETERS, POWER
from ccod.tables import limits
from ccod.tables.cells.bounds import SETTING_COLUMNS, stated_settings
from ccod.tables.cells.rows import CellRows, read_cell_rows
from ccod.tables.formats.opening import CutOffError
from ccod.tables.identity.cell_ids import CELL_ID, NODE_ID
from ccod.tables.inbox.unfinished import is_fresh
from ccod.tables.parsing import columns
from ccod.tables.parsing.table import Layout, Table
from ccod.tables.tally import Tally, quoted


def read_settings(
    path: Path,
    cells: Cells,
    settings: TableSettings,
    bandwidth_mhz: float,
    written: Sequence[KnownAttribute] = (),
) -> dict[str, dict[str, float]]:
    """Cell id -> parameter -> value, for the cells and values that the export has.

    A column that is named after one of the attributes `written` is preferred, and has its unit.
    """
    by_column = {attribute.column: attribute for attribute in written}
    tuned = [replace(it, written_as=by_column.get(it.name)) for it in SETTING_COLUMNS]
    wanted = (CELL_ID, NODE_ID, *tuned, columns.RS_POWER)
    layout = Layout("actuator", wanted, limits.MAX_CELL_ROWS, expected_words=cells.ids)
    rows = read_cell_rows(path, layout, settings, Tally(), only=cells)
    table = rows.table
    if absent := [name for name in table.required("cell_id", "tilt_deg") if name not in table]:
        raise table.error(table.lacking(absent))
    if table.lacks_last_line_end and len(rows) < len(cells) and is_fresh(path):
        raise CutOffError("the last line has no end, and cells are missing", table.name)
    subcarriers_db = _subcarriers_db(rows, cells, bandwidth_mhz)
    rows.raise_faults()
    _refuse_other_attributes(table, written)
    values = stated_settings(rows, subcarriers_db).tolist()
    by_cell = {
        cell_id: {
            name: value
            for name, value in zip(PARAMETERS, own, strict=True)
            if not math.isnan(value)
        }
        for cell_id, own in zip(rows.text("cell_id"), values, strict=True)
    }
    return {cell_id: own for cell_id, own in by_cell.items() if own}


def _refuse_other_attributes(table: Table, written: Sequence[KnownAttribute]) -> None:
    """A step from one attribute's value, written to another, could be of any size."""
    for attribute in written:
        name = attribute.column
        if name not in table or name in table.settings.columns:
            continue
        header = table.header_of(name)
        read = {key for key in table.found[name][0].attributes if key in columns.words(header)}
        if read and columns.squeezed(attribute.name) not in read:
            raise table.error(
                f"holds {quoted(header)}, but changes are written to {attribute.name}. Export "
                "that, or change preset under [actuator.bulk_cm]; if both are one setting, set "
                f'{name} = "{header}" under [actuator.columns]'
            )


def _subcarriers_db(rows: CellRows, cells: Cells, bandwidth_mhz: float) -> Floats:
    """As the cell table converts. Failing that, a guess will do for a power that stays fixed."""
    at = np.array([cells.index[cell_id] for cell_id in rows.text("cell_id")], dtype=int)
    is_needed = np.isfinite(rows.number("rs_power_dbm")) & np.isnan(rows.number("tx_power_dbm"))
    rows.fault(
        is_needed & cells.tunable[at, POWER] & np.isnan(cells.subcarriers_db[at]),
        "power cannot be tuned by the reference signal's: give bandwidth_mhz and subcarrier_khz, "
        "in the cell table or under [network]",
    )
    return np.nan_to_num(cells.subcarriers_db[at], nan=LinkBudget(bandwidth_mhz).subcarriers_db)
