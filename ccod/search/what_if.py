"""An engineer's own settings, and cells switched off with the tilts that best cover for them."""

from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from ccod.models.evidence import Evidence
from ccod.models.users.population import Population
from ccod.radio.arrays import Bools, Floats, Ints
from ccod.radio.neighbours import nearest_cells
from ccod.radio.parameters import POWER, by_parameter
from ccod.radio.region import Region
from ccod.search.antenna_search import Move, moved
from ccod.search.parts import around
from ccod.search.plan import Plan
from ccod.search.planner import model_for
from ccod.search.prediction import predict
from ccod.search.route import reaching
from ccod.search.target_plan import safely_reached, settle, trusted
from ccod.wording import counted, listed

_OFF_DBM = -60.0  # far under the noise everywhere, and still within float32
# In the search for cover, a user of the cell that is off counts this many times. At 1 it would
# find what is best for the neighbours' own users, which is as true with the cell on.
_STRANDED_WEIGHT = 4.0
_LEAST_STRANDED_SHARE = 0.25  # of a move's gain, for it to be called cover


def predict_idea(
    evidence: Evidence, region: Region, settings: Floats, off: Ints, cover: bool
) -> Plan:
    """With `cover`, what `region` leaves free near the cells that are `off` may tilt for them."""
    cells, dark = evidence.cells, settings.copy()
    dark[off, POWER] = _OFF_DBM
    touched = np.flatnonzero((dark != region.live).any(axis=1))
    with threadpool_limits(1):
        plan = predict(evidence, region, dark, touched.tolist())
        if cover and len(off) and plan.hold_reason is None:
            held = region.holding(np.union1d(touched, np.flatnonzero(evidence.unreported)))
            covered, covering = _covered(evidence, held, dark, off)
            if covering:
                bare = plan.gain
                plan = predict(evidence, region, covered, [*touched.tolist(), *covering])
                plan = replace(plan, gain_without_cover=bare)
    shown = plan.settings.copy()
    shown[off] = region.live[off]
    changed = (shown != region.live).any(axis=1)
    names = listed(cells.ids[row] for row in off)
    reasons = {
        key: why if cells.index[key] in touched else f"Covers for {names}: {_details(why)}"
        for key, why in plan.reasons.items()
        if changed[cells.index[key]]
    }
    notes = list(plan.notes)
    if unseen := [cells.ids[row] for row in touched if evidence.unreported[row]]:
        notes.append(
            f"The feed does not cover the own users of {counted(len(unseen), 'cell')} "
            f"({listed(unseen)}): their loss is a guess, and their gain is not counted."
        )
    return replace(plan, settings=shown, reasons=reasons, notes=notes)


def _details(reason: str) -> str:
    return reason.partition(": ")[2] or reason


def _covered(
    evidence: Evidence, region: Region, dark: Floats, off: Ints
) -> tuple[Floats, list[int]]:
    """The settings with cover, and a row of each antenna that gives it, the most useful first."""
    cells = evidence.cells
    near = np.isin(cells.antenna, cells.antenna[nearest_cells(cells, off)])
    part = around(evidence, np.flatnonzero(near | (dark != region.live).any(axis=1)))
    if part is None:
        return dark, []
    model, start = model_for(part.evidence, region), dark[part.rows]
    weight = model.people.weight
    stranded = np.isin(part.rows[model.live_service.serving[0]], off) & (weight > 0)
    if not stranded.any():
        return dark, []
    # The guards count from the outage: its own harm is no move's fault.
    model, outage = replace(model, live=start), replace(part.evidence, original=start)
    tilts = replace(region, live=dark, max_step=region.max_step * by_parameter(0, tilt_deg=1))
    tilts = part.region(tilts.holding(np.flatnonzero(~near | (dark != region.live).any(axis=1))))
    added = model.people.added_weight + (_STRANDED_WEIGHT - 1) * weight * stranded
    moves = settle(model.with_people(added_weight=added), outage, tilts, {})

    def helps(first: int, move: Move) -> bool:
        theirs, everyones = _rises(model, moved(reaching(tilts), {first: move}), stranded)
        return theirs > _LEAST_STRANDED_SHARE * abs(everyones)

    moves = {first: move for first, move in trusted(evidence, moves).items() if helps(first, move)}
    reached = safely_reached(model, outage, tilts, moves)
    if min(_rises(model, reached, stranded)) <= 0:
        return dark, []
    covered = dark.copy()
    covered[part.rows] = reached
    return covered, part.rows[sorted(moves, key=lambda first: -moves[first].value)].tolist()


def _rises(model: Population, settings: Floats, stranded: Bools) -> tuple[float, float]:
    """The weighted sum of what the stranded users gain, and of what all do."""
    before, after = (
        model.objective.user_values(model.users(service))
        for service in (model.live_service, model.service(settings))
    )
    counts = model.people.weight > 0
    rise = (after - before).reshape(-1, counts.sum()).mean(axis=0) * model.people.weight[counts]
    return float(rise[stranded[counts]].sum()), float(rise.sum())
