"""The KPIs of the last two weeks and of a trial's baseline, by hour and cell.

The stored observations cannot serve: with frequent rounds or many reports, they reach back days.
"""

import numpy as np

from ccod.config.safety import DAY_S
from ccod.radio.cells import Cells
from ccod.store.journal import Journal
from ccod.store.snapshots import HourlySums
from ccod.verdict.kpis.hours import DAY_HOURS, HourlyKpis

KEPT_S = 16 * DAY_S  # a week on each side of a change, and counters that come late


def add_hours(journal: Journal, cells: Cells, fresh: HourlyKpis) -> None:
    """Adding the same hours again changes nothing."""
    for day in np.unique(fresh.hour // DAY_HOURS).tolist():
        stored = read_hours(journal, cells, day * DAY_S, day * DAY_S)
        both = HourlyKpis.joined([stored, fresh.take(fresh.hour // DAY_HOURS == day)])
        journal.save_hourly_sums(day, HourlySums(cells.ids, both.hour, both.sums))


def read_hours(journal: Journal, cells: Cells, start_s: float, end_s: float) -> HourlyKpis:
    """The days that reach into that span, for today's cell table."""
    days = [day for day in journal.hourly_days() if start_s // DAY_S <= day <= end_s // DAY_S]
    return HourlyKpis.joined([_renumbered(journal.hourly_sums(day), cells) for day in days])


def forget_hours(journal: Journal, now_s: float, baseline_s: tuple[float, float] | None) -> None:
    start_s, end_s = baseline_s or (now_s, now_s)
    for day in journal.hourly_days():
        if day < (now_s - KEPT_S) // DAY_S and not start_s // DAY_S <= day <= end_s // DAY_S:
            journal.delete_hourly_sums(day)


def _renumbered(stored: HourlySums, cells: Cells) -> HourlyKpis:
    if stored.cell_ids == cells.ids:
        return HourlyKpis(stored.hour, stored.sums)
    old_row = {cell_id: row for row, cell_id in enumerate(stored.cell_ids)}
    rows = [old_row.get(cell_id, -1) for cell_id in cells.ids]
    padding = ((0, 0), (0, 0), (0, 1))  # for the cells that are new since
    return HourlyKpis(
        stored.hour, {key: np.pad(it, padding)[..., rows] for key, it in stored.sums.items()}
    )
