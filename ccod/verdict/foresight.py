"""What the planner's model expected of a move, before it saw the result.

It knows where users sit in a null of the pattern, which the nominal one cannot. Having learned from
the last measurement, it would explain a fault away, so it is fitted anew without that. This takes
about as long as a plan, and is done only for a cell under suspicion.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from threadpoolctl import threadpool_limits

from ccod.models.evidence import Evidence
from ccod.models.users.population import Population
from ccod.radio.arrays import Floats, Ints, to_db
from ccod.radio.neighbours import nearest_cells
from ccod.radio.objective import Objective
from ccod.radio.observation import Observation
from ccod.radio.reports import NO_CELL, Reports
from ccod.verdict import thresholds

_LEAST_SHARE = 0.01  # of a mean cell's users, so that a cell with none keeps what it has
_MOST_REPORTS_PER_CELL = 300


@dataclass(frozen=True, eq=False)
class Foresight:
    evidence: Evidence
    model: Population
    rows: Ints  # of the model's cells, in the network

    @classmethod
    def around(cls, evidence: Evidence, suspects: Ints) -> Self | None:
        """None if nothing was measured there."""
        # The planner takes longer to import than the rest of the verdict takes to run.
        from ccod.search.parts import Cutter, Part
        from ccod.search.planner import learn_users

        options = evidence.options.model_copy(update={"model": "auto"})
        eve = replace(
            evidence, history=evidence.history[:-1], objective=Objective(), options=options
        )
        part: Part | None = Part.whole(eve)
        if len(evidence.cells) > options.cells_per_part:
            # With the neighbours, or reports that stopped hearing a suspect would be thinned out.
            near = nearest_cells(evidence.cells, suspects)[:, : thresholds.NEAREST_SUSPECTS]
            part = Cutter(eve).part(np.unique(near))
        if part is None:
            return None
        with threadpool_limits(1):
            return cls(evidence, learn_users(part.evidence), part.rows)

    def kept_share(self) -> Floats:
        """Each cell's users after the move, against before."""
        count, kept = len(self.rows), np.ones(len(self.evidence.cells))
        least = _LEAST_SHARE * self.model.people.weight.sum() / count
        sides = (
            self.model.predict(past.settings[self.rows]) for past in self.evidence.history[-2:]
        )
        before, after = (np.bincount(it.serving, it.weight, count) + least for it in sides)
        kept[self.rows] = after / before
        return kept

    def as_measured(self, cells_heard: int) -> Evidence:
        """With the last two measurements as the model's users would have reported them."""
        counted = np.flatnonzero(self.model.people.weight > 0)
        users = counted[:: len(counted) // (_MOST_REPORTS_PER_CELL * len(self.rows)) + 1]
        sides = [
            Observation(past.settings, self._reports(past.settings, users, cells_heard))
            for past in self.evidence.history[-2:]
        ]
        return replace(self.evidence, history=sides)

    def _reports(self, settings: Floats, users: Ints, cells_heard: int) -> Reports:
        people, unknown = self.model.people.take(users), np.full(len(users), np.nan, np.float32)
        received_mw = self.model.received_mw(settings[self.rows])[users]
        heard = np.arange(len(users))[:, None], np.argsort(-received_mw, axis=1)[:, :cells_heard]
        cell = np.append(self.rows, NO_CELL)[self.model.cell[users][heard]]
        return Reports(
            time_s=np.zeros(len(users)),
            user=users + 1,
            x_m=people.x_m,
            y_m=people.y_m,
            weight=people.weight,
            dl_sinr_db=unknown,
            ul_sinr_db=unknown,
            cell=cell,
            rsrp_dbm=np.where(cell == NO_CELL, np.float32("nan"), to_db(received_mw[heard])),
        )
