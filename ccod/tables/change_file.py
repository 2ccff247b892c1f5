"""Reads the settings that an engineer asks about: a change file, or a plan's JSON."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any

from ccod.config.network import TableSettings
from ccod.errors import InputError
from ccod.radio.cells import Cells
from ccod.radio.parameters import PARAMETERS
from ccod.tables import limits
from ccod.tables.cells.bounds import SETTING_COLUMNS
from ccod.tables.cells.rows import read_cell_rows
from ccod.tables.formats.json_file import read_json
from ccod.tables.parsing.columns import CELL_ID
from ccod.tables.parsing.table import Layout
from ccod.tables.tally import Tally, quoted, some_of

Asked = tuple[str, str, float]  # a cell's id, a parameter and its value

# The cell's own bounds are checked later, and make the better message.
_COLUMNS = (CELL_ID, *(replace(it, low=-math.inf, high=math.inf) for it in SETTING_COLUMNS))


def read_change_file(path: Path, cells: Cells) -> tuple[list[Asked], list[str]]:
    """With notes on what was left out. Cells that the table lacks stay in, to be named."""
    if path.suffix.lower() == ".json":
        return _of_a_plan(read_json(path, limits.MAX_JSON_BYTES), path), []
    tally, layout = Tally(), Layout("actuator", _COLUMNS, limits.MAX_CELL_ROWS)
    rows = read_cell_rows(path, replace(layout, expected_words=cells.ids), TableSettings(), tally)
    if "cell_id" not in rows.table or not any(name in rows.table for name in PARAMETERS):
        raise rows.table.error(f"needs the column cell_id, and any of {', '.join(PARAMETERS)}")
    rows.raise_faults()
    if unused := [quoted(header) for header in rows.table.unused().values()]:
        tally.note(f"Columns of {path.name} that change nothing here: {some_of(unused, 8)}.")
    asked = [
        (cell_id, name, value)
        for name in PARAMETERS
        for cell_id, value in zip(rows.text("cell_id"), rows.number(name).tolist(), strict=True)
        if not math.isnan(value)
    ]
    return asked, tally.notes


def _of_a_plan(plan: Any, path: Path) -> list[Asked]:
    try:
        return [
            (str(change["cell_id"]), name, float(change[name]))
            for change in plan["changes"]
            for name in PARAMETERS
            if change.get(name) is not None
        ]
    except (KeyError, TypeError, ValueError, AttributeError, OverflowError):
        example = '{"changes": [{"cell_id": "A1", "tilt_deg": 8}]}'
        raise InputError(f"must be a plan's JSON, such as {example}", path) from None
