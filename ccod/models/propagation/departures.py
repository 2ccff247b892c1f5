"""Hypotheses on how power leaves a site toward a spot, and what the spot's readings say of them.

In a city, power leaves toward the roofs and not toward the user. Each hypothesis is an angle and a
spread. The evidence is how the RSRP of the site's cells followed the settings tried.
Arrays are spots by links, then by the settings tried or the hypotheses or both.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ccod.models import fitted
from ccod.models.propagation.path_loss import Propagation, Sight
from ccod.models.propagation.pattern import PatternShape
from ccod.models.propagation.residual import correlation
from ccod.models.propagation.spot_matching import Levels
from ccod.models.propagation.spots import Spots
from ccod.models.propagation.tried import Tried
from ccod.radio.arrays import Floats, Ints
from ccod.radio.parameters import V_HPBW

FLATTENING, _SPREAD = (  # both are shares of `Sight.span_deg`
    grid.ravel().astype(np.float32)
    for grid in np.meshgrid(
        [-0.25, -0.1, 0, 0.1, 0.2, 0.32, 0.45, 0.6, 0.8, 1.05], [0.08, 0.25, 0.55]
    )
)
PRIOR = np.exp(-(((FLATTENING - fitted.FLATTENING) / fitted.FLATTENING_SPREAD) ** 2) / 2)
PRIOR *= np.exp(-(np.log(_SPREAD / fitted.V_SPREAD_SHARE) ** 2) / 2)
PRIOR /= PRIOR.sum()
_NEIGHBOURS = 12
_GAIN_PRIOR_LINKS = 15
_TELLING_READINGS = 6  # a link with fewer counts for less in its neighbours' prior
# The terms of the pattern that tilting shows best, each with the stride of its search.
_VERTICAL_TERMS = {"ripple": 4.0, "v_width_ratio": 1.12, "v_tail": 2.0, "floor": 3.0}
_PATTERN_READINGS = 5000


class Sums(NamedTuple):
    """Over the readings of each link at each setting."""

    precision: Floats
    weighted_dbm: Floats


class Departures:
    """The posterior of every link's hypothesis, under a prior that its neighbours shape."""

    def __init__(self, propagation: Propagation, tried: Tried, spots: Spots) -> None:
        self.propagation, self._tried = propagation, tried
        self.usual: Floats = PRIOR
        self.posterior = np.broadcast_to(PRIOR, (*spots.cell.shape, len(PRIOR)))
        self._same_site = propagation.same_site(spots.cell).astype(np.float32)
        self._prior = self.posterior
        self._gain_db = np.zeros_like(PRIOR)  # of each hypothesis, against the prior's level
        self.move_to(spots)

    def move_to(self, spots: Spots) -> None:
        self._sight, self._smoother = spots.sight, _smoother(spots)
        settings = self._tried.settings[spots.cell]
        # Sums of squares of whole RSRPs would drown their differences in float32.
        self._base_dbm = self.propagation.path_gain_db(spots.sight)[..., None]
        self._base_dbm += self.propagation.on_beam_dbm(spots.sight, settings[:, :, 0])[..., None]
        self._response_db = _rsrps_dbm(self.propagation, spots.sight, settings)
        self._response_db -= self._base_dbm[..., None]

    def expected(self) -> Levels:
        """Before any reading."""
        mean_dbm = self._base_dbm + self._response_db @ PRIOR
        variance_db2 = fitted.SPOT_SITE_DB**2 + fitted.SPOT_CELL_DB**2 + fitted.SPOT_READING_DB**2
        return Levels(mean_dbm, np.full_like(mean_dbm, variance_db2))

    def learn(self, sums: Sums) -> Levels:
        """A site's level at a spot, and each of its cells' own, are integrated out."""
        precision, response_db = sums.precision[:, :, None], self._response_db
        weighted_db = (sums.weighted_dbm - sums.precision * self._base_dbm)[:, :, None]
        total = precision.sum(axis=3)
        miss = weighted_db.sum(axis=3) - (precision @ response_db)[:, :, 0]
        squares = (precision @ response_db**2 - 2 * (weighted_db @ response_db))[:, :, 0]
        cell_precision = total + fitted.SPOT_CELL_DB**-2
        passed = 1 / (cell_precision * fitted.SPOT_CELL_DB**2)  # on to the site's level
        site_precision = self._same_site @ (total * passed) + fitted.SPOT_SITE_DB**-2
        site_miss = self._same_site @ (miss * passed) + self._gain_db * fitted.SPOT_SITE_DB**-2
        site_db = site_miss / site_precision
        cost = self._same_site @ (squares - miss**2 / cell_precision) - site_miss * site_db
        cost += (self._gain_db / fitted.SPOT_SITE_DB) ** 2

        readings = self._same_site @ total * fitted.SPOT_READING_DB**2
        say = np.minimum(readings / _TELLING_READINGS, 1)
        self._update(np.exp(np.maximum(cost.min(axis=2, keepdims=True) - cost, -80) / 2), say)
        told = self.posterior * say
        link_count = told.sum(axis=(0, 1)) + _GAIN_PRIOR_LINKS
        self._gain_db = (told * site_db).sum(axis=(0, 1)) / link_count

        level_db = response_db + (site_db + (miss - total * site_db) / cell_precision)[:, :, None]
        mean_db, square_db2 = (
            (it @ self.posterior[..., None])[..., 0] for it in (level_db, level_db**2)
        )
        variance_db2 = np.maximum(square_db2 - mean_db**2, 0) + fitted.SPOT_READING_DB**2
        variance_db2 += 1 / cell_precision + passed**2 / site_precision
        return Levels(self._base_dbm + mean_db, variance_db2)

    def _update(self, likelihood: Floats, say: Floats) -> None:
        """The prior is a mixture of the neighbours' posteriors and of the whole network's."""
        for _ in range(2):
            told = _normalized(likelihood * self._prior) * say
            self.usual = 0.9 * _normalized(told.sum(axis=(0, 1)) + PRIOR) + 0.1 * PRIOR
            near = (self._smoother @ told.reshape(-1, len(PRIOR))).reshape(told.shape)
            self._prior = _normalized(near + self.usual / 2) * fitted.NEIGHBOURS_SAY
            self._prior += (1 - fitted.NEIGHBOURS_SAY) * self.usual
        self.posterior = _normalized(likelihood * self._prior)

    def process_weights_db(self, sums: Sums, levels: Levels) -> Floats:
        """Of a Gaussian process over the settings tried, for what `levels` miss of the readings.

        Each link's own level is integrated out, and the near spots lend their misses.
        """
        precision, count = sums.precision, sums.precision.shape[2]
        miss = sums.weighted_dbm - precision * levels.mean_dbm
        share = precision / (precision.sum(axis=2, keepdims=True) + fitted.SPOT_SITE_DB**-2)
        identity = np.eye(count, dtype=np.float32)
        terms = np.concatenate([precision[..., None] * identity, miss[..., None]], axis=3)
        terms -= share[..., None] * terms.sum(axis=2, keepdims=True)
        terms += (self._smoother @ terms.reshape(self._sight.cell.size, -1)).reshape(terms.shape)
        terms *= fitted.RESPONSE_ERROR_DB**2
        alike = correlation(self._tried.settings, self._tried.settings)[self._sight.cell]
        return np.linalg.solve(terms[..., :count] @ alike + identity, terms[..., count:])[..., 0]

    def fit_vertical_pattern(self, sums: Sums) -> None:
        """The lobes and nulls that best explain the links that were seen at several settings."""
        total = sums.precision.sum(axis=2)
        contrast = total - (sums.precision**2).sum(axis=2) / (total + 1e-9)
        count = min(_PATTERN_READINGS // sums.precision.shape[2], int((contrast > 1e-3).sum()))
        links = np.unravel_index(np.argsort(-contrast, axis=None)[:count], contrast.shape)
        sight, precision = self._sight.take(links), sums.precision[links][..., None]
        mean_dbm = sums.weighted_dbm[links][..., None] / (precision + 1e-9)
        precision = precision / (1 + precision * fitted.SPOT_MEAN_ERROR_DB**2)
        propagation, settings = self.propagation, self._tried.settings[sight.cell]
        start, width_is_stated = propagation.shape, propagation.cells.stated[:, V_HPBW].all()

        def evidence(shape: PatternShape) -> float:
            miss_db = mean_dbm - _rsrps_dbm(replace(propagation, shape=shape), sight, settings)
            level_precision = precision.sum(axis=1) + fitted.SPOT_SITE_DB**-2
            miss = (precision * miss_db).sum(axis=1)
            fit = (miss**2 / level_precision - (precision * miss_db**2).sum(axis=1)) / 2
            top = fit.max(axis=1, keepdims=True)
            strides = {
                name: np.log(getattr(shape, name) / getattr(start, name)) / np.log(stride)
                for name, stride in _VERTICAL_TERMS.items()
            }
            strides["v_width_ratio"] *= 2 if width_is_stated else 0.5
            surprise = sum(count**2 for count in strides.values()) / 2
            return float(top.sum() + np.log(np.exp(fit - top) @ self.usual).sum() - surprise)

        best, value = start, evidence(start)
        for name, stride in _VERTICAL_TERMS.items():
            for factor in (stride, 1 / stride):
                before = value
                while True:
                    shape = best._replace(**{name: getattr(best, name) * factor})
                    if not (tried := evidence(shape)) > value:
                        break
                    best, value = shape, tried
                if value > before:
                    break
        self.propagation = replace(propagation, shape=best)


def spread_deg(propagation: Propagation, sight: Sight, hypothesis: Ints | slice) -> Floats:
    """Of the paths to a spot, which has some extent too."""
    blur_deg = fitted.SPOT_BLUR * propagation.location_blur_deg(sight)
    return np.sqrt((_SPREAD[hypothesis] * sight.span_deg()) ** 2 + blur_deg**2)


def _rsrps_dbm(propagation: Propagation, sight: Sight, settings: Floats) -> Floats:
    """By the trend of the path loss: links by their cells' `settings` by hypotheses."""
    sight = sight.take((..., None, None))
    paths = propagation.departures(sight, FLATTENING, spread_deg(propagation, sight, slice(None)))
    sent_dbm = propagation.sent_dbm(sight.cell, paths, settings[..., None, :])
    sent_dbm += propagation.path_gain_db(sight) - fitted.loss_over_roofs_db(FLATTENING)
    return sent_dbm


def _smoother(spots: Spots) -> sparse.csr_array:
    """Among all spots' links: a Gaussian kernel between those of one cell."""
    near, apart_m = spots.neighbours(_NEIGHBOURS)
    slot = spots.slots[near[:, None], spots.cell[..., None]]
    kernel = np.exp(-((apart_m / (2 * spots.spread_m[:, None])) ** 2) / 2) * (apart_m > 0)
    weights = (kernel[:, None] * (slot >= 0)).astype(np.float32).ravel()
    links = near[:, None] * spots.cell.shape[1] + np.maximum(slot, 0)
    rows = np.arange(spots.cell.size + 1) * _NEIGHBOURS
    return sparse.csr_array((weights, links.ravel(), rows), (spots.cell.size,) * 2)


def _normalized(odds: Floats) -> Floats:
    return odds / odds.sum(axis=-1, keepdims=True)
