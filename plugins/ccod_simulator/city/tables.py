"""A day's counters as the tables that a source gives."""

from collections.abc import Collection
from typing import Any

import numpy as np

from ccod.plugin_api import Handovers, Kpis
from ccod.plugin_api._simulator import Ints
from ccod_simulator.city.counters import HOUR_S, TA_EDGES_M, Day


def counter_tables(day: Day, start_s: float, omit: Collection[str]) -> list[Kpis | Handovers]:
    """A row for each hour and cell, and one for each hour and pair of cells with a handover."""
    columns = {name: column.ravel() for name, column in day.counters.items()}
    cqi_mean, _ = columns.pop("cqi_mean"), columns.pop("ta_mean_m")
    for histogram in ("cqi", "ta"):
        bins = [name for name in columns if name.startswith(f"{histogram}_")]
        columns[histogram] = np.column_stack([columns.pop(name) for name in bins])
    columns["ta_edges_m"] = np.tile(np.array(TA_EDGES_M, dtype=float), (len(cqi_mean), 1))
    columns["cqi_table"] = np.ones(len(cqi_mean))  # 64QAM
    if "cqi_histogram" in omit:
        del columns["cqi"]
        columns["cqi_mean"] = cqi_mean
    if "ta" in omit:
        del columns["ta"], columns["ta_edges_m"]
    hour, cell = np.indices(day.counters["connections"].shape).reshape(2, -1)
    kpis = Kpis.from_columns({**_periods(start_s, hour), "cell": cell, **columns})
    if "handovers" in omit:
        return [kpis]
    attempts, successes = day.handovers
    hour, cell, target = pairs = np.nonzero(attempts)
    by_pair = {"cell": cell, "target": target, "count": successes[pairs]}
    by_pair["handover_attempts"] = attempts[pairs]
    return [kpis, Handovers.from_columns(_periods(start_s, hour) | by_pair)]


def _periods(start_s: float, hour: Ints) -> dict[str, Any]:
    return {
        "time_s": start_s + (hour + 1.0) * HOUR_S,
        "period_s": np.full(len(hour), float(HOUR_S)),
    }
