"""Where the antennas should end up, and which changes bring most.

Nothing tries these moves out, so the model's doubt counts against a move, where a round's search
counts it in favour.
"""

import heapq
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
from threadpoolctl import threadpool_limits

from ccod.models import fitted
from ccod.models.evidence import Evidence
from ccod.models.users.population import Population
from ccod.radio.arrays import Bools, Floats
from ccod.radio.parameters import SAME, TUNED
from ccod.radio.region import Region
from ccod.search.antenna_search import AntennaTrial, Move, Search, evolve, moved
from ccod.search.parts import Part, around
from ccod.search.plan import Plan
from ccod.search.planner import (
    NOTHING_FREE,
    held,
    model_for,
    model_name,
    targets_in_parts,
    unreported_notes,
    with_floors,
)
from ccod.search.prediction import predict
from ccod.search.protection import guarded
from ccod.search.route import ANY_DISTANCE, reaching, route
from ccod.search.step import NOTHING_TO_GAIN

_USUAL_STEP = np.array([parameter.max_step for parameter in TUNED])
# In steps, for each sweep. With all the way open at once, the first antennas would go too far.
_REACHES = (1, 3, ANY_DISTANCE, ANY_DISTANCE)
_GENERATIONS = 2
_KEPT_BY_GUARDS = 0.9  # of the gain; with less, the other moves are worth searching again
_REFRESHES = 12  # of the scorer's sums, while the moves are ranked
_EXACT_LINKS = 2e7  # spent on cumulative gains: enough for each one, in a network of 50 cells
_LEAST_EXACT_GAINS = 8


class _Untried(Search):
    """The model's error grows with the square of a move, and a search seeks that error out."""

    def __init__(
        self, population: Population, evidence: Evidence, region: Region, start: Floats
    ) -> None:
        trust = fitted.UNTRIED[model_name(evidence)]
        optimism = -trust.caution * fitted.UNTRIED_CAUTION
        super().__init__(population, evidence, region, start, optimism)
        self.sample_caution *= trust.caution
        self._far_cost = trust.far_cost_factor * fitted.FAR_COST[evidence.objective.goal]

    def steps_needed(self, deltas: Floats) -> Floats:
        """With the cost of going far, in steps' worth of wear."""
        far_cost = self._far_cost * ((deltas / _USUAL_STEP) ** 2).sum(axis=-1)
        return super().steps_needed(deltas) + far_cost / fitted.LEAST_GAIN_PER_CELL[0]


def plan_target(evidence: Evidence, region: Region, max_changes: int | None = None) -> Plan:
    """`region` is that of one step. `max_changes` counts cells, and antennas stay whole."""
    sizes = np.bincount(evidence.cells.antenna)[evidence.cells.antenna]
    too_large = sizes > min(region.max_cells, max_changes or region.max_cells)
    region = region.holding(np.flatnonzero(evidence.unreported | too_large))
    with threadpool_limits(1):
        plan = _plan(evidence, replace(region, max_cells=len(sizes)), max_changes)
    return replace(plan, notes=[*unreported_notes(evidence), *plan.notes])


def _plan(evidence: Evidence, region: Region, max_changes: int | None) -> Plan:
    if not region.antennas:
        return held(evidence, NOTHING_FREE)
    part, start = Part.whole(evidence), {}
    if len(evidence.cells) > evidence.options.cells_per_part:
        start = targets_in_parts(evidence, region, _search_part)
        if (near := around(evidence, np.array(list(start), dtype=int))) is None:
            return held(evidence, NOTHING_TO_GAIN)
        part, start = near, near.local(start)
    population, local = model_for(part.evidence, region), part.region(region)
    moves = settle(population, part.evidence, local, start)
    if max_changes is not None and _moving(local, moves).sum() > max_changes:
        moves = _ranked(population, part.evidence, local, moves, max_changes)
        moves = settle(population, part.evidence, local, moves)
    reached = _best_safe(population, part.evidence, local, moves)
    gain = population.gain(reached, held_out=True)
    if gain.mean <= gain.error:
        blocked = bool(moves) and np.array_equal(reached, local.live)
        reason = "Every move that gains is predicted to cost users their service."
        plan = held(evidence, reason if blocked else NOTHING_TO_GAIN)
        plan = replace(plan, settings=local.live, notes=population.notes)
        return replace(with_floors(plan, population, part.evidence), settings=region.live)

    made = reached - local.live
    moves = {row: move._replace(delta=made[row]) for row, move in moves.items() if made[row].any()}
    moves = _ranked(population, part.evidence, local, moves, len(made))
    settings = region.live.copy()
    settings[part.rows] = reached
    plan = predict(evidence, region, settings, part.rows[list(moves)].tolist())
    gains = _cumulative_shares(population, moves) * plan.gain.mean
    by_antenna = dict(zip(local.cells.antenna[list(moves)], gains.tolist(), strict=True))
    cells = evidence.cells
    return replace(
        plan,
        cumulative_gain={key: by_antenna[cells.antenna[cells.index[key]]] for key in plan.reasons},
    )


def _search_part(population: Population, evidence: Evidence, region: Region) -> dict[int, Move]:
    """A near and a far sweep. One more follows, which brings the parts into agreement."""
    return _swept(population, evidence, region, region.live, (1, ANY_DISTANCE))


def settle(
    population: Population, evidence: Evidence, region: Region, start: Mapping[int, Move]
) -> dict[int, Move]:
    """Each antenna's best move, given those of the others. With a `start`, only those are tried."""
    if not start:
        return _swept(population, evidence, region, region.live, _REACHES)
    settings = moved(reaching(region), start)
    return _swept(population, evidence, _only(region, start), settings, _REACHES[-1:])


def _swept(
    population: Population,
    evidence: Evidence,
    region: Region,
    start: Floats,
    reaches: Sequence[int],
) -> dict[int, Move]:
    search, rng, moves = _Untried(population, evidence, region, start), evidence.random(), {}
    for steps in reaches:
        antennas = reaching(region, steps).antennas
        order = [antennas[position] for position in rng.permutation(len(antennas))]
        moves = evolve(search, order, _GENERATIONS, rng)
    return moves


def trusted(evidence: Evidence, moves: Mapping[int, Move]) -> dict[int, Move]:
    share = fitted.UNTRIED[model_name(evidence)].share_of_the_way
    return {first: move._replace(delta=share * move.delta) for first, move in moves.items()}


def safely_reached(
    population: Population, evidence: Evidence, region: Region, moves: Mapping[int, Move]
) -> Floats:
    """As much of the moves as passes the guards, at the end and on the way."""
    return guarded(population, evidence, reaching(region), moves, lambda end: route(region, end))


def _best_safe(
    population: Population, evidence: Evidence, region: Region, moves: Mapping[int, Move]
) -> Floats:
    """Where the guards cut moves short, the others were chosen for a network that will not be."""
    moves = trusted(evidence, moves)
    wanted, reached = (
        moved(reaching(region), moves),
        safely_reached(population, evidence, region, moves),
    )
    cut = np.flatnonzero((np.abs(reached - wanted) > SAME).any(axis=1))
    gain = population.gain(reached).mean
    if not len(cut) or gain > _KEPT_BY_GUARDS * population.gain(wanted).mean:
        return reached
    free = _only(region, moves).holding(cut)
    again = trusted(evidence, _swept(population, evidence, free, reached, _REACHES[-1:]))
    for first in moves.keys() & cut.tolist():
        again[first] = moves[first]._replace(delta=(reached - region.live)[first])
    other = safely_reached(population, evidence, region, again)
    return other if population.gain(other).mean > gain else reached


def _moving(region: Region, moves: Mapping[int, Move]) -> Bools:
    return np.isin(region.cells.antenna, region.cells.antenna[list(moves)])


def _only(region: Region, moves: Mapping[int, Move]) -> Region:
    return region.holding(np.flatnonzero(~_moving(region, moves)))


def _ranked(
    population: Population, evidence: Evidence, region: Region, moves: Mapping[int, Move], room: int
) -> dict[int, Move]:
    """Next comes the move that adds most to those before it, while its cells fit in `room`.

    A move's value is computed anew only when it leads, since most moves leave it as it was.
    """
    search = Search(population, evidence, region, region.live, 0)
    antennas = {int(antenna.rows[0]): antenna for antenna in reaching(region).antennas}
    waiting = sorted((-np.inf, first) for first in moves)
    ranked: dict[int, Move] = {}
    while waiting:
        first = heapq.heappop(waiting)[1]
        if len(antennas[first].rows) > room:
            continue
        trial, delta = AntennaTrial(search, antennas[first]), moves[first].delta
        value = float(trial.values(delta[None])[0])
        if waiting and value < -waiting[0][0]:
            heapq.heappush(waiting, (-value, first))
            continue
        trial.commit(delta)
        ranked[first], room = Move(delta, value), room - len(antennas[first].rows)
        if len(ranked) % (len(moves) // _REFRESHES + 1) == 0:
            search.scorer.refresh()
    return ranked


def _cumulative_shares(population: Population, ranked: Mapping[int, Move]) -> Floats:
    """The gain of each move with all before it, over that of all.

    In a large network only some are computed, and the search's values fill in between them.
    """
    antenna, moves = population.propagation.cells.antenna, list(ranked.items())
    affordable = max(int(_EXACT_LINKS / population.path_gain.size), _LEAST_EXACT_GAINS)
    counts = np.unique(np.rint(np.linspace(0, 1, affordable + 1) ** 1.5 * len(moves))).astype(int)
    settings, gains = population.live.copy(), [0.0]
    for done, count in pairwise(counts):
        for first, move in moves[done:count]:
            settings[antenna == antenna[first]] += move.delta
        gains.append(population.gain(settings).mean)
    progress = np.cumsum([0, *(max(move.value, 1e-9) for _, move in moves)])
    return np.interp(progress[1:], progress[counts], gains) / gains[-1]
