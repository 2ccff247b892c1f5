"""An engineer's own idea, checked against the cell table."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ccod.errors import InputError
from ccod.radio.arrays import Bools, Floats, Ints
from ccod.radio.cells import Cells
from ccod.radio.parameters import (
    LABELS,
    PARAMETERS,
    POWER,
    TILT,
    TOLERANCE,
    UNITS,
    WIDTHS,
    Change,
)
from ccod.tables.cells.bounds import SETTING_COLUMNS
from ccod.tables.change_file import Asked, read_change_file
from ccod.tables.parsing.headers import suggestion
from ccod.tables.tally import listed as listed_causes
from ccod.tables.tally import quoted
from ccod.wording import listed

_MAX_FAULTS = 20


@dataclass(frozen=True, eq=False)
class Idea:
    settings: Floats
    off: Ints
    notes: Sequence[str]


def read_idea(
    cells: Cells, assignments: Sequence[str], change_file: Path | None, off: Sequence[str]
) -> Idea:
    """An assignment, `CELL:parameter=value`, overrides the file. One error lists all faults."""
    from_file, notes = read_change_file(change_file, cells) if change_file else ([], [])
    wanted = np.full(cells.settings.shape, np.nan)
    faults = [f"--off: {_unknown(cells, cell_id)}" for cell_id in off if cell_id not in cells.index]
    for source, asked in ((change_file, from_file), ("--set", map(_parsed, assignments))):
        given: dict[tuple[str, str], float] = {}
        for cell_id, name, value in asked:
            fault = _fault(cells, cell_id, name, value)
            if not fault and given.setdefault((cell_id, name), value) != value:
                fault = f"{name} of {cell_id} is given twice, with different values"
            if fault:
                faults.append(f"{source}: {fault}")
            else:
                wanted[cells.index[cell_id], PARAMETERS.index(name)] = value
        if len(faults) > _MAX_FAULTS:
            break
    off_rows = np.unique([cells.index[it] for it in off if it in cells.index]).astype(int)
    settings = _with_whole_antennas(cells, wanted, faults, notes)
    moved = (settings != cells.settings).any(axis=1)
    for row in off_rows[(moved & np.isfinite(wanted).any(axis=1))[off_rows]]:
        faults.append(f"{cells.ids[row]} is both changed and switched off")
    faults += _unlisted_shapes(cells, settings)
    if faults:
        raise InputError(listed_causes(list(dict.fromkeys(faults))[:_MAX_FAULTS]))
    return Idea(settings, off_rows, [*notes, *_untuned_notes(cells, settings)])


def _parsed(assignment: str) -> Asked:
    """From the right, since an id may hold a colon."""
    target, _, text = assignment.rpartition("=")
    cell_id, _, name = target.rpartition(":")
    if not cell_id:
        raise InputError(f"--set {quoted(assignment)}: write it as CELL:tilt_deg=8")
    try:
        return cell_id.strip(), name.strip(), float(text)
    except ValueError:
        raise InputError(f"--set {quoted(assignment)}: {quoted(text)} is not a number") from None


def _unknown(cells: Cells, cell_id: str) -> str:
    return f"the cell table has no cell {quoted(cell_id)}{suggestion(cell_id, cells.ids)}"


def _fault(cells: Cells, cell_id: str, name: str, value: float) -> str | None:
    if cell_id not in cells.index:
        return _unknown(cells, cell_id)
    if name not in PARAMETERS:
        return f"{quoted(name)} is no parameter; there are {', '.join(PARAMETERS)}"
    at = row, column = cells.index[cell_id], PARAMETERS.index(name)
    if not math.isfinite(value):
        return f"{name} of {cell_id} is not a number"
    if not cells.stated[at]:
        return f"the cell table does not say what {name} of {cell_id} is now"
    low, high, whose = cells.lower[at], cells.upper[at], "its bounds in the cell table"
    # Without bounds ccod leaves a beamwidth or a power alone, but an engineer need not.
    if column != TILT and (low == high or (column in WIDTHS and cell_id in cells.beam_shapes)):
        low, high, whose = SETTING_COLUMNS[column].low, SETTING_COLUMNS[column].high, "all use"
    if low - TOLERANCE <= value <= high + TOLERANCE or _same(value, cells.settings[row, column]):
        return None
    return (
        f"{name} = {value:g} for {cell_id} is outside {whose}, {low:g} to {high:g}{UNITS[column]}"
    )


def _same(first: Floats | float, second: Floats | float) -> Bools:
    return np.abs(first - second) < 10 * TOLERANCE


def _with_whole_antennas(
    cells: Cells, wanted: Floats, faults: list[str], notes: list[str]
) -> Floats:
    """The other cells of an antenna follow its tilt and its beam. Power is each cell's own."""
    move = np.where(_same(wanted, cells.settings), 0, wanted - cells.settings)
    settings = np.where(np.nan_to_num(move) != 0, wanted, cells.settings)
    followers = []
    for row, column in np.argwhere(np.nan_to_num(move[:, :POWER]) != 0):
        for mate in np.flatnonzero(cells.antenna == cells.antenna[row]):
            if np.isnan(move[mate, column]):
                value = round(cells.settings[mate, column] + move[row, column], 6)
                settings[mate, column], move[mate, column] = value, move[row, column]
                followers.append(cells.ids[mate])
                if fault := _fault(cells, cells.ids[mate], PARAMETERS[column], value):
                    faults.append(f"{cells.ids[row]} shares its antenna, and {fault}")
            elif not _same(move[mate, column], move[row, column]):
                pair = " and ".join(cells.ids[at] for at in sorted((row, mate)))
                faults.append(f"{pair} share an antenna, so their {LABELS[column]} moves alike")
    if followers:
        notes.append(f"Moved too, being on the same antenna: {listed(dict.fromkeys(followers))}.")
    return settings


def _unlisted_shapes(cells: Cells, settings: Floats) -> list[str]:
    faults = []
    for cell_id, shapes in cells.beam_shapes.items():
        widths_deg, now_deg = (
            it[cells.index[cell_id], WIDTHS] for it in (settings, cells.settings)
        )
        known_deg = np.array([now_deg, *(shape[1:] for shape in shapes)])
        if not _same(known_deg, widths_deg).all(axis=1).any():
            offered = ", ".join(f"{it.v_hpbw_deg:g}x{it.h_hpbw_deg:g}" for it in shapes)
            faults.append(f"{cell_id} has only the beam shapes {offered} (vertical x horizontal)")
    return faults


def _untuned_notes(cells: Cells, settings: Floats) -> list[str]:
    untuned = (settings != cells.settings) & (~cells.tunable | cells.locked[:, None])
    names = listed(cells.ids[row] for row in np.flatnonzero(untuned.any(axis=1)))
    note = f"ccod itself would not do this, to a locked cell or a setting with no bounds: {names}."
    return [note] * bool(names)


def changes_to(cells: Cells, settings: Floats, order: Sequence[str]) -> list[Change]:
    """Of the cells in `order`. Power is listed where it is tuned or changes."""
    shown = cells.stated.copy()
    shown[:, POWER] &= (cells.tunable | (settings != cells.settings))[:, POWER]

    def named(values: Floats, row: int) -> dict[str, float]:
        return {PARAMETERS[at]: float(values[row, at]) for at in np.flatnonzero(shown[row])}

    rows = (cells.index[cell_id] for cell_id in order)
    return [
        Change(cells.ids[row], named(settings, row), named(cells.settings, row)) for row in rows
    ]
