"""Counters: what a network tells about each cell, and about handovers between two."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from ccod.radio.arrays import Bools, Floats, Ints, group_means
from ccod.radio.known_counters import (
    COUNTERS,
    CQI_BINS,
    CQI_EFFICIENCY,
    SCALES,
    KnownCounter,
    counter_named,
)
from ccod.radio.rows import NO_CELL, Measurements, padded

# A row that counts nothing, such as one with only a mean CQI, still stands for many readings.
_UNCOUNTED_READINGS = 100.0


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

    def merged(self) -> Self:
        """One row for each cell and period, with the last value that any gave for each column.

        A period that is sent again corrects the first, and one file may complete another.
        """
        columns = self.columns()
        keys = [
            columns[name] for name in ("time_s", "period_s", "cell", "target") if name in columns
        ]
        group, last = group_rows(*keys)
        if len(last) == len(self):
            return self
        for name in columns:
            columns[name] = self._last_stated(name, group, last)[last.argsort()]
        return self.from_columns(columns)

    def _last_stated(self, name: str, group: Ints, last: Ints) -> Floats:
        source, stated = last.copy(), np.flatnonzero(self.stated(name))
        source[group[stated]] = stated
        return self.column(name)[source]


@dataclass(frozen=True, eq=False)
class Kpis(_Periods):
    """One row for each cell and period. NaN stands for a counter that the feed lacks.

    `extra` holds the rest of `known_counters.COUNTERS`, their scales, and the operator's own.
    """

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
        """The samples; failing that the CQI reports, or else the connections."""
        weight = self.samples
        for counts in (_totals(self.cqi), self.column("connections")):
            weight = np.where(np.isnan(weight), counts, weight)
        is_active = self._states_any(COUNTERS.keys() & self.extra.keys())
        is_active &= self.column("dl_volume_mb") != 0
        return np.where(np.isnan(weight), _UNCOUNTED_READINGS * is_active, weight)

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
        return usable | self._states_any(self.extra.keys() - SCALES)

    @property
    def cqi(self) -> Floats:
        """Counts, as rows by CQI 0 to 15."""
        return self.extra.get("cqi", np.full((len(self), CQI_BINS), np.nan))

    @property
    def cqi_efficiency(self) -> Floats:
        """Bits for each resource element in each bin of `cqi`, by the row's CQI table."""
        return CQI_EFFICIENCY[np.nan_to_num(self.column("cqi_table"), nan=1).astype(int) - 1]

    @property
    def cqi_mean(self) -> Floats:
        return _histogram_mean(self.cqi, np.arange(float(CQI_BINS)), self.column("cqi_mean"))

    @property
    def mean_efficiency(self) -> Floats:
        """Bits for each resource element. Without a histogram, those at the mean CQI."""
        efficiency = self.cqi_efficiency
        nearness = (1 - np.abs(self.column("cqi_mean")[:, None] - np.arange(CQI_BINS))).clip(0)
        return _histogram_mean(self.cqi, efficiency, (nearness * efficiency).sum(axis=1))

    @property
    def ta_edges_m(self) -> Floats:
        """Rows by the ends of their bins. Cells may differ: one with fewer is padded with NaN."""
        return self.extra.get("ta_edges_m", np.full((len(self), 1), np.nan))

    @property
    def ta(self) -> Floats:
        """Counts, as rows by the bins of `ta_edges_m`. NaN where a row's edges are unknown."""
        upper_m = self.ta_edges_m[:, 1:]
        counts = self.extra.get("ta", np.empty((len(self), 0)))[:, : upper_m.shape[1]]
        return np.where(np.isfinite(upper_m), padded(counts, upper_m.shape), np.nan)

    @property
    def ta_mean_m(self) -> Floats:
        centres_m = (self.ta_edges_m[:, 1:] + self.ta_edges_m[:, :-1]) / 2
        return _histogram_mean(self.ta, centres_m, self.column("ta_mean_m"))

    def combined(self, *keys: Floats | Ints) -> Self:
        """One row for each cell, or for each cell and value of `keys`, such as the hour.

        Each column combines as `known_counters` says, over the rows that have it. `period_s` is
        the sum and `time_s` the latest. The result is in order of cell, then of the keys.
        """
        if not len(self):
            return self
        order = np.argsort(self.time_s, kind="stable")
        rows = self.take(order)
        group, last = group_rows(rows.cell, *(key[order] for key in keys))
        columns = {"time_s": rows.time_s[last], "cell": rows.cell[last]}
        columns["period_s"] = _sums(group, rows.period_s)
        for name in rows.extra.keys() & SCALES:
            columns[name] = rows._last_stated(name, group, last)
        for name, values in rows.columns().items():
            if name not in columns:
                counter, values = counter_named(name), values.astype(float)
                if counter.scale in columns:  # bins of another scale than the latest cannot add up
                    own, latest = rows.extra[counter.scale], columns[counter.scale][group]
                    is_same = np.isclose(own, latest, equal_nan=True).reshape(len(rows), -1)
                    values[~is_same.all(axis=1)] = np.nan
                columns[name] = rows._combine(counter, values, group)
        return self.from_columns(columns)

    def _combine(self, counter: KnownCounter, values: Floats, group: Ints) -> Floats:
        if counter.combine == "sum" or values.ndim > 1:
            return _sums(group, values)
        weight = self.weight if counter.by == "samples" else self.column(counter.by)
        if counter.combine == "rate":
            active_s = self.column("dl_active_time_s")
            weight = 8 * weight / np.where(values > 0, values, np.nan)
            weight = np.where(np.isnan(active_s), weight, active_s)
        weight = np.where(np.isfinite(values), np.nan_to_num(weight), np.nan)
        # Where no row of a group has a weight, all count alike.
        weight = np.where(_sums(group, weight)[group] > 0, weight, weight + 1)
        return _sums(group, weight * values) / _sums(group, weight)

    def _states_any(self, names: Iterable[str]) -> Bools:
        return np.asarray(np.any([np.zeros(len(self)), *map(self.stated, names)], axis=0))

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

    def by_cell(self) -> Kpis:
        """Each cell's attempts and successes in each period, over the rows that have both."""
        rows = self.take(self.stated("handover_attempts"))
        group, last = group_rows(rows.time_s, rows.period_s, rows.cell)
        return Kpis.from_columns(
            {name: rows.column(name)[last] for name in ("time_s", "period_s", "cell")}
            | {"handover_attempts": _sums(group, rows.column("handover_attempts"))}
            | {"handover_successes": _sums(group, rows.count)}
        )

    def totalled(self) -> Self:
        """One row for each pair of cells, over all the periods."""
        pair, last = group_rows(self.cell, self.target)
        end_s = self.time_s.max(initial=0)
        period_s = end_s - self.start_s.min(initial=end_s)
        return self.from_columns(
            {"time_s": np.full(len(last), end_s), "period_s": np.full(len(last), period_s)}
            | {"cell": self.cell[last], "target": self.target[last]}
            | {"count": _sums(pair, self.count)}
        )

    def renumbered(self, new_row: Ints) -> Self:
        kept = super().renumbered(new_row)
        kept = replace(kept, target=new_row[kept.target])
        return kept.take(kept.target != NO_CELL)


def group_rows(*keys: Floats | Ints) -> tuple[Ints, Ints]:
    """Each row's group, numbered in order of the keys, and each group's last row."""
    order = np.lexsort(keys[::-1])
    is_last = np.ones(len(order), dtype=bool)
    is_last[:-1] = np.any([np.diff(key[order]) != 0 for key in keys], axis=0)
    group = np.empty_like(order)
    group[order] = np.cumsum(is_last) - is_last
    return group, order[is_last]


def _sums(group: Ints, values: Floats) -> Floats:
    """NaN for a group with no value."""
    if values.ndim > 1:
        return np.column_stack([_sums(group, column) for column in values.T])
    is_known = np.isfinite(values)
    sums = np.bincount(group, np.where(is_known, values, 0))
    return np.where(np.bincount(group, is_known) > 0, sums, np.nan)


def _totals(counts: Floats) -> Floats:
    return np.where(np.isfinite(counts).any(axis=1), np.nansum(counts, axis=1), np.nan)


def _histogram_mean(counts: Floats, values: Floats, otherwise: Floats) -> Floats:
    total = np.nansum(counts, axis=1)
    mean = np.nansum(counts * values, axis=1) / np.where(total > 0, total, 1)
    return np.where(total > 0, mean, otherwise)
