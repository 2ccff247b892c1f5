"""Stakes little more on a step than tuning has gained so far, where the model is often wrong.

Counters tell little about a move until it has been tried. So the first steps are short, and
bolder trials are paid for out of the gain, as in conservative bandits (Wu et al., 2016).
"""

from collections.abc import Iterable, Mapping

import numpy as np

from ccod.models import fitted
from ccod.models.evidence import Evidence
from ccod.models.users.population import Population
from ccod.radio.arrays import Floats
from ccod.radio.parameters import TOLERANCE
from ccod.radio.region import Moves, Region
from ccod.search.antenna_search import Move, worthwhile


def cushion(population: Population, evidence: Evidence, region: Region) -> float:
    """The gain since before tuning, in stakes. The model was fitted to what was measured then."""
    gained = -population.gain(evidence.coverage_baseline).mean
    return max(gained, 0) / _stake(evidence, region)


def within_means(
    evidence: Evidence, region: Region, targets: Mapping[int, Move], stakes: float
) -> dict[int, Move]:
    """Whole steps toward the targets, or else half ones.

    Fewer moves would be no safer: their errors cancel, and those that seem surest often are not.
    """
    allowed = _stake(evidence, region) * (1 + fitted.CUSHION_AT_RISK * stakes)
    whole = _steps(region, targets, 1)
    return whole if joint_error(whole.values()) <= allowed else _steps(region, targets, 0.5)


def joint_error(moves: Iterable[Move]) -> float:
    return float(np.linalg.norm([move.error for move in moves]))


def _stake(evidence: Evidence, region: Region) -> float:
    """The error of a step in which each cell that may move risks its usual share."""
    moving = min(region.max_cells, sum(len(antenna.rows) for antenna in region.antennas))
    return fitted.STAKE_PER_CELL[evidence.objective.goal] * max(moving, 1) ** 0.5 / len(region.live)


def _steps(region: Region, targets: Mapping[int, Move], share: float) -> dict[int, Move]:
    antennas = {int(antenna.rows[0]): antenna for antenna in region.antennas}
    return {first: _step(region, antennas[first], it, share) for first, it in targets.items()}


def _step(region: Region, antenna: Moves, target: Move, share: float) -> Move:
    """That share of a step toward the target, or the whole step where it cannot be divided."""
    most = share * region.max_step
    delta = worthwhile(region, antenna, np.clip(target.delta, -most, most))
    if not delta.any():
        delta = worthwhile(region, antenna, target.delta)

    def length(move: Floats) -> float:
        return float(np.sum(np.abs(move) / np.maximum(region.max_step, TOLERANCE)))

    return Move(delta, target.value, target.error * length(delta) / length(target.delta))
