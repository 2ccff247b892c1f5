"""One safe step on a physical model: search some steps ahead, go toward that, then check it."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from ccod.models import fitted
from ccod.models.evidence import Evidence, Gain
from ccod.models.users.population import Population
from ccod.radio.arrays import Floats
from ccod.radio.region import Region
from ccod.search.antenna_search import Move, Search, evolve, maturity, moved
from ccod.search.explain import explain_moves
from ccod.search.plan import Plan
from ccod.search.protection import guarded

_SWEEPS = 2
_MANY_ANTENNAS = 300
_GENERATIONS = 2
_SHORTLIST_RATIO = 1.5

NOTHING_TO_GAIN = "No move within the limits is predicted to gain more than its own error."


def find_targets(
    population: Population,
    evidence: Evidence,
    region: Region,
    rng: np.random.Generator,
    start: Mapping[int, Move] | None = None,
    *,
    bold: bool = True,
) -> dict[int, Move]:
    """Target settings for the antennas that matter most: if `bold`, hopefully and steps ahead.

    `start` holds targets that were found apart, to be brought into agreement.
    """
    ahead = _ahead(population, region) if bold else region
    search = Search(
        population, evidence, region, moved(ahead, start or {}), _optimism(population, bold)
    )
    antennas = ahead.antennas
    if len(antennas) > shortlist_size(region):
        shortlist = best_of(evolve(search, antennas, 0, rng, commit=False), shortlist_size(region))
        antennas = [antenna for antenna in antennas if int(antenna.rows[0]) in shortlist]
    targets: dict[int, Move] = {}
    for _ in range(1 if start and len(antennas) > _MANY_ANTENNAS else _SWEEPS):
        order = [antennas[position] for position in rng.permutation(len(antennas))]
        targets = evolve(search, order, _GENERATIONS, rng)
        if not targets:
            break
    return targets


def _ahead(population: Population, region: Region) -> Region:
    steps = fitted.IMAGINED_STEPS_AHEAD if population.imagined else fitted.STEPS_AHEAD
    return replace(region, max_step=region.max_step * steps)


def _optimism(population: Population, bold: bool) -> float:
    """Counters teach too little about a move for its uncertainty to be worth trying."""
    if population.imagined:
        return fitted.IMAGINED_OPTIMISM
    return fitted.OPTIMISM if bold else -fitted.OPTIMISM


def shortlist_size(region: Region) -> int:
    return int(_SHORTLIST_RATIO * region.max_cells) + 8


def best_of(moves: Mapping[int, Move], count: int) -> dict[int, Move]:
    return dict(sorted(moves.items(), key=lambda item: -item[1].value)[:count])


def _affordable(region: Region, moves: Mapping[int, Move]) -> dict[int, Move]:
    """The best moves whose cells fit in one round."""
    chosen, room = {}, region.max_cells
    sizes = np.bincount(region.cells.antenna)[region.cells.antenna]
    for first, move in best_of(moves, len(moves)).items():
        if sizes[first] <= room:
            chosen[first] = move
            room -= sizes[first]
    return chosen


def plan_on(
    population: Population,
    evidence: Evidence,
    region: Region,
    rng: np.random.Generator,
    start: Mapping[int, Move] | None = None,
) -> Plan:
    find = partial(find_targets, population, evidence, region, rng, start)
    return step_toward(population, evidence, region, lambda bold: find(bold=bold))


def step_toward(
    population: Population,
    evidence: Evidence,
    region: Region,
    find: Callable[[bool], Mapping[int, Move]],
) -> Plan:
    """Step toward the targets of a bold search. If that is no sure gain, try a cautious one."""
    reason, errors = NOTHING_TO_GAIN, _errors_to_beat(population, evidence, region)
    for bold in (True, False):
        if not (targets := _affordable(region, find(bold))):
            break
        settings = guarded(population, evidence, region, targets)
        if np.array_equal(settings, region.live):
            reason = "Every step that gains is predicted to cost users their service."
            continue
        gain = population.gain(settings, held_out=True)
        is_sure = gain.mean > errors * gain.error
        if is_sure or (
            gain.mean > 0 and _leads_to_a_gain(population, region, targets, settings, errors)
        ):
            gain = Gain(gain.mean, float(np.hypot(gain.error, population.pattern_error(settings))))
            order = list(best_of(targets, len(targets)))
            return plan_of(population, settings, gain.scaled(evidence.discount), order, None)
        reason = "The best step found is predicted to gain less than its own error."
    return plan_of(population, region.live, Gain(0.0, 0.0), [], reason)


def _errors_to_beat(population: Population, evidence: Evidence, region: Region) -> float:
    """While reports still have much to teach, any gain will do. A first plan must be sure."""
    if population.imagined or len(evidence.history) == 1:
        return 1
    return fitted.ERRORS_AT_REST * maturity(evidence, region)


def _leads_to_a_gain(
    population: Population,
    region: Region,
    targets: Mapping[int, Move],
    settings: Floats,
    errors: float,
) -> bool:
    """A step may bring little itself if it is on the way to a sure gain."""
    under_way = {row: move for row, move in targets.items() if (settings != region.live)[row].any()}
    gain = population.gain(moved(_ahead(population, region), under_way), held_out=True)
    return gain.mean > max(errors, 1) * gain.error


def plan_of(
    population: Population, settings: Floats, gain: Gain, order: list[int], hold_reason: str | None
) -> Plan:
    after = population.service(settings)
    return Plan(
        settings=settings,
        hold_reason=hold_reason,
        gain=gain,
        reasons=explain_moves(population, settings, after, order),
        notes=population.notes,
        before=population.users(population.live_service),
        after=population.users(after),
    )
