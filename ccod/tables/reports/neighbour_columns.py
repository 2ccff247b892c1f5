"""Tables with a whole report on each row, and its neighbours in columns."""

import re
from collections import defaultdict
from dataclasses import replace

from ccod.radio.cells import Cells
from ccod.tables.parsing import columns
from ccod.tables.parsing.columns import Column, squeezed
from ccod.tables.parsing.table import Table
from ccod.tables.tally import quoted

_NEIGHBOUR = (
    "(?:mr)?(?:lte|nr)?(?:neighbou?r(?:ing)?|neigh|nbr|nb|nc|n|adj(?:acent)?|detected|邻区)"
)
_FIELDS = {
    "cell_id": "(?:cell(?:id|index|name)?|(?:cell)?(?:id|eci|nci|ci|e?cgi))?",
    "node_id": "(?:cell)?(?:node|[eg]nb|[eg]nodeb)(?:id)?",
    "rsrp_dbm": "(?:cell)?(?:(?:ss)?rsrp|rxlev|level)(?:dbm)?",
    "pci": "(?:cell)?(?:pci|psc|physicalcellid(?:entity)?)",
    "earfcn": "(?:cell)?(?:e|nr)?arfcn",
}
_COLUMNS = {
    column.name: column
    for column in (columns.CELL_ID, Column("node_id"), columns.RSRP, columns.PCI, columns.EARFCN)
}


def neighbour_field(header: str) -> tuple[int, str] | None:
    """The neighbour's number and our name for a header such as `N1 RSRP` or `cell_id_2`."""
    parts = re.fullmatch(r"(\D+)(\d{1,2})?(\D*)", squeezed(header))
    if not parts or parts[0] in ("nci", "ncgi"):
        return None
    prefix = f"(?:{_NEIGHBOUR})?" if parts[2] else _NEIGHBOUR
    for name, pattern in _FIELDS.items():
        if re.fullmatch(prefix + pattern, parts[1] + parts[3]):
            return int(parts[2] or 0), name
    return None


def bind_neighbours(table: Table, cells: Cells) -> dict[str, int | None]:
    """Binds each neighbour's columns as `<slot>:<name>`.

    Returns the slots, each with its cell if the header itself names one.
    """
    mapped = {squeezed(header): name for name, header in table.settings.columns.items()}
    numbered: dict[str, dict[str, int]] = defaultdict(dict)
    slots: dict[str, int | None] = {}
    for at, header in table.unused().items():
        if (row := _named_cell(header, cells)) is not None:
            numbered[header]["rsrp_dbm"], slots[header] = at, row
        elif field := neighbour_field(mapped.get(squeezed(header), header)):
            numbered[f"neighbour {field[0]}"].setdefault(field[1], at)
    for slot, fields in numbered.items():
        if "rsrp_dbm" not in fields:
            continue
        if slot not in slots and not {"cell_id", "pci"} & fields.keys():
            if "rsrp_dbm" in table:
                continue  # such as the RSRP at each of a phone's antennas
            header = quoted(table.names[fields["rsrp_dbm"]])
            raise table.error(f"no column says which cell {header} is of")
        slots.setdefault(slot, None)
        for name, at in fields.items():
            table.bind(replace(_COLUMNS[name], name=f"{slot}:{name}"), at)
    return slots


def _named_cell(header: str, cells: Cells) -> int | None:
    """The cell of a header such as `A1`, `rsrp_A1` or `A1 RSRP (dBm)`."""
    rsrp = r"rsrp(?:[ _]?\(?dbm\)?)?"
    bare = re.sub(rf"^{rsrp}[ _:.-]+|[ _:.-]+{rsrp}$", "", header, flags=re.IGNORECASE)
    return cells.index.get(header, cells.index.get(bare))
