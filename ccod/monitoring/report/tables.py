"""The report's tables, as text that is ready to show."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ccod.monitoring.report.comparison import Comparison
from ccod.radio.arrays import Floats, group_means
from ccod.radio.cells import Cells
from ccod.radio.objective import Score
from ccod.radio.parameters import LABELS, TILT, TOLERANCE, UNITS
from ccod.store.records import RoundRecord
from ccod.store.snapshots import CellFigures

IN_FORCE = ("confirmed", "partial")
_UNKNOWN = "–"
_WORST_CELLS = 10


def number(value: float | None, digits: int, unit: str = "", signed: bool = False) -> str:
    if value is None or not math.isfinite(value):
        return _UNKNOWN
    rounded = round(value, digits)
    sign = "−" if rounded < 0 else "+" if signed and rounded > 0 else ""
    return f"{sign}{abs(rounded):,.{digits}f}{unit}"


def percent(share: float) -> str:
    return number(100 * share, 1, "%")


@dataclass(frozen=True)
class Difference:
    text: str
    trend: str  # better, worse or same


def difference(value: float, digits: int, unit: str, more_is_better: bool = True) -> Difference:
    gain = (round(value, digits) if math.isfinite(value) else 0) * (1 if more_is_better else -1)
    trend = "better" if gain > 0 else "worse" if gain < 0 else "same"
    return Difference(number(value, digits, unit, signed=True), trend)


@dataclass(frozen=True)
class Figure:
    name: str
    values: list[str]  # one for each column
    change: Difference | None


def objective_figure(comparison: Comparison) -> Figure:
    return _figure(comparison, "Objective", lambda score: score.objective, 4)


def link_figures(comparison: Comparison, link: str) -> list[Figure]:
    def part(name: str, scale: float = 1) -> Callable[[Score], float]:
        return lambda score: scale * getattr(getattr(score, link), name)

    return [
        _figure(comparison, "Outage", part("outage", 100), 2, "%"),
        _figure(comparison, "Log rate", part("log_rate"), 3),
        _figure(comparison, "10th-percentile SINR", part("p10_sinr_db"), 2, " dB"),
        _figure(comparison, "Median SINR", part("median_sinr_db"), 2, " dB"),
    ]


def _figure(
    comparison: Comparison, name: str, read: Callable[[Score], float], digits: int, unit: str = ""
) -> Figure:
    values = [read(column.score) for column in comparison.columns]
    is_outage = unit == "%"
    change = None
    if comparison.comparable:
        change_unit = " pt" if is_outage else unit
        change = difference(values[1] - values[0], digits, change_unit, not is_outage)
    return Figure(name, [number(value, digits, unit) for value in values], change)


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
    kind: str  # down, up or other
    moves: list[Move]
    reason: str
    effects: list[Difference]  # on the mean SINR of the cell's users, for each link


def change_rows(
    cells: Cells,
    before: Floats,
    after: Floats,
    reasons: Mapping[str, str],
    comparison: Comparison | None,
) -> list[ChangeRow]:
    """Every cell whose settings differ: in the order of `reasons`, then of the cell table."""
    step = after - before
    moved = np.abs(step) > TOLERANCE
    at_limit = (after <= cells.lower + TOLERANCE) | (after >= cells.upper - TOLERANCE)
    at_limit &= cells.upper > cells.lower
    rank = {cell_id: place for place, cell_id in enumerate(reasons)}
    rows = np.flatnonzero(moved.any(axis=1)).tolist()
    rows.sort(key=lambda row: rank.get(cells.ids[row], len(rank)))
    effects_db = _effects_db(comparison, len(cells))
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


def _move(column: np.integer, before: float, after: float, at_limit: bool) -> Move:
    def text(value: float, sign: str = "") -> str:
        return f"{round(value, 3) + 0:{sign}g}".replace("-", "−")

    unit = UNITS[column]
    step = text(after - before, "+") + unit.replace("dBm", "dB")
    return Move(LABELS[column], text(before) + unit, text(after) + unit, step, bool(at_limit))


def _effects_db(comparison: Comparison | None, cell_count: int) -> list[Floats]:
    """A plan's reasons give its effects, and between two measurements a cell's users change."""
    if comparison is None or not comparison.paired or comparison.columns[0].basis != "simulated":
        return []
    users = comparison.columns[0].users
    changes_db = (np.diff(comparison.sinr_db(link), axis=0)[0] for link in comparison.links)
    return [group_means(users.serving, each, users.weight, cell_count) for each in changes_db]


def latest_reasons(rounds: Sequence[RoundRecord]) -> dict[str, str]:
    """Why each cell last moved, the latest round first."""
    reasons: dict[str, str] = {}
    for record in reversed(rounds):
        for entry in record.changes:
            if entry.status in IN_FORCE:
                reasons.setdefault(entry.change.cell_id, f"Round {record.number}: {entry.reason}")
    return reasons


@dataclass(frozen=True)
class WorstCell:
    cell_id: str
    share: str  # of all users
    outages: list[str]  # for each link


def worst_cells(cells: Cells, comparison: Comparison, exact: CellFigures | None) -> list[WorstCell]:
    """Ranked by users in outage, since a cell with one unlucky user has the highest ratio."""
    links = comparison.links
    if exact is not None:
        ids, weight = exact.cell_ids, exact.reports
        outages = [getattr(exact, f"{link}_outage") for link in links]
    else:
        users = comparison.columns[-1].users
        ids, weight = cells.ids, np.bincount(users.serving, users.weight, len(cells)).astype(float)
        below = (comparison.objective.in_outage(comparison.sinr_db(it)[-1]) for it in links)
        outages = [group_means(users.serving, each, users.weight, len(cells)) for each in below]
    harm = weight * np.nansum(outages, axis=0)
    return [
        WorstCell(
            ids[row], percent(weight[row] / weight.sum()), [percent(each[row]) for each in outages]
        )
        for row in np.argsort(-harm, kind="stable")[:_WORST_CELLS]
        if harm[row] > 0
    ]


def rounds_basis(rounds: Sequence[RoundRecord]) -> str:
    bases = {record.basis for record in rounds if record.score} or {"measured"}
    return bases.pop() if len(bases) == 1 else "partly derived"
