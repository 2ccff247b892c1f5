"""Which cell a measured object belongs to."""

import re
from collections import defaultdict
from functools import cache
from typing import NamedTuple

from ccod.plugin_api import NO_CELL, Cells, InputError
from ccod.plugin_api._tables import CellIds
from ccod.plugin_api._templates import fill

_Step = tuple[str, str]
_NODE_CLASS = re.compile("managedelement|mecontext|nodeb|enb|gnb|bts", re.IGNORECASE)
_OTHER_CELL = re.compile("relation|external|target")
_TARGET = re.compile("cellrelation$|^eci$|target.*cell", re.IGNORECASE)
_CELL_PARTS = ("nrcellcu", "nrcelldu")


class Owner(NamedTuple):
    row: int
    name: str  # the object's name down to the cell, without any beam below it
    stand_in: str = ""  # the object's class, if it was taken for another


class CellFinder:
    """A name must hold each step of the template or, with none, a cell's class and its id."""

    def __init__(self, template: str | None, cells: Cells) -> None:
        self._cells, self._row_of = cells, cache(CellIds(cells).row)
        self._rows: dict[tuple[str | None, ...], list[int]] = defaultdict(list)
        self._classes: list[str] = []
        if template is not None:
            self._classes, id_templates = map(list, zip(*_steps(template), strict=True))
            for row, ids in enumerate(zip(*(fill(t, cells) for t in id_templates), strict=True)):
                self._rows[ids].append(row)

    def find(self, node: str, name: str) -> Owner | None:
        own_steps = _steps(name)
        # Some vendors repeat the node's name in the object's, and some do not.
        steps = [step for step in _steps(node) if step not in own_steps] + own_steps
        return self._owner(steps, name) or self._by_stand_in(steps)

    def target(self, name: str) -> int | None:
        """The neighbour that a relation names, or `NO_CELL`. None if the object is no relation."""
        rows = [self._row_of(id_, "") for kind, id_ in _steps(name) if _TARGET.search(kind)]
        return max(rows, default=None)

    def _by_stand_in(self, steps: list[_Step]) -> Owner | None:
        """TS 28.552 counts one cell's histograms on its CU, its DU and its sector carrier."""
        for depth, (class_name, object_id) in enumerate(steps):
            # Carriers are numbered apart from cells, so only a name ties the two together.
            is_named_carrier = (
                class_name.casefold() == "nrsectorcarrier" and not object_id.isdigit()
            )
            if is_named_carrier or class_name.casefold() in _CELL_PARTS:
                for part in _CELL_PARTS:
                    if owner := self._owner([*steps[:depth], (part, object_id)], ""):
                        return Owner(owner.row, _text(steps[: depth + 1]), class_name)
                return None
        return None

    def _owner(self, steps: list[_Step], name: str) -> Owner | None:
        if self._classes:
            return self._by_template(steps)
        for depth in reversed(range(len(steps))):
            class_name, object_id = steps[depth]
            if _is_cell_class(class_name) and object_id in self._cells.index:
                return Owner(self._cells.index[object_id], _text(steps[: depth + 1]))
        if name in self._cells.index:
            return Owner(self._cells.index[name], _text(steps))
        return self._by_identity(steps)

    def _by_identity(self, steps: list[_Step]) -> Owner | None:
        """By an id in another form than the table's: ECI, NCI, or node and local id."""
        # Most nodes call their only function 1, whatever their id.
        nodes = [id_ for kind, id_ in steps if _NODE_CLASS.search(kind) and id_ not in ("0", "1")]
        for depth in reversed(range(len(steps))):
            class_name, object_id = steps[depth]
            if _is_cell_class(class_name):
                rows = {self._row_of(object_id, node) for node in ("", *nodes)} - {NO_CELL}
                if len(rows) == 1:
                    return Owner(rows.pop(), _text(steps[: depth + 1]))
        return None

    def _by_template(self, steps: list[_Step]) -> Owner | None:
        depths = {class_name.casefold(): depth for depth, (class_name, _) in enumerate(steps)}
        found = [depths.get(class_name.casefold(), -1) for class_name in self._classes]
        if min(found) < 0:
            return None
        rows = self._rows.get(tuple(steps[depth][1] for depth in found), [])
        name = _text(steps[: max(found) + 1])
        if len(rows) > 1:
            first, second = (self._cells.ids[row] for row in rows[:2])
            raise InputError(f"[source] object gives cells {first} and {second} one name, {name}")
        return Owner(rows[0], name) if rows else None


def _is_cell_class(class_name: str) -> bool:
    """A relation's id names the neighbour, and so does an external cell's."""
    lowered = class_name.casefold()
    return bool(re.search("cell|^(ln|nr)cel$", lowered)) and not _OTHER_CELL.search(lowered)


def _steps(name: str) -> list[_Step]:
    if "=" not in name and re.search(r"/(LN|NR)CEL-", name):  # Nokia's Class-id/Class-id
        name = ",".join(step.replace("-", "=", 1) for step in name.split("/"))
    parts = (step.partition("=") for step in re.split(r"(?<!\\),", name) if step.strip())
    return [(kind.strip(), id_.strip().replace("\\,", ",")) for kind, _, id_ in parts]


def _text(steps: list[_Step]) -> str:
    return ",".join(f"{kind}={id_}" if id_ else kind for kind, id_ in steps)
