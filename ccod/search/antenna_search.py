"""Differential evolution on one antenna at a time, over a physical model.

An antenna has at most four settings and reaches only its own listeners, so a sweep of small
searches finds in a few thousand cheap trials what one search of the whole network cannot.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ccod.models import fitted
from ccod.paper.evolution import trial_population
from ccod.radio.arrays import Floats
from ccod.radio.region import Moves, Region
from ccod.search.scoring import Scorer

_RANDOM_MEMBERS = 3


class Move(NamedTuple):
    """One antenna's difference from its live settings, and its gain less its error."""

    delta: Floats
    value: float


class AntennaTrial:
    """Tries moves of one antenna against its staying put, with all others where they are."""

    def __init__(self, scorer: Scorer, live: Floats, antenna: Moves) -> None:
        self._scorer, self._live, self._rows = scorer, live, antenna.rows
        self._views = [scorer.view(row) for row in antenna.rows]
        self._staying = [
            view.evaluate(live[[row]]) for row, view in zip(self._rows, self._views, strict=True)
        ]

    def values(self, deltas: Floats) -> Floats:
        gain, sample_variance = np.zeros((1, len(deltas))), np.zeros(len(deltas))
        for row, view, staying in zip(self._rows, self._views, self._staying, strict=True):
            outcome = view.evaluate(self._live[row] + deltas)
            rise = outcome.utility - staying.utility
            gain = gain + rise.sum(axis=2) + outcome.distant_utility - staying.distant_utility
            if not self._scorer.population.complete:
                sample_variance += np.einsum("wku,wku->k", rise, rise) / len(rise)
        margin = fitted.SAMPLE_CAUTION * np.sqrt(
            sample_variance
        ) - self._scorer.optimism * gain.std(axis=0)
        wear = fitted.LEAST_GAIN_PER_CELL / len(self._live)
        return np.where(deltas.any(axis=1), gain.mean(axis=0) - margin - wear, 0.0)

    def commit(self, delta: Floats) -> None:
        for position, row in enumerate(self._rows):
            settings = self._live[row] + delta
            if not np.array_equal(settings, self._scorer.settings[row]):
                view = self._views[0] if position == 0 else self._scorer.view(row)
                view.commit(settings)


def evolve(
    scorer: Scorer,
    region: Region,
    antennas: Sequence[Moves],
    stride: Floats,
    generations: int,
    rng: np.random.Generator,
    commit: bool = True,
) -> dict[int, Move]:
    """One sweep. Returns each antenna's best move, keyed by its first cell's row."""
    scorer.refresh()
    found = {}
    for antenna in antennas:
        trial = AntennaTrial(scorer, region.live, antenna)
        first = int(antenna.rows[0])
        members = _first_members(antenna, scorer.settings[first] - region.live[first], stride, rng)
        values = trial.values(members)
        for _ in range(generations if len(members) > 2 else 0):
            trials = antenna.nearest(trial_population(members, members[values.argmax()], rng))
            trial_values = trial.values(trials)
            better = trial_values > values
            members[better], values[better] = trials[better], trial_values[better]
        best = Move(members[values.argmax()], float(values.max()))
        if best.value > 0:
            found[first] = best
        if commit:
            trial.commit(best.delta * (best.value > 0))
    return found


def _first_members(antenna: Moves, now: Floats, stride: Floats, rng: np.random.Generator) -> Floats:
    """Where the antenna is, a stride to each side of that, and some places at random."""
    strides = np.diag(stride) * rng.uniform(0.3, 1)
    anywhere = rng.uniform(antenna.least, antenna.most, (_RANDOM_MEMBERS, len(now)))
    members = np.vstack([now, now + strides, now - strides, anywhere])
    return np.unique(antenna.nearest(members), axis=0)


def step_toward(scorer: Scorer, region: Region, targets: Mapping[int, Move]) -> dict[int, Move]:
    """Choose how far each antenna goes toward its target in this step, given what the others do.

    A step may cost a little now if its target is worth much more.
    """
    antennas = [antenna for antenna in region.antennas if int(antenna.rows[0]) in targets]
    scorer.refresh()
    steps = {}
    for antenna in antennas:
        target = targets[int(antenna.rows[0])]
        deltas = antenna.nearest(target.delta * np.array([[1], [1 / 2], [1 / 3], [1 / 6]]))
        scale = np.where(region.max_step > 0, region.max_step, 1)
        progress = (deltas / scale) @ (target.delta / scale) / np.sum((target.delta / scale) ** 2)
        trial = AntennaTrial(scorer, region.live, antenna)
        values = trial.values(deltas) + fitted.PROGRESS_CREDIT * target.value * progress
        best = Move(deltas[values.argmax()], float(values.max()))
        if best.value > 0:
            steps[int(antenna.rows[0])] = best
        trial.commit(best.delta * (best.value > 0))
    return steps


def moved(region: Region, moves: Mapping[int, Move]) -> Floats:
    settings = region.live.copy()
    for antenna in region.antennas:
        if (move := moves.get(int(antenna.rows[0]))) is not None:
            settings[antenna.rows] += antenna.nearest(move.delta)
    return settings
