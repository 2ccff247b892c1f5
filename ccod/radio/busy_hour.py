"""From a measurement's counters to each cell's traffic: hour by hour, and at the busy hours."""

from dataclasses import dataclass
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np

from ccod.radio.arrays import Bools, Floats, Ints
from ccod.radio.counters import Kpis, group_rows
from ccod.radio.load import SATURATED_ABOVE, load_behind

_HOUR_S = 3600
_BUSY_SHARE = 1 / 12  # of the hours: two in a day
_MOST_OFFERED = 3.0  # against what a full cell carries
_MBIT_PER_MB = 8

# The score, the audit and the models of one round all ask for the same counters' hours.
# None stands for counters that came by the hour, and need no copy.
_by_hour: WeakKeyDictionary[Kpis, Kpis | None] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class Hours:
    """Tables are hours by cells, with NaN where a cell has no such counter."""

    counters: Kpis
    cell_count: int

    @cached_property
    def rows(self) -> Kpis:
        """One for each cell and hour."""
        counters = self.counters
        if len(counters) and counters not in _by_hour:
            hour = _hour_of(counters.time_s)
            is_hourly = len(group_rows(counters.cell, hour)[1]) == len(counters)
            is_sound = not any(np.isinf(it).any() for it in counters.columns().values())
            _by_hour[counters] = None if is_hourly and is_sound else counters.combined(hour)
        return _by_hour.get(counters) or counters

    @cached_property
    def _numbered(self) -> tuple[Ints, Ints]:
        return np.unique(_hour_of(self.rows.time_s), return_inverse=True)

    def table(self, by_row: Floats) -> Floats:
        hours, hour = self._numbered
        table = np.full((len(hours), self.cell_count), np.nan)
        table[hour, self.rows.cell] = by_row
        return table

    def nearest(self, time_s: Floats) -> Ints:
        """The row of the tables that holds each time, or the closest one."""
        hours = self._numbered[0]
        return np.rint(np.interp(_hour_of(time_s), hours, np.arange(len(hours)))).astype(int)

    @cached_property
    def prb_utilization(self) -> Floats:
        return self.table(self.rows.column("dl_prb_utilization"))

    @cached_property
    def carried_mbps(self) -> Floats:
        period_s = np.where(self.rows.period_s > 0, self.rows.period_s, _HOUR_S)
        return self.table(self.rows.column("dl_volume_mb") * _MBIT_PER_MB / period_s)

    @cached_property
    def carried(self) -> Floats:
        """Traffic in the best unit that the feed has: volume, else its count of readings."""
        has_volume = np.isfinite(self.carried_mbps).any()
        return self.carried_mbps if has_volume else self.table(self.rows.weight)

    @cached_property
    def offered_over_carried(self) -> Floats:
        """A full cell hides its demand, so that follows the network's from the cell's own lulls."""
        carried, full = self.carried, self.prb_utilization > SATURATED_ABOVE
        free = np.isfinite(carried) & ~full
        seen, size = np.where(free, carried, 0), np.ones(self.cell_count)
        for _ in range(20):
            profile = seen.sum(axis=1) / np.maximum(free @ size, 1e-9)
            # The hours nearest to the busy ones say most about them.
            say = profile[:, None] ** 2 * free
            size = (say * seen).sum(axis=0) / np.maximum(profile @ say, 1e-30)
        expected = profile[:, None] * size / np.where(carried > 0, carried, np.inf)
        return np.where(full, np.clip(expected, 1, _MOST_OFFERED), 1)

    @property
    def offered(self) -> Floats:
        return self.carried * self.offered_over_carried

    @property
    def load(self) -> Floats:
        """The share of the resource blocks that was asked for."""
        return load_behind(self.prb_utilization) * self.offered_over_carried

    @cached_property
    def busy(self) -> Bools:
        """The hours in which the network as a whole was offered most."""
        by_prb = np.nansum(self.prb_utilization) and not np.nansum(self.carried_mbps)
        total = np.nansum(self.prb_utilization if by_prb else self.offered, axis=1)
        return total >= np.sort(total)[-max(round(_BUSY_SHARE * len(total)), 1)]

    def at_busy_hours(self, table: Floats) -> Floats:
        """Each cell's mean."""
        known = np.isfinite(table[self.busy]).sum(axis=0)
        return np.nansum(table[self.busy], axis=0) / np.where(known > 0, known, np.nan)

    @cached_property
    def busy_rows(self) -> Kpis:
        """One row for each cell, over the busy hours."""
        return self.rows.take(self.busy[self._numbered[1]]).combined()


def _hour_of(end_s: Floats) -> Ints:
    return np.ceil(end_s / _HOUR_S).astype(np.int64)
