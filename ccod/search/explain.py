"""Says why a cell moves, from what the model predicts for the users who hear it."""

from collections.abc import Sequence

import numpy as np

from ccod.models.users.population import Population, Service
from ccod.radio.arrays import Floats, group_means, to_db
from ccod.radio.reports import NO_CELL

_NOTABLE_DB = 0.1


def explain_moves(
    population: Population, settings: Floats, after: Service, order: Sequence[int]
) -> dict[str, str]:
    """A reason for each cell that moves. `order` has one cell of each antenna, best first."""
    cells, before = population.propagation.cells, population.live_service
    weight, serving = population.people.weight, before.serving[0]
    old_mw, new_mw = population.received_mw(population.live), population.received_mw(settings)
    change_db, own = to_db(new_mw / old_mw), population.cell == serving[:, None]
    interference_share = old_mw * ~own / ((old_mw * ~own).sum(axis=1, keepdims=True) + 1e-30)
    count, real = len(cells), population.cell != NO_CELL
    signal_db, leakage_db = (
        group_means(population.cell[real], change_db[real], (share * weight[:, None])[real], count)
        for share in (own, interference_share)
    )
    dl_db, ul_db = (
        group_means(serving, to_db(rise).mean(axis=0), weight, count)
        for rise in (after.dl_sinr / before.dl_sinr, after.ul_sinr / before.ul_sinr)
    )

    reasons = {}
    for first in order:
        for row in np.flatnonzero(cells.antenna == cells.antenna[first]):
            if (settings[row] != population.live[row]).any():
                reasons[cells.ids[row]] = _sentence(
                    signal_db[row], leakage_db[row], dl_db[row], ul_db[row]
                )
    return reasons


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
