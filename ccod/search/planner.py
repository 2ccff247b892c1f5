"""The live planner: from the evidence and the limits to one step.

A large network is searched in parts. Their best moves are then sized and checked together in one
model of all the users whom they reach, so no border runs through that decision. Where they are no
more than one part's worth, that model refines them first.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from weakref import WeakKeyDictionary

import numpy as np
from threadpoolctl import threadpool_limits

from ccod.models import fitted
from ccod.models.cell import learn_cell_model
from ccod.models.choice import choose_model
from ccod.models.evidence import Evidence, Gain
from ccod.models.link import learn_link_model
from ccod.models.load import with_traffic
from ccod.models.users.population import Population
from ccod.models.users.watched_places import with_watched_places
from ccod.radio.counters import Kpis
from ccod.radio.region import Region
from ccod.search.antenna_search import Move
from ccod.search.floors import standing_notes
from ccod.search.hindsight import with_hindsight
from ccod.search.parts import Cutter, Part, around, measured_users, reach_everywhere, split
from ccod.search.plan import Plan
from ccod.search.protection import floor_guard
from ccod.search.risk import Means
from ccod.search.step import (
    NOTHING_TO_GAIN,
    best_of,
    find_targets,
    plan_on,
    plan_toward,
    shortlist_size,
)
from ccod.wording import counted, listed

# The verdict and the plan of one round ask for the same model.
_learned: WeakKeyDictionary[Evidence, Population] = WeakKeyDictionary()


NOTHING_FREE = "No antenna is free to move: each is locked, fixed or on hold."

Finder = Callable[[Population, Evidence, Region], dict[int, Move]]


def plan_step(evidence: Evidence, region: Region) -> Plan:
    """Cells whose own users the feed does not cover are held, and protected as neighbours."""
    # The matrices are small, and one thread keeps the result the same on every machine.
    with threadpool_limits(1):
        plan = _plan(evidence, region.holding(np.flatnonzero(evidence.unreported)))
    return replace(plan, notes=[*unreported_notes(evidence), *plan.notes])


def unreported_notes(evidence: Evidence) -> list[str]:
    names = [evidence.cells.ids[row] for row in np.flatnonzero(evidence.unreported)]
    note = (
        "Held and protected as neighbours, because the feed does not cover their own users: "
        f"{counted(len(names), 'cell')} ({listed(names)})."
    )
    return [note] * bool(names)


def _plan(evidence: Evidence, region: Region) -> Plan:
    if not region.antennas:
        return held(evidence, NOTHING_FREE)
    if evidence.objective.needs_load and _shows_no_traffic(evidence.latest.counters):
        return held(evidence, "The counters show no traffic at all: there is no load to plan for.")
    if model_name(evidence) == "user":
        return _plan_with_user_model(evidence, region)
    if min(len(evidence.cells), region.max_cells) > evidence.options.cells_per_part:
        return _plan_many_moves(evidence, region)
    if len(evidence.cells) > evidence.options.cells_per_part:
        return _plan_in_parts(evidence, region)
    return _plan_whole(evidence, region)


def _shows_no_traffic(counters: Kpis | None) -> bool:
    if counters is None:
        return False
    load = np.append(counters.column("dl_prb_utilization"), counters.column("dl_volume_mb"))
    return bool(np.isfinite(load).any() and not np.nansum(load))


def _plan_whole(evidence: Evidence, region: Region, start: dict[int, Move] | None = None) -> Plan:
    population = model_for(evidence, region)
    plan = plan_on(population, evidence, region, start)
    return with_floors(plan, population, evidence)


def _plan_with_user_model(evidence: Evidence, region: Region) -> Plan:
    """Its processes know no places, so the `link` model says what those would lose."""
    from ccod.search.user_planner import plan_with_user_model

    plan = plan_with_user_model(evidence, region)
    if plan.hold_reason is None and (evidence.unreported.any() or region.protected):
        model = model_for(evidence, region)
        # A trial move promises no gain, and may cost as much as its error.
        if model.loss_to_neighbours(model.service(plan.settings)) > max(*plan.gain, 0):
            return held(evidence, "The best step found would cost unreported neighbours more.")
        plan = with_floors(plan, model, evidence)
        if broken := [it.place for it in plan.floors if not it.kept]:
            return held(evidence, f"The best step found would break the floor of {broken[0]}.")
    return plan


def model_for(evidence: Evidence, region: Region) -> Population:
    """What was learned, with the region's protected places in it."""
    if not region.protected:
        return learn(evidence)
    from ccod.models.users.protected_places import with_protected_places

    from_reports, seed = model_name(evidence) != "cell", evidence.options.seed
    return with_protected_places(learn(evidence), region.protected, from_reports, seed)


def with_floors(plan: Plan, population: Population, evidence: Evidence) -> Plan:
    if not population.floors:
        return plan
    floors = floor_guard(population, evidence).standings(population.service(plan.settings))
    return replace(plan, floors=floors, notes=[*standing_notes(floors), *plan.notes])


def learn(evidence: Evidence) -> Population:
    if evidence not in _learned:
        rng = _model_random(evidence)
        population = learn_users(evidence, rng)
        if evidence.objective.needs_load:
            population = with_traffic(population, evidence)
        population = with_hindsight(population, evidence)
        _learned[evidence] = with_watched_places(population, evidence.unreported, rng)
    return _learned[evidence]


def learn_users(evidence: Evidence, rng: np.random.Generator | None = None) -> Population:
    """Their links and weights, without all that only a search needs."""
    learner = learn_cell_model if model_name(evidence) == "cell" else learn_link_model
    return learner(evidence, rng or _model_random(evidence))


def _model_random(evidence: Evidence) -> np.random.Generator:
    # Fresh draws show gains that are only their own noise, so at rest they stay the same.
    # Before that, one set of imagined users would hide the same good moves in every round.
    draws = min(evidence.tuning_rounds - 1, fitted.DARING_ROUNDS)
    return np.random.default_rng([evidence.options.seed, draws * (model_name(evidence) == "cell")])


def model_name(evidence: Evidence) -> str:
    return choose_model(evidence.latest, evidence.stationary_users, evidence.options.model).name


def _plan_in_parts(evidence: Evidence, region: Region) -> Plan:
    targets = best_of(targets_in_parts(evidence, region, _find), shortlist_size(region))
    antennas = evidence.cells.antenna
    part = Cutter(evidence).part(np.flatnonzero(np.isin(antennas, antennas[list(targets)])))
    if part is None:
        return held(evidence, NOTHING_TO_GAIN)
    plan = _plan_whole(part.evidence, part.region(region), part.local(targets))
    return part.widened(plan, evidence)


def _plan_many_moves(evidence: Evidence, region: Region) -> Plan:
    """The parts' search is the only one, so it gets all the rounds that a whole one would."""
    search = partial(targets_in_parts, evidence, region, full_rounds=None)
    part: Part | None
    if reach_everywhere(evidence, region.max_cells):
        targets, part = search(_find, meanwhile=partial(learn, evidence)), Part.whole(evidence)
    else:
        targets = best_of(search(_find), region.max_cells)
        part = around(evidence, np.array(list(targets), dtype=int))
    if part is None:
        return held(evidence, NOTHING_TO_GAIN)

    def find(bold: bool) -> dict[int, Move]:
        return part.local(targets if bold else search(partial(_find, bold=False)))

    local = part.region(region)
    population = model_for(part.evidence, local)
    means = Means.of(population, part.evidence, local)
    plan = plan_toward(population, part.evidence, local, means, find)
    return part.widened(with_floors(plan, population, part.evidence), evidence)


def _find(
    population: Population, evidence: Evidence, region: Region, bold: bool = True
) -> dict[int, Move]:
    means = Means.of(population, evidence, region)
    return find_targets(population, evidence, region, means, evidence.random(), bold=bold)


def targets_in_parts(
    evidence: Evidence,
    region: Region,
    find: Finder,
    full_rounds: int | None = 1,
    meanwhile: Callable[[], object] = lambda: None,
) -> dict[int, Move]:
    """What `find` proposes in each part, by the rows and the values of the whole network."""
    from ccod.search.workers import run_jobs

    jobs = _jobs(evidence, region, full_rounds)
    proposed = run_jobs(partial(_targets_of_part, find), jobs, evidence.options, meanwhile)
    return {row: target for targets in proposed for row, target in targets.items()}


def _jobs(
    evidence: Evidence, region: Region, full_rounds: int | None
) -> Iterator[tuple[Part, Region]]:
    cutter = Cutter(evidence)
    for rows in split(evidence.cells, evidence.options.cells_per_part):
        if (part := cutter.part(rows, full_rounds=full_rounds)) is not None:
            # Twice its fair share of the round's moves, in case the best are bunched here.
            room = -(-2 * region.max_cells * len(rows) // len(evidence.cells))
            yield part, replace(part.region(region), max_cells=min(room, region.max_cells))


def _targets_of_part(find: Finder, job: tuple[Part, Region]) -> dict[int, Move]:
    part, region = job
    with threadpool_limits(1):
        targets = find(model_for(part.evidence, region), part.evidence, region)
    _learned.pop(part.evidence)
    return {int(part.rows[row]): target.scaled(part.share) for row, target in targets.items()}


def held(evidence: Evidence, reason: str) -> Plan:
    users = measured_users(evidence)
    return Plan(
        settings=evidence.latest.settings,
        hold_reason=reason,
        gain=Gain(0.0, 0.0),
        reasons={},
        notes=(),
        before=users,
        after=users,
    )
