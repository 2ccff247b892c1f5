"""Which counters a feed has, and what each further one would add."""

import numpy as np

from ccod.radio.counters import Kpis
from ccod.radio.known_counters import COUNTERS, SCALES
from ccod.radio.observation import Observation
from ccod.wording import counted

_HISTOGRAM_OF = {"cqi_mean": "cqi", "ta_mean_m": "ta"}
_COLUMNS = {"cqi": "cqi_0 to cqi_15", "ta": "ta_0, ta_1, ... with ta_edges_m"}
_HANDOVERS = "Handovers for each pair of cells would add which cells' users border on each other."


def counter_inventory(observation: Observation, cell_count: int) -> list[str]:
    kpis, handovers = observation.counters, observation.handovers
    cells_with = _cells_with(kpis) if kpis else {}
    found = [
        name + (f" (for {count:,} of {counted(cell_count, 'cell')})" if count < cell_count else "")
        for name, count in cells_with.items()
    ]
    if handovers:
        pairs = len(np.unique([handovers.cell, handovers.target], axis=1).T)
        found.append(f"handovers between {counted(pairs, 'pair')} of cells")
    lacking = [
        f"{counter.label[0].upper()}{counter.label[1:]} ({_COLUMNS.get(name, name)}) would add "
        f"{counter.adds}."
        for name, counter in COUNTERS.items()
        if counter.adds and not cells_with.keys() & {name, _HISTOGRAM_OF.get(name)}
    ]
    return [
        f"Counters found: {', '.join(found) or 'none'}.",
        *lacking,
        *[_HANDOVERS] * (not handovers),
    ]


def _cells_with(kpis: Kpis) -> dict[str, int]:
    rows = {name: kpis.stated(name) for name in (*COUNTERS, *kpis.extra) if name not in SCALES}
    rows["ta"] = np.asarray(np.isfinite(kpis.ta).any(axis=1))  # without edges it is of no use
    return {name: len(np.unique(kpis.cell[it])) for name, it in rows.items() if it.any()}
