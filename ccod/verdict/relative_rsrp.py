"""Compares the reports from after a change with the earlier ones, link by link and place by place.

The model has taken all of them to the same settings, so what still differs is its error.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.sparse import csr_array

from ccod.models.sinr_loss import Replay
from ccod.radio.arrays import Floats, Ints, effective_counts
from ccod.radio.cells import Cells
from ccod.radio.reports import NO_CELL, Reports
from ccod.verdict.place_groups import group_by_place, mostly_located

_MAX_RANK = 8
_MIN_RANK_FOR_FAULTS = 3
_REPORTS_PER_PLACE = 16
NOWHERE = 0  # the place of the reports that have no location


@dataclass(frozen=True, eq=False)
class RelativeRsrp:
    """Relative RSRP: dB above the report's Nth-strongest cell, N being the usual count.

    It cancels building loss, and is zero alike for a weak cell and one that is left out.
    """

    replayed: Replay
    by_link_db: Floats  # users by links
    by_cell_db: csr_array  # the same, as users by cells
    place: Ints
    tell_faults: bool

    @classmethod
    def of(cls, replayed: Replay, latest: Reports, cells: Cells) -> Self | None:
        """None unless the model holds reports from both sides of the change."""
        people = replayed.people
        is_after = people.age == 0
        if is_after.all():
            return None
        heard = int(np.median((latest.cell != NO_CELL).sum(axis=1)))
        rank = min(heard, _MAX_RANK, replayed.cell.shape[1])
        real = replayed.cell != NO_CELL
        now_db, then_db = (
            _relative_db(np.where(real, rsrp_dbm, np.nan), rank)
            for rsrp_dbm in (replayed.now_dbm, replayed.then_dbm)
        )
        by_link_db = (now_db + then_db) / 2
        links = np.nonzero(by_link_db)
        entries = (by_link_db[links], (links[0], replayed.cell[links]))

        place = np.full(len(people), NOWHERE)
        located = np.isfinite(people.x_m) & np.isfinite(people.y_m)
        if mostly_located(located, is_after):
            known, carrier = people.take(located), cells.carrier[replayed.then.serving[located]]
            place[located] = (
                NOWHERE + 1 + group_by_place(known.x_m, known.y_m, carrier, _REPORTS_PER_PLACE)
            )
        by_cell_db = csr_array(entries, (len(people), len(cells)))
        return cls(replayed, by_link_db, by_cell_db, place, rank >= _MIN_RANK_FOR_FAULTS)

    def pull(self, older_weight: float) -> Floats:
        """Weights that sum each place's difference of means, after less before, by its precision.

        `older_weight` is for reports from before the last but one measurement.
        """
        people, slots = self.replayed.people, 2 * (self.place.max() + 1)
        is_after = people.age == 0
        weight = people.weight * np.where(people.age > 1, older_weight, 1)
        slot = 2 * self.place + is_after
        total = np.bincount(slot, weight, slots) + 1e-12
        sizes = effective_counts(slot, weight, slots).reshape(-1, 2)
        pairs = sizes.prod(axis=1) / np.maximum(sizes.sum(axis=1), 1e-12)
        return np.where(is_after, 1, -1) * pairs[self.place] * weight / total[slot]

    def by_place(self, weight: Floats) -> csr_array:
        """Places by users: it sums over each place."""
        return csr_array((weight, (self.place, np.arange(len(weight)))))

    @cached_property
    def averaging(self) -> csr_array:
        return self.by_place(1 / np.bincount(self.place)[self.place])

    def variance_db2(self, pull: Floats) -> Floats:
        """Of `pull @ by_cell_db`, from its spread within places."""
        usual_db, squared = self.averaging @ self.by_cell_db, self.by_place(pull**2)
        variance_db2 = pull**2 @ self.by_cell_db**2 + squared.sum(axis=1) @ usual_db**2
        return np.maximum(variance_db2 - 2 * (squared @ self.by_cell_db * usual_db).sum(axis=0), 1)


def _relative_db(rsrp_dbm: Floats, rank: int) -> Floats:
    strongest_dbm = -np.sort(-rsrp_dbm, axis=1)[:, :rank]
    return np.fmax(rsrp_dbm - np.nanmin(strongest_dbm, axis=1, keepdims=True), 0)
