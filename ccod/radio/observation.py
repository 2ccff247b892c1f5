"""All that was measured under one set of settings.

`Reports` and `Kpis` answer to the same names: `time_s`, `start_s`, `cell`, `serving`, `weight`,
`readings`, `dl_sinr_db`, `ul_sinr_db`, `serving_rsrp_dbm`, `usable` and `extra`. Code that needs
no more reads `Observation.data`, and does not ask which it has.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np

from ccod.radio.arrays import Floats
from ccod.radio.counters import Handovers, Kpis
from ccod.radio.reports import Reports

Data = Reports | Kpis
Table = Reports | Kpis | Handovers
TABLE_TYPES: tuple[type[Table], ...] = (Reports, Kpis, Handovers)


class Observation:
    """Holds one table of each kind at most: those of one kind are joined, and None is skipped."""

    def __init__(self, settings: Floats, *tables: Table | None) -> None:
        by_kind = joined_by_kind(table for table in tables if table is not None)
        if any(by_kind.get(kind.KIND) for kind in (Reports, Kpis)):
            by_kind = {kind: table for kind, table in by_kind.items() if len(table)}
        self.settings = settings
        self.tables: tuple[Table, ...] = tuple(by_kind.values())
        self.reports: Reports | None = by_kind.get(Reports.KIND)
        self.counters: Kpis | None = by_kind.get(Kpis.KIND)
        self.handovers: Handovers | None = by_kind.get(Handovers.KIND)

    @property
    def data(self) -> Data:
        """What shows the users best: the reports, or else the counters."""
        data = self.counters if self.reports is None else self.reports
        if data is None:
            raise ValueError("an observation needs reports or counters")
        return data

    @property
    def has_signal(self) -> bool:
        """Whether it has any SINR or RSRP. CQI is neither."""
        data = self.data
        return any(
            np.isfinite(it).any()
            for it in (data.serving_rsrp_dbm, data.dl_sinr_db, data.ul_sinr_db)
        )

    def compacted(self) -> "Observation":
        """For the models and the verdict, which hold many rounds at once.

        Handovers lose their hours, for which nothing asks, and histograms their eighth digit.
        """
        counters, handovers = self.counters, self.handovers
        if counters:
            bins = {
                name: it.astype(np.float32) for name, it in counters.extra.items() if it.ndim > 1
            }
            counters = counters.with_columns(**bins)
        return Observation(
            self.settings, self.reports, counters, handovers and handovers.totalled()
        )

    def comparable_with(self, other: "Observation") -> "Observation | None":
        """This one, with `data` of the other's kind. None if it has no such rows."""
        if other.reports is not None:
            return self if self.reports else None
        return Observation(self.settings, self.counters, self.handovers) if self.counters else None


def joined_by_kind(tables: Iterable[Table]) -> dict[str, Any]:
    """One table of each kind that occurs, by `KIND`, in the order of `TABLE_TYPES`."""
    parts: dict[str, list[Any]] = {kind.KIND: [] for kind in TABLE_TYPES}
    for table in tables:
        parts[table.KIND].append(table)
    return {kind: same[0].concatenate(same) for kind, same in parts.items() if same}
