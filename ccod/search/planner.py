"""The live planner: from the evidence and the limits to one step.

A large network is searched in parts. Their best moves are then refined, sized and checked
together in one model of all the users whom they reach, so no border runs through that decision.
"""

from collections.abc import Iterator
from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np
from threadpoolctl import threadpool_limits

from ccod.models.cell import learn_cell_model
from ccod.models.choice import choose_model
from ccod.models.evidence import Evidence, Gain
from ccod.models.link import learn_link_model
from ccod.models.load import with_traffic
from ccod.models.users.population import Population
from ccod.models.users.watched_places import with_watched_places
from ccod.radio.measured import measure
from ccod.radio.objective import Users
from ccod.radio.region import Region
from ccod.search.antenna_search import Move
from ccod.search.parts import Cutter, Part, split
from ccod.search.plan import Plan
from ccod.search.step import NOTHING_TO_GAIN, best_of, find_targets, plan_on, shortlist_size
from ccod.wording import counted, listed

# The verdict and the plan of one round ask for the same model.
_learned: WeakKeyDictionary[Evidence, Population] = WeakKeyDictionary()


def plan_step(evidence: Evidence, region: Region) -> Plan:
    """Cells whose own users the feed does not cover are held, and protected as neighbours."""
    unreported = np.flatnonzero(evidence.unreported)
    # The matrices are small, and one thread keeps the result the same on every machine.
    with threadpool_limits(1):
        plan = _plan(evidence, region.holding(unreported))
    if not len(unreported):
        return plan
    names = listed(evidence.cells.ids[row] for row in unreported)
    note = (
        "Held and protected as neighbours, because the feed does not cover their own users: "
        f"{counted(len(unreported), 'cell')} ({names})."
    )
    return replace(plan, notes=[note, *plan.notes])


def _plan(evidence: Evidence, region: Region) -> Plan:
    if not region.antennas:
        return _held(evidence, "No antenna is free to move: each is locked, fixed or on hold.")
    if _model_name(evidence) == "user":
        return _plan_with_user_model(evidence, region)
    if len(evidence.cells) > evidence.options.cells_per_part:
        return _plan_in_parts(evidence, region)
    return plan_on(learn(evidence), evidence, region, evidence.random())


def _plan_with_user_model(evidence: Evidence, region: Region) -> Plan:
    """Its processes know no places, so the `link` model says what unreported cells would lose."""
    from ccod.search.user_planner import plan_with_user_model

    plan = plan_with_user_model(evidence, region)
    if plan.hold_reason is None and evidence.unreported.any():
        model = learn(evidence)
        # A trial move promises no gain, and may cost as much as its error.
        if model.loss_to_neighbours(model.service(plan.settings)) > max(plan.gain):
            return _held(evidence, "The best step found would cost unreported neighbours more.")
    return plan


def learn(evidence: Evidence) -> Population:
    if evidence not in _learned:
        model = learn_cell_model if _model_name(evidence) == "cell" else learn_link_model
        # The same draws in every round: fresh ones would show gains that are only their own noise.
        rng = np.random.default_rng(evidence.options.seed)
        population = model(evidence, rng)
        if evidence.objective.needs_load:
            population = with_traffic(population, evidence)
        _learned[evidence] = with_watched_places(population, evidence.unreported, rng)
    return _learned[evidence]


def _model_name(evidence: Evidence) -> str:
    return choose_model(evidence.latest, evidence.stationary_users, evidence.options.model).name


def _plan_in_parts(evidence: Evidence, region: Region) -> Plan:
    from ccod.search.workers import run_jobs

    cutter = Cutter(evidence)
    proposed = run_jobs(_targets_of_part, _jobs(cutter, evidence, region), evidence.options)
    pooled = {row: target for targets in proposed for row, target in targets.items()}
    targets = best_of(pooled, shortlist_size(region))
    antennas = evidence.cells.antenna
    part = cutter.part(np.flatnonzero(np.isin(antennas, antennas[list(targets)])))
    if part is None:
        return _held(evidence, NOTHING_TO_GAIN)
    local_targets = {
        int(np.searchsorted(part.rows, row)): target for row, target in targets.items()
    }
    population = learn(part.evidence)
    plan = plan_on(population, part.evidence, part.region(region), evidence.random(), local_targets)

    settings = region.live.copy()
    settings[part.rows] = plan.settings
    others = _measured_users(evidence)
    others = others.take(~part.served[others.serving])
    return replace(
        plan,
        settings=settings,
        gain=plan.gain.scaled(part.share),
        before=Users.concatenate([part.in_network(plan.before), others]),
        after=Users.concatenate([part.in_network(plan.after), others]),
    )


def _jobs(cutter: Cutter, evidence: Evidence, region: Region) -> Iterator[tuple[Part, Region]]:
    for rows in split(evidence.cells, evidence.options.cells_per_part):
        if (part := cutter.part(rows, full_rounds=1)) is not None:
            # Twice its fair share of the round's moves, in case the best are bunched here.
            room = -(-2 * region.max_cells * len(rows) // len(evidence.cells))
            yield part, replace(part.region(region), max_cells=min(room, region.max_cells))


def _targets_of_part(job: tuple[Part, Region]) -> dict[int, Move]:
    part, region = job
    with threadpool_limits(1):
        targets = find_targets(learn(part.evidence), part.evidence, region, part.evidence.random())
    _learned.pop(part.evidence)
    return {
        int(part.rows[row]): target._replace(value=target.value * part.share)
        for row, target in targets.items()
    }


def _measured_users(evidence: Evidence) -> Users:
    return measure(evidence.cells, evidence.latest, evidence.objective, evidence.budget).users


def _held(evidence: Evidence, reason: str) -> Plan:
    users = _measured_users(evidence)
    return Plan(
        settings=evidence.latest.settings,
        hold_reason=reason,
        gain=Gain(0.0, 0.0),
        reasons={},
        notes=(),
        before=users,
        after=users,
    )
