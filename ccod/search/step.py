"""One safe step on a physical model: search some steps ahead, go toward that, then check it."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ccod.models import fitted
from ccod.models.evidence import Evidence, Gain
from ccod.models.users.population import Population
from ccod.radio.arrays import Floats
from ccod.radio.region import Region
from ccod.search.antenna_search import Move, evolve, moved, step_toward
from ccod.search.explain import explain_moves
from ccod.search.plan import Plan
from ccod.search.protection import guarded
from ccod.search.scoring import Scorer

_SWEEPS = 2
_MANY_ANTENNAS = 300
_GENERATIONS = 2
_SHORTLIST_RATIO = 1.5

NOTHING_TO_GAIN = "No move within the limits is predicted to gain more than its own error."


class Outlook(NamedTuple):
    steps_ahead: int
    optimism: float


# First the upper confidence bound over the posterior samples, since trying a move settles its
# uncertainty for good. Then the lower one.
_BOLD = Outlook(fitted.STEPS_AHEAD, fitted.OPTIMISM)
_CAUTIOUS = Outlook(steps_ahead=1, optimism=-fitted.OPTIMISM)


def find_targets(
    population: Population,
    region: Region,
    rsrp_floor_dbm: float,
    rng: np.random.Generator,
    outlook: Outlook = _BOLD,
    start: Mapping[int, Move] | None = None,
) -> dict[int, Move]:
    """Target settings, some steps ahead, for the antennas that matter most.

    `start` holds targets that were found apart, to be brought into agreement.
    """
    ahead = replace(region, max_step=region.max_step * outlook.steps_ahead)
    scorer = Scorer(population, moved(ahead, start or {}), rsrp_floor_dbm, outlook.optimism)
    antennas = ahead.antennas
    if len(antennas) > shortlist_size(region):
        glance = evolve(scorer, ahead, antennas, region.max_step, 0, rng, commit=False)
        shortlist = best_of(glance, shortlist_size(region))
        antennas = [antenna for antenna in antennas if int(antenna.rows[0]) in shortlist]
    targets: dict[int, Move] = {}
    for _ in range(1 if start and len(antennas) > _MANY_ANTENNAS else _SWEEPS):
        order = [antennas[position] for position in rng.permutation(len(antennas))]
        targets = evolve(scorer, ahead, order, region.max_step, _GENERATIONS, rng)
    return targets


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
    """Step toward the targets. If that is no sure gain, search again with caution."""
    floor_dbm = evidence.options.rsrp_floor_dbm
    for outlook in (_BOLD, _CAUTIOUS):
        targets = _affordable(
            region, find_targets(population, region, floor_dbm, rng, outlook, start)
        )
        scorer = Scorer(population, moved(region, targets), floor_dbm, outlook.optimism)
        steps = step_toward(scorer, region, targets)
        settings = guarded(population, evidence, region, steps)
        moves = not np.array_equal(settings, region.live)
        gain = population.gain(settings) if moves else Gain(0.0, 0.0)
        if gain.mean > gain.error:
            return _plan(population, settings, gain, list(best_of(steps, len(steps))), None)
    if moves:
        reason = "The best step found is predicted to gain less than its own error."
    elif steps:
        reason = "Every step that gains is predicted to weaken coverage or hurt a cell's users."
    else:
        reason = NOTHING_TO_GAIN
    return _plan(population, region.live, Gain(0.0, 0.0), [], reason)


def _plan(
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
