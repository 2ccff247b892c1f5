"""Differential evolution on one antenna at a time, over a physical model.

An antenna has at most four settings and reaches only its own listeners, so a sweep of small
searches finds in a few thousand cheap trials what one search of the whole network cannot.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ccod.models import fitted
from ccod.models.evidence import Evidence
from ccod.models.novelty import Novelty
from ccod.models.users.population import Population
from ccod.paper.evolution import trial_population
from ccod.radio.arrays import Floats
from ccod.radio.parameters import TOLERANCE, WIDTHS
from ccod.radio.region import Moves, Region
from ccod.search.coverage import Coverage
from ccod.search.scoring import Scorer

_RANDOM_MEMBERS = 3
_GRID_POINTS = 13


class Move(NamedTuple):
    """One antenna's difference from its live settings, and its gain less its costs."""

    delta: Floats
    value: float
    error: float = 0  # of the gain, from what the model does not know

    def scaled(self, factor: float) -> "Move":
        return Move(self.delta, self.value * factor, self.error * factor)


def maturity(evidence: Evidence, region: Region) -> float:
    """From 0 to 1 as every antenna has had its turns. Then only a clear gain is worth its wear."""
    return _ripeness(evidence, region, fitted.EXPLORING_ROUNDS)


def daring(evidence: Evidence, region: Region) -> float:
    """From 1 to 0, and sooner: what a trial teaches is worth most with many rounds still ahead."""
    return 1 - _ripeness(evidence, region, fitted.DARING_ROUNDS)


def _ripeness(evidence: Evidence, region: Region, half_way_rounds: float) -> float:
    turns = evidence.tuning_rounds * region.share_per_round / half_way_rounds
    return turns**6 / (1 + turns**6)


class Search:
    """A model under trial settings, with what the search asks of a move."""

    def __init__(
        self,
        population: Population,
        evidence: Evidence,
        region: Region,
        start: Floats,
        optimism: float,
        doubt: float = 0,
        coverage: Coverage | None = None,
    ) -> None:
        """`region` is that of one step.

        `optimism` counts in favour of new moves, and `doubt` against all, in standard deviations.
        """
        self.scorer = Scorer(population, start, evidence.options.rsrp_floor_dbm, coverage)
        settled = maturity(evidence, region)
        self.region, self.optimism = region, min(optimism, optimism * daring(evidence, region))
        self.tried = [past.settings for past in evidence.history]
        # Imagined users often promise too much, and only more trials can mend that.
        shortfall = max(1 - evidence.discount / fitted.DELIVERED, 0)
        self.doubt = doubt + fitted.SHORTFALL_DOUBT * shortfall * (not population.imagined)
        temper = fitted.temper(evidence.objective.goal, imagined=population.imagined)
        self.sample_caution = float(np.interp(settled, [0.5, 1], temper.sample_caution))
        least_gain = np.interp(settled, [0, 1], fitted.LEAST_GAIN_PER_CELL)
        self.wear = least_gain / (len(start) * evidence.discount)

    def steps_needed(self, deltas: Floats) -> Floats:
        max_step = np.maximum(self.region.max_step, TOLERANCE)
        return np.ceil(np.abs(deltas) / max_step - TOLERANCE).max(axis=-1)


class AntennaTrial:
    """Tries moves of one antenna against its staying put, with all others where they are."""

    def __init__(self, search: Search, antenna: Moves) -> None:
        self._search, self._live, self._rows = search, search.region.live, antenna.rows
        self._views = [search.scorer.view(row) for row in antenna.rows]
        self._novelty = Novelty(search.tried, int(antenna.rows[0]))
        self._staying = [
            view.evaluate(self._live[[row]])
            for row, view in zip(self._rows, self._views, strict=True)
        ]

    def values(self, deltas: Floats) -> Floats:
        return self.values_and_errors(deltas)[0]

    def values_and_errors(self, deltas: Floats) -> Floats:
        """An upper confidence bound on the gain, less the error of the sample and the wear.

        Trying a new move settles much of the model's uncertainty about it, so that counts in its
        favour. The error of the sample is only luck, and counts against it.
        """
        search, scorer, first = self._search, self._search.scorer, int(self._rows[0])
        gain, (sample_variance, turnover) = np.zeros((1, len(deltas))), np.zeros((2, len(deltas)))
        for row, view, staying in zip(self._rows, self._views, self._staying, strict=True):
            outcome = view.evaluate(self._live[row] + deltas)
            rise = outcome.utility - staying.utility
            gain = gain + rise.sum(axis=2) + outcome.distant_utility - staying.distant_utility
            if not scorer.population.complete:
                gain -= view.unsampled_harm(outcome) - view.unsampled_harm(staying)
                rise -= outcome.burden - staying.burden
                sample_variance += np.einsum("wku,wku->k", rise, rise) / len(rise)
                turnover += np.abs(rise).sum(axis=2).mean(axis=0)
        novelty: Floats | float = 1
        if scorer.population.complete:
            error = gain.std(axis=0)
        else:
            # Neighbours share their errors, so these grow with all that users win and lose.
            novelty = self._novelty(self._live[first] + deltas)
            error = fitted.ERROR_OF_TURNOVER * turnover * np.sqrt(novelty)
        value = gain.mean(axis=0) + (search.optimism * novelty - search.doubt) * error
        value -= search.sample_caution * np.sqrt(sample_variance)
        value -= search.wear * search.steps_needed(deltas)
        return np.where(deltas.any(axis=1), [value, error], 0.0)

    def commit(self, delta: Floats) -> None:
        scorer = self._search.scorer
        for position, row in enumerate(self._rows):
            settings = self._live[row] + delta
            if not np.array_equal(settings, scorer.settings[row]):
                view = self._views[0] if position == 0 else scorer.view(row)
                view.commit(settings)


def worthwhile(region: Region, antenna: Moves, wanted: Floats) -> Floats:
    """The nearest allowed moves, with each parameter that would move too little left alone."""
    least = np.minimum(region.min_step, region.max_step)
    if antenna.shapes is not None:
        least[WIDTHS] = 0
    deltas = antenna.nearest(wanted)
    return deltas * (np.abs(deltas) > least - TOLERANCE)


def evolve(
    search: Search,
    antennas: Sequence[Moves],
    generations: int,
    rng: np.random.Generator,
    commit: bool = True,
) -> dict[int, Move]:
    """One sweep. Returns each antenna's best move, keyed by its first cell's row."""
    search.scorer.refresh()
    region, found = search.region, {}
    for antenna in antennas:
        trial, first = AntennaTrial(search, antenna), int(antenna.rows[0])
        now = search.scorer.settings[first] - region.live[first]
        # One parameter, as where antennas only tilt, is simply tried from end to end.
        alone = np.count_nonzero(antenna.most > antenna.least) == 1 and generations > 0
        if alone:
            wanted = np.vstack([now, np.linspace(antenna.least, antenna.most, _GRID_POINTS)])
        else:
            wanted = _first_members(antenna, now, region.max_step, rng)
        members = np.array(sorted(set(map(tuple, worthwhile(region, antenna, wanted).tolist()))))
        scores = trial.values_and_errors(members)
        for _ in range(generations if len(members) > 2 and not alone else 0):
            wanted = trial_population(members, members[scores[0].argmax()], rng)
            trials = worthwhile(region, antenna, wanted)
            trial_scores = trial.values_and_errors(trials)
            better = trial_scores[0] > scores[0]
            members[better], scores[:, better] = trials[better], trial_scores[:, better]
        winner = scores[0].argmax()
        best = Move(members[winner], *scores[:, winner].tolist())
        if best.value > 0:
            found[first] = best
        if commit:
            trial.commit(best.delta * (best.value > 0))
    return found


def _first_members(antenna: Moves, now: Floats, stride: Floats, rng: np.random.Generator) -> Floats:
    """Where the antenna is, a stride to each side of that, and some places at random."""
    strides = np.diag(stride) * rng.uniform(0.3, 1)
    anywhere = rng.uniform(antenna.least, antenna.most, (_RANDOM_MEMBERS, len(now)))
    return np.vstack([now, now + strides, now - strides, anywhere])


def moved(region: Region, moves: Mapping[int, Move]) -> Floats:
    settings = region.live.copy()
    for antenna in region.antennas:
        if (move := moves.get(int(antenna.rows[0]))) is not None:
            settings[antenna.rows] += worthwhile(region, antenna, move.delta)
    return settings
