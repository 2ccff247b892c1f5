"""Which cell sent an MRO report."""

import re

from ccod.plugin_api import NO_CELL, Cells, InputError
from ccod.plugin_api._templates import fill

_CELLS_PER_NODE = 256  # an ECI is the eNB's id followed by eight bits


class ServingCells:
    def __init__(self, template: str, cells: Cells) -> None:
        self._pcis = cells.pci
        self._rows: dict[str, int] = {}
        self._found: dict[tuple[str, str, int | None], int] = {}
        for row, name in enumerate(fill(template, cells)):
            if name is not None and (other := self._rows.setdefault(name, row)) != row:
                raise InputError(
                    f"[source] cell gives {cells.ids[other]} and {cells.ids[row]} one name, {name}"
                )
        self.example = next(iter(self._rows), "")

    def row(self, node: str, object_id: str, pci: int | None) -> int:
        key = (node, object_id, pci)
        if key not in self._found:
            self._found[key] = self._search(*key)
        return self._found[key]

    def _search(self, node: str, object_id: str, pci: int | None) -> int:
        for name in names_of(node, object_id):
            if name in self._rows:
                return self._rows[name]
        # Every node may have a cell 1, so a local id alone counts only if the PCI bears it out.
        row = self._rows.get(object_id, NO_CELL)
        return row if row != NO_CELL and self._pcis[row] == pci else NO_CELL


def names_of(node: str, object_id: str) -> list[str]:
    """The names that are unique in a network. Some vendors append `:EARFCN:subframe` to the id."""
    own = object_id.partition(":")[0]
    if not _is_number(own):
        return [f"{node}-{object_id}", object_id, own]
    if int(own) >= _CELLS_PER_NODE:
        return [own, "{}-{}".format(*divmod(int(own), _CELLS_PER_NODE)), f"{node}-{own}"]
    eci = [str(int(node) * _CELLS_PER_NODE + int(own))] if _is_number(node) else []
    return [*eci, f"{node}-{own}"]


def _is_number(text: str) -> bool:
    return re.fullmatch(r"[0-9]{1,15}", text) is not None
