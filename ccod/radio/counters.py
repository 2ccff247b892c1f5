"""Counters: what a network tells about each cell."""

from dataclasses import dataclass, replace
from typing import Self

from ccod.radio.arrays import Floats, Ints, group_means
from ccod.radio.reports import NO_CELL
from ccod.radio.rows import Rows


@dataclass(frozen=True, eq=False)
class Kpis(Rows):
    """One row for each cell and period. NaN stands for a counter that the feed lacks."""

    time_s: Floats  # the period's end
    period_s: Floats  # 0 for an instant
    cell: Ints
    samples: Floats
    dl_sinr_db: Floats  # the mean in dB, like the other two
    dl_outage: Floats
    ul_sinr_db: Floats
    ul_outage: Floats
    rsrp_dbm: Floats

    def renumbered(self, new_row: Ints) -> Self:
        """For another cell table, where `new_row` is `NO_CELL` for the cells that it lacks."""
        kept = self.take(new_row[self.cell] != NO_CELL)
        return replace(kept, cell=new_row[kept.cell])

    def cell_means(self, counter: Floats, cell_count: int) -> Floats:
        """A column's mean for each cell, weighted by samples; NaN where a cell has none."""
        return group_means(self.cell, counter, self.samples, cell_count)
