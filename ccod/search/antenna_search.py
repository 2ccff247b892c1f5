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
from ccod.search.scoring import Scorer

_RANDOM_MEMBERS = 3
_GRID_POINTS = 13


class Move(NamedTuple):
    """One antenna's difference from its live settings, and its gain less its costs."""

    delta: Floats
    value: float


def maturity(evidence: Evidence, region: Region) -> float:
    """From 0 to 1 as every antenna has had its turns. What early moves teach serves all later ones.

    After that only a clear gain is worth a motor's wear, so the network comes to rest.
    """
    rounds = evidence.forgotten_rounds + len(evidence.history)
    turns = rounds * region.share_per_round / fitted.EXPLORING_ROUNDS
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
    ) -> None:
        """`region` is that of one step, and `optimism` is in standard deviations."""
        self.scorer = Scorer(population, start, evidence.options.rsrp_floor_dbm)
        settled = maturity(evidence, region)
        self.region, self.optimism = region, min(optimism, optimism * (1 - settled))
        self.tried = [past.settings for past in evidence.history]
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
        """An upper confidence bound on the gain, less the error of the sample and the wear.

        Trying a move settles the model's uncertainty about it for good, so that counts in its
        favour. The error of the sample is only luck, and counts against it.
        """
        search, scorer, first = self._search, self._search.scorer, int(self._rows[0])
        gain, sample_variance = np.zeros((1, len(deltas))), np.zeros(len(deltas))
        uplink_variance = np.zeros(len(deltas))
        for row, view, staying in zip(self._rows, self._views, self._staying, strict=True):
            outcome = view.evaluate(self._live[row] + deltas)
            rise = outcome.utility - staying.utility
            gain = gain + rise.sum(axis=2) + outcome.distant_utility - staying.distant_utility
            if not scorer.population.complete:
                gain -= view.unsampled_harm(outcome) - view.unsampled_harm(staying)
                leaks = outcome.uplink_harm - staying.uplink_harm
                uplink_variance += np.einsum("wku,wku->k", leaks, leaks) / len(leaks)
            sample_variance += np.einsum("wku,wku->k", rise, rise) / len(rise)
        if scorer.population.complete:
            bonus = search.optimism * gain.std(axis=0)
        else:
            places = fitted.INDEPENDENT_PLACES_PER_CELL * len(self._live)
            uncertainty = np.sqrt(sample_variance / (places * scorer.squared_shares))
            uncertainty *= self._novelty(self._live[first] + deltas)
            luck = np.sqrt(sample_variance + uplink_variance)
            bonus = search.optimism * uncertainty - fitted.SAMPLE_CAUTION * luck
        value = gain.mean(axis=0) + bonus - search.wear * search.steps_needed(deltas)
        return np.where(deltas.any(axis=1), value, 0.0)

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
        values = trial.values(members)
        for _ in range(generations if len(members) > 2 and not alone else 0):
            wanted = trial_population(members, members[values.argmax()], rng)
            trials = worthwhile(region, antenna, wanted)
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
    return np.vstack([now, now + strides, now - strides, anywhere])


def moved(region: Region, moves: Mapping[int, Move]) -> Floats:
    settings = region.live.copy()
    for antenna in region.antennas:
        if (move := moves.get(int(antenna.rows[0]))) is not None:
            settings[antenna.rows] += worthwhile(region, antenna, move.delta)
    return settings
