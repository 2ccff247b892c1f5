"""Says why a cell moves, from what the model predicts for the users who hear it."""

from collections.abc import Sequence

import numpy as np

from ccod.models.population import Population, Service
from ccod.radio.arrays import Floats, Ints, to_db

_NOTABLE_DB = 0.1


def explain_moves(
    population: Population, settings: Floats, after: Service, order: Sequence[int]
) -> dict[str, str]:
    """A reason for each cell that moves. `order` has one cell of each antenna, best first."""
    cells, before = population.propagation.cells, population.live_service
    weight, serving = population.people.weight, before.serving[0]
    old_mw, new_mw = (
        population.coupling(one).mean(axis=0) * population.rs_power_mw(one)[population.cell] + 1e-30
        for one in (population.live, settings)
    )
    change_db, own = to_db(new_mw / old_mw), population.cell == serving[:, None]
    interference_share = old_mw * ~own / ((old_mw * ~own).sum(axis=1, keepdims=True) + 1e-30)
    count = len(cells)
    signal_db = _mean(population.cell, change_db, own * weight[:, None], count)
    leakage_db = _mean(population.cell, change_db, interference_share * weight[:, None], count)
    dl_db = _mean(serving, to_db(after.dl_sinr / before.dl_sinr).mean(axis=0), weight, count)
    ul_db = _mean(serving, to_db(after.ul_sinr / before.ul_sinr).mean(axis=0), weight, count)

    reasons = {}
    for first in order:
        for row in np.flatnonzero(cells.antenna == cells.antenna[first]):
            if (settings[row] != population.live[row]).any():
                reasons[cells.ids[row]] = _sentence(
                    signal_db[row], leakage_db[row], dl_db[row], ul_db[row]
                )
    return reasons


def _mean(cell: Ints, values: Floats, weight: Floats, count: int) -> Floats:
    cell = np.maximum(cell, 0).ravel()
    total = np.bincount(cell, weight.ravel(), count)
    summed = np.bincount(cell, (values * weight).ravel(), count)
    return np.where(total > 1e-9, summed / np.maximum(total, 1e-9), np.nan)


def _sentence(signal_db: float, leakage_db: float, dl_db: float, ul_db: float) -> str:
    if np.isnan(signal_db):
        return f"Serves nobody reported; predicted interference to others {leakage_db:+z.1f} dB."
    leakage_db = float(np.nan_to_num(leakage_db))
    if signal_db > _NOTABLE_DB and leakage_db < -_NOTABLE_DB:
        purpose = "Aims better at its own users"
    elif leakage_db < -_NOTABLE_DB:
        purpose = "Cuts interference to its neighbours"
    elif signal_db > max(leakage_db, _NOTABLE_DB):
        purpose = "Strengthens its own users"
    elif leakage_db > _NOTABLE_DB:
        purpose = "Reaches users whom its neighbours serve worse"
    else:
        purpose = "Evens out its users' signal"
    return (
        f"{purpose}: predicted RSRP {signal_db:+z.1f} dB for its users, {leakage_db:+z.1f} dB for "
        f"others; its users' SINR with the whole plan {dl_db:+z.1f} dB DL, {ul_db:+z.1f} dB UL."
    )
