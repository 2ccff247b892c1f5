"""Learns how each place really responds to the settings, from all rounds so far.

Two things are found in turn, by stochastic EM (Celeux and Diebolt, 1985): which spot each report
comes from, and how power leaves each site toward each spot. A Gaussian process over the settings
takes up what that does not explain.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from ccod.models.propagation.departures import FLATTENING, PRIOR, Departures, Sums, spread_deg
from ccod.models.propagation.path_loss import Propagation, Sight
from ccod.models.propagation.pattern import PatternShape
from ccod.models.propagation.readings import History, located_sample
from ccod.models.propagation.residual import Residual
from ccod.models.propagation.spot_matching import Levels, drawn_spots, spot_readings
from ccod.models.propagation.spots import Spots
from ccod.models.propagation.terrain import altitudes_m
from ccod.models.propagation.tried import Tried
from ccod.radio.arrays import Floats, Ints
from ccod.radio.reports import Reports

_MAX_REPORTS = 24_000
_LEAST_REPORTS_PER_CELL = 10
_LEAST_REPORTS_PER_SPOT = 12
_MOST_SPOTS_PER_CELL = 25
_MOST_SETTINGS = 12  # of one cell: rounds before those are left out
_PASSES = 6
_PATTERN_PASS = 2  # by then most reports have found their spot
_RUNGS = 1 << len(PRIOR).bit_length()


class _Round(NamedTuple):
    point: Ints  # of each cell, among the settings tried
    reports: Reports


class _Map(NamedTuple):
    spots: Spots
    tried: Tried
    levels: Levels
    weights_db: Floats  # of the process: the rows of the posterior by the settings tried


@dataclass(frozen=True, eq=False)
class Responses:
    propagation: Propagation
    posterior: Floats  # all spots' links by hypotheses, and a last row for any other link
    learned: _Map | None = None  # None until enough located reports show a change

    @classmethod
    def learn(cls, propagation: Propagation, history: History) -> Self:
        # The fit along straight lines smooths the nulls away, to make up for its wrong angles.
        cells, usual = propagation.cells, PatternShape()
        shape = propagation.shape._replace(ripple=usual.ripple, v_floor=usual.v_floor)
        propagation = replace(propagation, shape=shape)
        tried, round_count = Tried.latest([settings for settings, _ in history], _MOST_SETTINGS)
        history = history[-round_count:]
        rounds = [
            _Round(tried.point(settings), sample)
            for (settings, _), sample in zip(
                history, located_sample(history, _MAX_REPORTS), strict=True
            )
            if len(sample)
        ]
        too_few = sum(len(past.reports) for past in rounds) < _LEAST_REPORTS_PER_CELL * len(cells)
        # At one setting, only levels could speak for a hypothesis, and they mislead.
        if too_few or len({past.point.tobytes() for past in rounds}) < 2:
            return cls(propagation, PRIOR[None])
        reports, rng = Reports.concatenate([it.reports for it in rounds]), np.random.default_rng(0)
        altitude_m = altitudes_m(cells, reports.x_m, reports.y_m, reports)

        every = max(len(reports) // (_MOST_SPOTS_PER_CELL * len(cells)), _LEAST_REPORTS_PER_SPOT)
        seeds = [_Round(point, own.take(slice(None, None, every))) for point, own in rounds]
        spots = Spots.seeded(cells, Reports.concatenate([it.reports for it in seeds]), reports)
        departures = Departures(propagation, tried, spots)
        ends = np.cumsum([len(past.reports) for past in seeds])
        themselves = np.split(np.arange(len(spots))[None], ends[:-1], axis=1)
        levels = departures.learn(_sorted(spots, departures.expected(), seeds, themselves, rng)[0])

        for number in range(_PASSES):
            if number in (0, _PATTERN_PASS + 1):
                candidates = [spots.near(past.reports) for past in rounds]
            sums, spot = _sorted(spots, levels, rounds, candidates, rng)
            spots = spots.centred(reports, altitude_m, spot)
            if number == _PATTERN_PASS:
                departures.fit_vertical_pattern(sums)
                departures.move_to(spots)
            levels = departures.learn(sums)
        posterior = np.vstack([departures.posterior.reshape(-1, len(PRIOR)), departures.usual])
        weights_db = departures.process_weights_db(sums, levels).reshape(spots.cell.size, -1)
        learned = _Map(spots, tried, levels, np.pad(weights_db, ((0, 1), (0, 0))))
        return cls(departures.propagation, posterior, learned)

    def links(
        self,
        reports: Reports,
        altitude_m: Floats,
        settings: Floats,
        cell: Ints,
        rng: np.random.Generator,
    ) -> tuple[Sight, Ints]:
        """Each report's links as its spot sees them, and their rows of the posterior."""
        cells = self.propagation.cells
        if self.learned is None:
            sight = Sight.between(cells, cell, reports.x_m, reports.y_m, altitude_m)
            return sight, np.zeros_like(cell)
        spots, tried, levels, _ = self.learned
        then = levels.at(tried.point(settings)[spots.cell])
        spot = drawn_spots(spots, reports, then, spots.near(reports), rng)
        slot = spots.slots[spot[:, None], cell]
        row = np.where(slot < 0, spots.cell.size, spot[:, None] * spots.cell.shape[1] + slot)
        return Sight.between(cells, cell, *spots.likely_places(reports, altitude_m, spot)), row

    def draw(
        self, sight: Sight, row: Ints, count: int, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        """`count` draws of each link's flattening and vertical spread."""
        chance = (np.arange(count)[:, None, None] + rng.random(row.shape)) / count
        # A binary search in each link's own row of the ladders, for all links at once.
        ladders, chance = self._ladders.ravel(), chance.astype(np.float32)
        rung = np.tile(row * _RUNGS, (count, 1, 1))
        for stride in _RUNGS >> np.arange(1, _RUNGS.bit_length()):
            rung += stride * (ladders[stride - 1 :].take(rung) <= chance)
        drawn = rung & (_RUNGS - 1)
        return FLATTENING.take(drawn), spread_deg(self.propagation, sight, drawn)

    def residual(self, row: Ints) -> Residual | None:
        if self.learned is None:
            return None
        return Residual(
            self.learned.tried.settings, self.learned.weights_db.take(row, axis=0)[None]
        )

    @cached_property
    def _ladders(self) -> Floats:
        """Each link's cumulative posterior. No chance passes its last hypothesis."""
        ladders = np.full((len(self.posterior), _RUNGS), np.inf, dtype=np.float32)
        cumulative = self.posterior.cumsum(axis=1)
        ladders[:, : len(PRIOR) - 1] = cumulative[:, :-1] / cumulative[:, -1:]
        return ladders


def _sorted(
    spots: Spots,
    levels: Levels,
    rounds: Sequence[_Round],
    candidates: Sequence[Ints],
    rng: np.random.Generator,
) -> tuple[Sums, Ints]:
    """Draws each report's spot. Returns the sums of all readings, and those spots."""
    shape, found, places, terms = levels.mean_dbm.shape, [], [], []
    first_point = np.arange(spots.cell.size).reshape(spots.cell.shape) * shape[2]
    for past, near in zip(rounds, candidates, strict=True):
        point = past.point[spots.cell]
        then = levels.at(point)
        spot = drawn_spots(spots, past.reports, then, near, rng)
        level_dbm, precision = spot_readings(spots, past.reports, then, spot)
        found.append(spot)
        places.append((first_point + point)[spot].ravel())
        terms.append([precision.ravel(), (precision * level_dbm).ravel()])
    place, size = np.concatenate(places), levels.mean_dbm.size
    sums = (np.bincount(place, it, size).astype(np.float32) for it in np.hstack(terms))
    return Sums(*(it.reshape(shape) for it in sums)), np.concatenate(found)
