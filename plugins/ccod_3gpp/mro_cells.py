"""Which cell sent an MRO report."""

from dataclasses import replace
from functools import cache

import numpy as np

from ccod.plugin_api import NO_CELL, Cells, InputError
from ccod.plugin_api._tables import CellIds
from ccod.plugin_api._templates import fill

CONTRADICTED = NO_CELL - 1
_CELLS_PER_NODE = 256  # an ECI is the eNB's id followed by eight bits


class ServingCells:
    def __init__(self, template: str, cells: Cells) -> None:
        self._pcis, self._names = cells.pci, fill(template, cells)
        rows: dict[str, int] = {}
        for row, name in enumerate(self._names):
            if name is not None and (other := rows.setdefault(name, row)) != row:
                raise InputError(
                    f"[source] cell gives {cells.ids[other]} and {cells.ids[row]} one name, {name}"
                )
        self.example = next(iter(rows), "")
        ids = tuple(name or f"(unnamed {row})" for row, name in enumerate(self._names))
        self._ids = CellIds(replace(cells, ids=ids))
        self.row = cache(self._row)

    def _row(self, node: str, object_id: str, cgi: str, pci: int | None, earfcn: int | None) -> int:
        """A row of the cell table, `NO_CELL` or `CONTRADICTED`."""
        for name in (*names_of(node, object_id), cgi):
            row = self._ids.row(name, node if _is_local(name) else "")
            # Every node may have a cell 1, so a local id alone counts only if the PCI bears it out.
            if (
                row == NO_CELL
                or not self._names[row]
                or (_is_local(name) and self._pcis[row] != pci)
            ):
                continue
            stated = (np.array([-1 if each is None else each]) for each in (row, pci, earfcn))
            return CONTRADICTED if self._ids.contradicted(*stated)[0] else row
        return NO_CELL


def names_of(node: str, object_id: str) -> list[str]:
    """What the cell may be called, the surest first."""
    own, *appended = object_id.split(":")
    # Some vendors append an EARFCN and a subframe or PCI, which must not pass for node and cell.
    whole = [] if len(appended) == 2 and own.isdecimal() and len(own) != 3 else [object_id]
    on_node = [f"{node}-{each}" for each in (*whole, own)] if node else []
    is_eci = own.isdecimal() and not _is_local(own)
    return list(dict.fromkeys([own, *whole, *on_node] if is_eci else [*on_node, *whole, own]))


def _is_local(text: str) -> bool:
    return text.isdecimal() and len(text) < 4 and int(text) < _CELLS_PER_NODE
