"""What the planner's model expected of a move, before it saw the result.

It knows where users sit in a null of the pattern, which the nominal one cannot. Having learned from
the last measurement, it would explain a fault away, so it is fitted anew without that. This takes
about as long as a plan, and is done only for a cell under suspicion.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from ccod.models.evidence import Evidence
from ccod.radio.arrays import Floats, Ints, group_means, to_db
from ccod.radio.neighbours import nearest_cells
from ccod.radio.objective import Objective
from ccod.radio.reports import NO_CELL
from ccod.verdict import thresholds

_LEAST_SHARE = 0.01  # of a mean cell's users, so that a cell with none keeps what it has


class Foresight(NamedTuple):
    """One entry for each cell."""

    change_db: Floats  # the mean over the links that are heard; NaN where the model has none
    kept_share: Floats  # its users after, against before


def foreseen(evidence: Evidence, suspects: Ints, cells_heard: int = 1) -> Foresight:
    """A link is heard if it is among a user's `cells_heard` strongest at either setting."""
    # The planner takes longer to import than the rest of the verdict takes to run.
    from ccod.search.parts import Cutter, Part
    from ccod.search.planner import learn

    count = len(evidence.cells)
    foresight = Foresight(np.full(count, np.nan), np.ones(count))
    options = evidence.options.model_copy(update={"model": "auto"})
    eve = replace(evidence, history=evidence.history[:-1], objective=Objective(), options=options)
    part: Part | None = Part.whole(eve)
    if count > options.cells_per_part:
        # With the neighbours, or the reports that stopped hearing a suspect would be thinned out.
        near = nearest_cells(evidence.cells, suspects)[:, : thresholds.NEAREST_SUSPECTS]
        part = Cutter(eve).part(np.unique(near))
    if part is None:
        return foresight
    with threadpool_limits(1):
        model = learn(part.evidence)
    sides = model.live, evidence.latest.settings[part.rows]
    weight, count = model.people.weight, len(part.rows)

    rsrp_dbm = to_db(np.array([model.received_mw(settings) for settings in sides]))
    place = np.argsort(np.argsort(-rsrp_dbm, axis=2), axis=2).min(axis=0)
    links = np.nonzero((place < cells_heard) & (model.cell != NO_CELL))
    change_db = (rsrp_dbm[1] - rsrp_dbm[0])[links]
    foresight.change_db[part.rows] = group_means(
        model.cell[links], change_db, weight[links[0]], count
    )
    before, after = (
        np.bincount(users.serving, users.weight, count) + _LEAST_SHARE * weight.sum() / count
        for users in map(model.predict, sides)
    )
    foresight.kept_share[part.rows] = after / before
    return foresight
