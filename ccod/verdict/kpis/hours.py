"""KPIs by hour and cell, each as a numerator and a denominator, so that any of them add up."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.sparse import csr_array

from ccod.config.safety import KpiGuard
from ccod.radio.arrays import Bools, Floats, Ints
from ccod.radio.counters import Kpis
from ccod.radio.load import CONGESTED_ABOVE

HOUR_S = 3600
DAY_HOURS = 24
WEEK_HOURS = 7 * DAY_HOURS
# What may stand for a cell's traffic, the best first. Each is summed over the seconds counted.
TRAFFIC = ("dl_volume_mb", "connection_attempts", "connections", "samples")

Fractions = Mapping[str, tuple[Floats, Floats]]


@dataclass(frozen=True, eq=False)
class HourlyKpis:
    """A period counts in the hour in which it starts. What is unknown has a denominator of 0."""

    hour: Ints  # since the epoch, rising
    sums: Mapping[str, Floats]  # numerator and denominator, by hours, by cells

    @classmethod
    def of(cls, start_s: Floats, cell: Ints, fractions: Fractions, cell_count: int) -> Self:
        hour, slot = np.unique((start_s // HOUR_S).astype(int), return_inverse=True)
        slot, shape, sums = slot * cell_count + cell, (len(hour), cell_count), {}
        for name, parts in fractions.items():
            if (known := np.isfinite(parts[0] + parts[1]) & (parts[1] > 0)).any():
                summed = [np.bincount(slot[known], it[known], np.prod(shape)) for it in parts]
                sums[name] = np.array(summed, dtype=np.float32).reshape(2, *shape)
        return cls(hour, sums)

    @classmethod
    def counted(
        cls, tables: Iterable[Kpis | None], cell_count: int, own: Sequence[KpiGuard] = ()
    ) -> Self:
        if not (given := [table for table in tables if table]):
            return cls.joined([])
        kpis = Kpis.concatenate(given)
        return cls.of(kpis.start_s, kpis.cell, _fractions(kpis, own), cell_count)

    def __len__(self) -> int:
        return len(self.hour)

    def take(self, hours: Ints | Bools) -> Self:
        """A KPI that none of them states is left out."""
        sums = {key: it[:, hours] for key, it in self.sums.items()}
        return type(self)(self.hour[hours], {key: it for key, it in sums.items() if it[1].any()})

    def between(self, start_s: float, end_s: float) -> Self:
        """The hours that lie wholly in that span."""
        return self.take((self.hour * HOUR_S >= start_s) & ((self.hour + 1) * HOUR_S <= end_s))

    @classmethod
    def joined(cls, parts: Sequence["HourlyKpis"]) -> Self:
        """With the hours of all. Of two counts of one hour and cell, the fuller stands."""
        hour, sums = np.unique(np.concatenate([np.zeros(0, int), *(it.hour for it in parts)])), {}
        for part in parts:
            at = np.searchsorted(hour, part.hour)
            for name, given in part.sums.items():
                if name not in sums:
                    sums[name] = np.zeros((2, len(hour), given.shape[2]), dtype=np.float32)
                kept = sums[name][:, at]
                sums[name][:, at] = np.where(given[1] >= kept[1], given, kept)
        return cls(hour, sums)

    def by_scope(self, scopes: csr_array) -> Self:
        """With each scope in the place of a cell."""
        sums = {key: np.array([part @ scopes.T for part in it]) for key, it in self.sums.items()}
        for key in sums.keys() & set(TRAFFIC):  # cells' traffic adds up, and their time does not
            rate = np.nan_to_num(self.rate(key)) @ scopes.T
            sums[key] = np.array([rate, np.ones(rate.shape)])
        return type(self)(self.hour, sums)

    def stating(self, name: str) -> Bools:
        """Hours by cells."""
        return self.sums[name][1] > 0 if name in self.sums else np.zeros((len(self), 0), dtype=bool)

    def rate(self, name: str) -> Floats:
        """Hours by cells, and NaN where unknown."""
        numerator, denominator = self.sums[name]
        return numerator / np.where(denominator > 0, denominator, np.nan)


def _fractions(kpis: Kpis, own: Sequence[KpiGuard]) -> Fractions:
    column, period_s = kpis.column, np.nan_to_num(kpis.period_s)
    time_s = np.maximum(period_s, 1)  # instants count alike
    attempts, handovers = column("connection_attempts"), column("handover_attempts")
    volume_mb, mbps = column("dl_volume_mb"), column("dl_throughput_mbps")
    used = column("dl_prb_utilization")
    users = np.where(np.isnan(volume_mb), kpis.weight, volume_mb)
    fractions = {name: (column(name), period_s) for name in TRAFFIC} | {
        "downtime_s": (column("downtime_s"), time_s),
        "ln_throughput": (users * np.log(np.where(mbps > 0, mbps, np.nan)), users),
        "prb_use": (used * time_s, time_s),
        "congested": (np.where(np.isnan(used), np.nan, used > CONGESTED_ABOVE) * users, users),
        "drops": (column("drops"), column("connections")),
        "failed_setups": (attempts - column("connections"), attempts),
        "failed_handovers": (handovers - column("handover_successes"), handovers),
        "outage": (kpis.dl_outage * kpis.weight, kpis.weight),
        "out_of_range": (kpis.cqi[:, 0], kpis.cqi.sum(axis=1)),
    }
    for guard in own:
        values = column(guard.column)
        fractions[guard.key] = (
            (values, column(guard.per)) if guard.per else (values * time_s, time_s)
        )
    return fractions
