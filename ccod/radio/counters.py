"""Counters: what a network tells about each cell, and about handovers between two."""

from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from ccod.radio.arrays import Bools, Floats, Ints, group_means
from ccod.radio.rows import NO_CELL, Measurements


@dataclass(frozen=True, eq=False)
class _Periods(Measurements):
    time_s: Floats  # the period's end
    period_s: Floats  # 0 for an instant
    cell: Ints

    @property
    def start_s(self) -> Floats:
        return self.time_s - np.nan_to_num(self.period_s)

    @property
    def serving(self) -> Ints:
        return self.cell

    def renumbered(self, new_row: Ints) -> Self:
        """For another cell table, where `new_row` is `NO_CELL` for the cells that it lacks."""
        kept = self.take(new_row[self.cell] != NO_CELL)
        return replace(kept, cell=new_row[kept.cell])


@dataclass(frozen=True, eq=False)
class Kpis(_Periods):
    """One row for each cell and period. NaN stands for a counter that the feed lacks."""

    KIND: ClassVar[str] = "kpis"
    NOUN: ClassVar[str] = "KPI sample"

    samples: Floats
    dl_sinr_db: Floats  # the mean in dB, like the other two
    dl_outage: Floats
    ul_sinr_db: Floats
    ul_outage: Floats
    rsrp_dbm: Floats

    @property
    def weight(self) -> Floats:
        return np.nan_to_num(self.samples)

    @property
    def readings(self) -> Floats:
        """How many readings each row stands for."""
        return self.weight

    @property
    def serving_rsrp_dbm(self) -> Floats:
        return self.rsrp_dbm

    @property
    def has_sinr(self) -> Bools:
        return np.isfinite(np.fmax(self.dl_sinr_db, self.ul_sinr_db))

    @property
    def usable(self) -> Bools:
        """The rows with samples of SINR, or with any further counter."""
        usable = self.has_sinr & np.isfinite(self.samples) & (self.samples > 0)
        for column in self.extra.values():
            usable |= np.isfinite(column).reshape(len(self), -1).any(axis=1)
        return usable

    def cell_means(self, counter: Floats, cell_count: int) -> Floats:
        """A column's mean for each cell, weighted by samples; NaN where a cell has none."""
        return group_means(self.cell, counter, self.weight, cell_count)


@dataclass(frozen=True, eq=False)
class Handovers(_Periods):
    """One row for each period and pair of cells: handovers from `cell` to `target`."""

    KIND: ClassVar[str] = "handovers"

    target: Ints
    count: Floats

    @property
    def usable(self) -> Bools:
        return np.isfinite(self.count) & (self.count >= 0)

    def renumbered(self, new_row: Ints) -> Self:
        kept = super().renumbered(new_row)
        kept = replace(kept, target=new_row[kept.target])
        return kept.take(kept.target != NO_CELL)
