"""Stakes little more on a step than tuning has gained so far.

A model knows little about a move until it has been tried. So the first steps are short, and
bolder trials are paid for out of the gain, as in conservative bandits (Wu et al., 2016).
"""

from collections.abc import Iterable, Mapping
from typing import NamedTuple, Self

import numpy as np

from ccod.models import fitted
from ccod.models.evidence import Evidence
from ccod.models.users.population import Population
from ccod.radio.arrays import TINY, Floats
from ccod.radio.parameters import TOLERANCE
from ccod.radio.region import Moves, Region
from ccod.search.antenna_search import Move, worthwhile


class Means(NamedTuple):
    """What a step has to play with, in the objective's units."""

    gained: float  # since before tuning, by a model that was fitted to what was measured then
    stake: float  # the error of a first step
    credit: float  # the share of a step's own promise that it may count on
    lost: float = 0  # since before tuning, where nothing is gained
    imagined: bool = False

    @classmethod
    def of(cls, population: Population, evidence: Evidence, region: Region) -> Self:
        gained = -population.gain(evidence.coverage_baseline).mean
        moving = min(region.max_cells, sum(len(antenna.rows) for antenna in region.antennas))
        goal = evidence.objective.goal
        stake = fitted.STAKE_PER_CELL[goal] * max(moving, 1) ** 0.5
        stake *= fitted.temper(goal, imagined=population.imagined).stake_factor
        # No model has shown what it is worth until a change has been measured.
        credit = evidence.discount * (not population.imagined and evidence.tuning_rounds > 1)
        stake /= len(region.live)
        return cls(max(gained, 0), stake, credit, max(-gained, 0), population.imagined)

    @property
    def in_debt(self) -> bool:
        return self.lost > fitted.STAKES_OF_DEBT * self.stake

    def steps(self, region: Region, targets: Mapping[int, Move]) -> dict[int, Move]:
        """Whole steps toward the targets, or else half ones: the moves were chosen together."""
        whole, halves = (_steps(region, targets, share) for share in (1, 0.5))
        if self.imagined:
            allowed = self.stake + fitted.IMAGINED_AT_RISK * self.gained
            return _best_within(self._riskiest_halved(whole, halves, allowed), allowed)
        promised = self.credit * sum(step.value for step in whole.values())
        allowed = self.stake + fitted.CUSHION_AT_RISK * (self.gained + promised)
        return whole if joint_error(whole.values()) <= allowed else halves

    def _riskiest_halved(
        self, whole: dict[int, Move], halves: dict[int, Move], allowed: float
    ) -> dict[int, Move]:
        """Counters hide how near a large cell is to its peak, while small cells have far to go."""
        steps, excess = dict(whole), joint_error(whole.values()) ** 2 - allowed**2
        for first, step in sorted(whole.items(), key=lambda item: -item[1].error):
            if excess <= 0 or step.error < fitted.SLIGHT_STAKE * self.stake:
                break
            steps[first] = halves[first]
            excess -= step.error**2 - halves[first].error ** 2
        return steps


def _best_within(steps: Mapping[int, Move], error: float) -> dict[int, Move]:
    """Those that give most for their risk, while their joint error fits. The best always goes."""
    kept: dict[int, Move] = {}
    room = error**2
    for first in sorted(steps, key=lambda it: -steps[it].value / (steps[it].error ** 2 + TINY)):
        step = steps[first]
        if step.error**2 <= room or not kept:
            kept[first], room = step, room - step.error**2
    return kept


def joint_error(moves: Iterable[Move]) -> float:
    return float(np.linalg.norm([move.error for move in moves]))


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

    return target.scaled(length(delta) / length(target.delta))._replace(delta=delta)
