"""One safe step on a physical model: search some steps ahead, go toward that, then check it."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from ccod.models import fitted
from ccod.models.evidence import Evidence, Gain
from ccod.models.users.population import Population
from ccod.radio.arrays import Floats
from ccod.radio.parameters import WIDTHS
from ccod.radio.region import Region
from ccod.search.antenna_search import Move, Search, daring, evolve, maturity, moved
from ccod.search.coverage import Coverage
from ccod.search.explain import explain_moves
from ccod.search.plan import Plan
from ccod.search.protection import guarded
from ccod.search.risk import Means, joint_error
from ccod.search.route import reaching, way_back

_SWEEPS = 2
_MANY_ANTENNAS = 300
_GENERATIONS = 2
_SHORTLIST_RATIO = 1.5

_NO_GAIN_YET = (
    "This step is not predicted to gain by itself: it tries new settings, or is on the way to "
    "better ones. Past gains pay for it."
)
_GOING_BACK = (
    "By the model, the network does worse than at its original settings, so this step only goes "
    "back toward them."
)
NOTHING_TO_GAIN = "No move within the limits is predicted to gain more than its own error."

TargetFinder = Callable[[bool], Mapping[int, Move]]  # asked for bold targets, or cautious ones


def find_targets(
    population: Population,
    evidence: Evidence,
    region: Region,
    means: Means,
    rng: np.random.Generator,
    start: Mapping[int, Move] | None = None,
    *,
    bold: bool = True,
) -> dict[int, Move]:
    """Target settings for the antennas that matter most: if `bold`, hopefully and steps ahead.

    `start` holds targets that were found apart, to be brought into agreement.
    """
    optimism, steps = _boldness(population, region, means) if bold else _caution(population)
    ahead, coverage = reaching(region, steps), Coverage(population, evidence)
    settings, doubt = moved(ahead, start or {}), bold * _first_doubt(population, evidence, means)
    # At rest, the trials that led here leave the history, and the model forgets why it was wrong.
    doubt += np.interp(maturity(evidence, region), [0.5, 1], [0, fitted.DOUBT_AT_REST])
    search = Search(population, evidence, region, settings, optimism, doubt, coverage)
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


def _boldness(population: Population, region: Region, means: Means) -> tuple[float, int]:
    """The optimism and the steps ahead that the gain so far pays for. A first plan has won none."""
    least, most = fitted.temper(population.objective.goal, imagined=population.imagined).boldness
    # Spots learn well from a trial of tilt, while a bold beamwidth only loses.
    reshapes = any((it.most > it.least)[WIDTHS].any() for it in region.antennas)
    if not (reshapes or population.imagined or population.complete):
        least, most = fitted.TILTING_BOLDNESS
    earned = min(means.gained / (means.stake * fitted.STAKES_TO_EXPLORE), 1)
    optimism, steps = np.add(least, earned * np.subtract(most, least))
    return float(optimism), round(steps)


def _first_doubt(population: Population, evidence: Evidence, means: Means) -> float:
    """With little gain to fall back on, counters justify only moves that give much for little."""
    youth = max(1 - (evidence.tuning_rounds - 1) / fitted.DOUBTING_ROUNDS, 0)
    cushion = means.gained / (means.stake * fitted.STAKES_TO_TRUST[evidence.objective.goal])
    return fitted.FIRST_DOUBT * population.imagined * youth * max(1 - cushion, 0)


def _caution(population: Population) -> tuple[float, int]:
    return (fitted.IMAGINED_PESSIMISM if population.imagined else fitted.PESSIMISM), 1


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
    start: Mapping[int, Move] | None = None,
) -> Plan:
    means = Means.of(population, evidence, region)
    find = partial(find_targets, population, evidence, region, means, evidence.random(), start)
    return plan_toward(population, evidence, region, means, lambda bold: find(bold=bold))


def plan_toward(
    population: Population, evidence: Evidence, region: Region, means: Means, find: TargetFinder
) -> Plan:
    """Below the original settings, a step back toward them comes before any that is found."""
    if means.in_debt:
        back = way_back(region, evidence.coverage_baseline)
        sure = find_targets(population, evidence, back, means, evidence.random(), bold=False)
        plan = _step_toward(population, evidence, back, means, lambda _: sure)
        if not plan.hold_reason:
            return replace(plan, notes=[_GOING_BACK, *plan.notes])
    return _step_toward(population, evidence, region, means, find)


def _step_toward(
    population: Population, evidence: Evidence, region: Region, means: Means, find: TargetFinder
) -> Plan:
    """Step toward the targets of a bold search. If that is no sure gain, try a cautious one."""
    reason, errors = NOTHING_TO_GAIN, _errors_to_beat(evidence, region)
    spare = daring(evidence, region) * fitted.CUSHION_TO_SPEND * means.gained
    for bold in (True, False):
        if not (targets := _affordable(region, find(bold))):
            if _first_doubt(population, evidence, means):
                continue
            break
        steps = targets if population.complete else means.steps(region, targets)
        settings = guarded(population, evidence, region, steps)
        if np.array_equal(settings, region.live):
            reason = "Every step that gains is predicted to cost users their service."
            continue
        gain = population.gain(settings, held_out=True)
        under_way = [row for row in targets if (settings != region.live)[row].any()]
        # Counters show what a move does only once it is tried, so a trial is worth some loss.
        is_trial = population.imagined and bold
        if gain.mean + spare * is_trial > errors * gain.error or _leads_to_a_gain(
            population, evidence, region, {row: targets[row] for row in under_way}, gain, spare
        ):
            if population.complete:
                model_error = population.pattern_error(settings)
            else:
                model_error = fitted.MISS_OF_A_STEP * joint_error(steps[row] for row in under_way)
            # To expect less of a step makes it no surer, so the error is not discounted.
            mean = gain.mean * _promised_share(population, settings) * evidence.discount
            gain = Gain(mean, float(np.hypot(gain.error, model_error)))
            plan = plan_of(population, settings, gain, list(best_of(targets, len(targets))), None)
            return replace(plan, notes=[*[_NO_GAIN_YET] * (gain.mean <= 0), *plan.notes])
        reason = "The best step found is predicted to gain less than its own error."
    return plan_of(population, region.live, Gain(0.0, 0.0), [], reason)


def _promised_share(population: Population, settings: Floats) -> float:
    """Of the model's gain. A search picks up more of the errors where the model knows less."""
    if population.imagined:
        return fitted.IMAGINED_DELIVERED
    # How each place responds is learned for tilt alone, unless its users stay.
    reshapes = (settings != population.live)[:, WIDTHS].any() and not population.complete
    return fitted.RESHAPED_DELIVERED if reshapes else 1


def _errors_to_beat(evidence: Evidence, region: Region) -> float:
    """While there is still much to learn, any gain will do. A first plan must be sure."""
    if len(evidence.history) == 1:
        return 1
    return fitted.ERRORS_AT_REST * maturity(evidence, region)


def _leads_to_a_gain(
    population: Population,
    evidence: Evidence,
    region: Region,
    targets: Mapping[int, Move],
    step: Gain,
    spare: float,
) -> bool:
    """On the way to a sure gain, a step may bring little, or spend what can be spared."""
    gain = population.gain(moved(reaching(region), targets), held_out=True)
    is_sure = gain.mean > max(_errors_to_beat(evidence, region), 1) * gain.error
    return is_sure and -step.mean < min(spare, gain.mean)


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
