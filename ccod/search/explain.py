"""Says why a cell moves, from what the model predicts for the users who hear it."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from ccod.models.users.population import Population, Service
from ccod.radio.arrays import Floats, group_means, to_db
from ccod.radio.load import prb_use
from ccod.radio.reports import NO_CELL

_NOTABLE_DB = 0.1
_NOTABLE_SHARE = 0.05  # of a cell's load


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

    shifts = _LoadShifts(population, after) if after.loaded else None
    reasons = {}
    for first in order:
        for row in np.flatnonzero(cells.antenna == cells.antenna[first]):
            if (settings[row] != population.live[row]).any():
                if shifts is None:
                    said = _sentence(signal_db[row], leakage_db[row], dl_db[row], ul_db[row])
                else:
                    said = shifts.sentence(int(row), signal_db[row], leakage_db[row])
                reasons[cells.ids[row]] = said
    return reasons


def _purpose(signal_db: float, leakage_db: float) -> str:
    if signal_db > _NOTABLE_DB and leakage_db < -_NOTABLE_DB:
        return "Aims better at its own users"
    if leakage_db < -_NOTABLE_DB:
        return "Cuts interference to its neighbours"
    if signal_db > max(leakage_db, _NOTABLE_DB):
        return "Strengthens its own users"
    if leakage_db > _NOTABLE_DB:
        return "Reaches users whom its neighbours serve worse"
    return "Evens out its users' signal"


def _sentence(signal_db: float, leakage_db: float, dl_db: float, ul_db: float) -> str:
    if np.isnan(signal_db):
        return f"Serves nobody reported; predicted interference to others {leakage_db:+z.1f} dB."
    leakage_db = float(np.nan_to_num(leakage_db))
    return (
        f"{_purpose(signal_db, leakage_db)}: predicted RSRP {signal_db:+z.1f} dB for its users, "
        f"{leakage_db:+z.1f} dB for others; its users' SINR with the whole plan {dl_db:+z.1f} dB "
        f"DL, {ul_db:+z.1f} dB UL."
    )


class _LoadShifts:
    """Whose load each cell takes or hands over, with the whole plan."""

    def __init__(self, population: Population, after: Service) -> None:
        before = population.live_service
        assert before.loaded is not None and after.loaded is not None
        self._ids, people = population.propagation.cells.ids, population.people
        home, blocks = before.serving[0], people.demand_mbps / before.loaded.rate_mbps[0]
        shape = (len(self._ids), len(self._ids))
        handed = sparse.csr_array((blocks, (home, after.serving[0])), shape)
        self._net = (handed.T - handed).tocsr()  # what each row's cell takes of each column's load
        self._old, self._new = (prb_use(it.load[0]) for it in (before.loaded, after.loaded))
        self._total = np.bincount(home, blocks, len(self._ids)) + 1e-9
        rise = np.log(after.loaded.throughput_mbps[0] / before.loaded.throughput_mbps[0])
        self._rise = np.expm1(group_means(home, rise, people.weight, len(self._ids)))

    def sentence(self, row: int, signal_db: float, leakage_db: float) -> str:
        net = self._net[[row]].toarray()[0]
        # Load counts for more the fuller the cell that it leaves.
        donor, receiver = int((net * self._old).argmax()), int(net.argmin())
        taken_share, given_share = net[donor] / self._total[donor], -net.sum() / self._total[row]
        own = f"its own PRB use goes from {self._old[row]:.0%} to {self._new[row]:.0%}"
        if taken_share > max(_NOTABLE_SHARE, given_share) and self._old[donor] > self._old[row]:
            return (
                f"Relieves a busier neighbour: takes {taken_share:.0%} of {self._ids[donor]}'s "
                f"load, which is at {self._old[donor]:.0%}; {own}."
            )
        if given_share > _NOTABLE_SHARE:
            return (
                f"Hands traffic to its neighbours: {given_share:.0%} of its load, most to "
                f"{self._ids[receiver]}, which is at {self._old[receiver]:.0%}; {own}."
            )
        signal_db, leakage_db, rise = np.nan_to_num([signal_db, leakage_db, self._rise[row]])
        return (
            f"{_purpose(signal_db, leakage_db)}: predicted RSRP {signal_db:+z.1f} dB for its "
            f"users, {leakage_db:+z.1f} dB for others; its users' throughput with the whole plan "
            f"{rise:+z.0%}."
        )
