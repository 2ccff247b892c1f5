"""The report's changes: a row for each cell that moves."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ccod.monitoring.report.content import Report
from ccod.monitoring.report.tables import Difference, difference
from ccod.radio.arrays import Floats
from ccod.radio.parameters import LABELS, TILT, TOLERANCE, UNITS
from ccod.store.records import RoundRecord

IN_FORCE = ("confirmed", "partial")
_KINDS = ("down", "up", "other")  # in the order of `colours.CHANGE_KINDS`


@dataclass(frozen=True)
class Move:
    label: str
    before: str
    after: str
    step: str
    at_limit: bool


@dataclass(frozen=True)
class ChangeRow:
    row: int  # in the cell table
    cell_id: str
    kind: str
    moves: list[Move]
    reason: str
    effects: list[Difference]  # on the mean SINR of the cell's users, for each link


def change_rows(report: Report) -> list[ChangeRow]:
    """Every cell whose settings differ: in the order of the reasons, then of the cell table."""
    cells, before, after = report.cells, report.settings_before, report.settings_after
    reasons = report.reasons or _latest_reasons(report.rounds)
    step = after - before
    moved = np.abs(step) > TOLERANCE
    at_limit = (after <= cells.lower + TOLERANCE) | (after >= cells.upper - TOLERANCE)
    at_limit &= cells.upper > cells.lower
    rank = {cell_id: place for place, cell_id in enumerate(reasons)}
    rows = np.flatnonzero(moved.any(axis=1)).tolist()
    rows.sort(key=lambda row: rank.get(cells.ids[row], len(rank)))
    effects_db = _effects_db(report)
    return [
        ChangeRow(
            row,
            cells.ids[row],
            "other" if not moved[row, TILT] else "down" if step[row, TILT] > 0 else "up",
            [
                _move(column, before[row, column], after[row, column], at_limit[row, column])
                for column in np.flatnonzero(moved[row])
            ],
            reasons.get(cells.ids[row], ""),
            [difference(effect_db[row], 1, " dB") for effect_db in effects_db],
        )
        for row in rows
    ]


def change_kinds(changes: Sequence[ChangeRow], cell_count: int) -> Floats:
    """Each cell's value on `colours.CHANGE_KINDS`."""
    kinds = np.full(cell_count, np.nan)
    kinds[[change.row for change in changes]] = [_KINDS.index(change.kind) for change in changes]
    return kinds


def _move(column: np.integer, before: float, after: float, at_limit: bool) -> Move:
    def text(value: float, sign: str = "") -> str:
        return f"{round(value, 3) + 0:{sign}g}".replace("-", "−")

    unit = UNITS[column]
    step = text(after - before, "+") + unit.replace("dBm", "dB")
    return Move(LABELS[column], text(before) + unit, text(after) + unit, step, bool(at_limit))


def _effects_db(report: Report) -> list[Floats]:
    """A plan's reasons give its effects, and between two measurements a cell's users change."""
    return [
        comparison.cell_changes_db(link, len(report.cells))
        for comparison in report.comparisons
        if comparison.paired and comparison.columns[0].basis == "simulated"
        for link in comparison.links
    ]


def _latest_reasons(rounds: Sequence[RoundRecord]) -> dict[str, str]:
    """Why each cell last moved, the latest round first."""
    reasons: dict[str, str] = {}
    for record in reversed(rounds):
        for entry in record.changes:
            if entry.status in IN_FORCE:
                reasons.setdefault(entry.change.cell_id, f"Round {record.number}: {entry.reason}")
    return reasons
