"""The live settings, as the actuator reads them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ccod.contracts import Actuator, LiveSettings
from ccod.control.multiples import refuse_multiples
from ccod.control.plugins.calls import Connection
from ccod.errors import PluginError
from ccod.radio.arrays import Bools, Floats
from ccod.radio.cells import Cells
from ccod.radio.parameters import H_HPBW, LABELS, PARAMETERS, V_HPBW
from ccod.store.journal import Journal
from ccod.store.records import ChangeRecord
from ccod.wording import counted, listed


@dataclass(frozen=True, eq=False)
class Reading:
    values: Floats  # cells by parameters, NaN where the actuator gave nothing
    as_of_s: float | None


@dataclass(frozen=True, eq=False)
class Live:
    """A reading, reconciled with the journal."""

    cells: Cells
    settings: Floats  # where not `known`, the last value read or else the cell table's
    known: Bools
    original: Floats
    manual_s: Floats  # when an engineer last changed each cell, or -inf
    open_changes: Sequence[ChangeRecord]  # written, and not shown in full by any read
    direct: bool  # read from the network itself, not from an export

    def with_values(self, values: Mapping[str, Mapping[str, float]]) -> Floats:
        return overlaid(self.settings, self.cells, values)


def overlaid(base: Floats, cells: Cells, values: Mapping[str, Mapping[str, float]]) -> Floats:
    """`base`, but for the values given by cell id and parameter name."""
    settings = base.astype(float)
    for cell_id, named in values.items():
        if (row := cells.index.get(cell_id)) is not None:
            for column, name in enumerate(PARAMETERS):
                if named.get(name) is not None:
                    settings[row, column] = named[name]
    return settings


class Past(NamedTuple):
    """What a reading is held against, by cell id and parameter name."""

    last_read: Mapping[str, Mapping[str, float]]
    written: Mapping[str, Mapping[str, float]]  # and not yet shown by any read


def recall(journal: Journal) -> Past:
    return Past(
        {cell_id: it.live for cell_id, it in journal.cell_states().items()},
        {it.change.cell_id: it.change.moved for it in journal.open_changes()},
    )


def take_reading(actuator: Connection, cells: Cells, past: Past) -> Reading:
    last, written = (overlaid(np.full(cells.settings.shape, np.nan), cells, it) for it in past)

    def read(opened: Actuator) -> Reading:
        reading = _as_reading(opened.read(cells), cells)
        refuse_multiples(cells, reading.values, last, written, actuator.settings)
        return reading

    return actuator.call(read)


def _as_reading(answer: LiveSettings, cells: Cells) -> Reading:
    values = overlaid(np.full(cells.settings.shape, np.nan), cells, answer.values)
    values[~np.isfinite(values)] = np.nan
    for column in (V_HPBW, H_HPBW):  # exports write 0 for a width that they do not know
        values[values[:, column] <= 0, column] = np.nan
    if np.isnan(values).all():
        raise PluginError(f"it read no setting of any cell in the table, such as {cells.ids[0]}")
    if answer.as_of_s is not None and not np.isfinite(answer.as_of_s):
        raise PluginError("the time of its read-back is not a number")
    return Reading(values.round(6), answer.as_of_s)


def unread_notes(cells: Cells, known: Bools) -> list[str]:
    """What could be tuned, were its present value known."""
    notes = []
    absent = ~known.any(axis=1)
    if (rows := np.flatnonzero(absent & ~cells.locked)).size:
        names = listed(cells.ids[row] for row in rows)
        notes.append(f"Left alone, with no live settings: {counted(len(rows), 'cell')} ({names}).")
    unread = cells.tunable & ~known & ~(absent | cells.locked)[:, None]
    for label, count in zip(LABELS, unread.sum(axis=0), strict=True):
        if count:
            notes.append(f"The {label} of {counted(count, 'cell')} is not known, so not tuned.")
    return notes
