"""Learns how each place really responds to the settings, from all rounds so far.

In a city, power leaves an antenna toward the roofs and not toward the user, and a neighbourhood
shares that error. So each site's tiles get a posterior over some hypotheses on the departure angle
and its spread. The evidence is each cell's mean RSRP in the tile at each setting that was tried.
A Gaussian process over the settings takes up what no hypothesis explains.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy import sparse

from ccod.models import fitted
from ccod.models.propagation.path_loss import Propagation, Sight
from ccod.models.propagation.pattern import PatternShape
from ccod.models.propagation.readings import History
from ccod.models.propagation.residual import Residual, correlation
from ccod.models.propagation.tiles import TileMeans, Tiles, tile_means
from ccod.radio.arrays import Floats, Ints
from ccod.radio.parameters import TILT, V_HPBW

_FLATTENING, _SPREAD = (  # both are shares of `Sight.span_deg`
    grid.ravel().astype(np.float32)
    for grid in np.meshgrid(
        [-0.25, -0.1, 0, 0.1, 0.2, 0.32, 0.45, 0.6, 0.8, 1.05], [0.14, 0.32, 0.63]
    )
)
_PRIOR = np.exp(-(((_FLATTENING - fitted.FLATTENING) / fitted.FLATTENING_SPREAD) ** 2) / 2)
_PRIOR *= np.exp(-(np.log(_SPREAD / fitted.V_SPREAD_SHARE) ** 2) / 2)
_PRIOR /= _PRIOR.sum()
_RUNGS = 1 << len(_PRIOR).bit_length()
_PASSES = 2
_NEAR_AND_FAR_TILES = (0.8, 2.2)  # the spreads of the neighbourhoods that share evidence
_INDUCING_TILTS = 7
# The terms of the pattern that tilting shows best, each with the stride of its search.
_VERTICAL_TERMS = {"ripple": 4.0, "v_width_ratio": 1.12, "v_tail": 2.0, "floor": 3.0}
_PATTERN_GROUPS = 4000


@dataclass(frozen=True, eq=False)
class Responses:
    """Each array has a last row for the places that no report has shown."""

    propagation: Propagation
    tiles: Tiles
    posterior: Floats  # a site's tiles by hypotheses
    inducing: Floats  # cells by points by parameters: where the process is pinned
    weights_db: Floats  # a cell's tiles by those points

    @classmethod
    def learn(cls, propagation: Propagation, history: History) -> Self:
        inducing = _inducing_points(propagation, history[-1][0])
        tiles, means = tile_means(propagation, history)
        if means is None:
            nothing_db = np.zeros((1, _INDUCING_TILTS), np.float32)
            return cls(propagation, tiles, _PRIOR[None], inducing, nothing_db)
        posterior = np.broadcast_to(_PRIOR, (len(tiles.of_sites) + 1, len(_PRIOR)))
        response_db = _responses_db(propagation, means.sight, means.settings)
        smoothers = [tiles.smoother(tiles.of_sites, spread) for spread in _NEAR_AND_FAR_TILES]
        for number in range(_PASSES):
            mean_db, weight = means.estimate(_expected(response_db, posterior, means))
            if number == 0:
                propagation = _with_vertical_pattern(propagation, means, mean_db, weight)
                response_db = _responses_db(propagation, means.sight, means.settings)
            fit = _log_likelihood(means.cell_tile, mean_db[:, None] - response_db, weight)
            evidence = np.bincount(means.site_tile, weight) * 1.0
            posterior = _shared_posterior(tiles, fit, evidence, *smoothers)
        miss_db = mean_db - _expected(response_db, posterior, means)
        weights_db = _process_weights(tiles, means, inducing, miss_db, weight)
        return cls(propagation, tiles, posterior, inducing, weights_db)

    def draw(self, sight: Sight, count: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """`count` draws of each link's flattening and vertical spread."""
        tile = self.tiles.site_tile(sight) % len(self.posterior)
        chance = (np.arange(count)[:, None, None] + rng.random(tile.shape)) / count
        # A binary search in each link's own row of the ladders, for all links at once.
        ladders, chance = self._ladders.ravel(), chance.astype(np.float32)
        rung = np.tile(tile * _RUNGS, (count, 1, 1))
        for stride in _RUNGS >> np.arange(1, _RUNGS.bit_length()):
            rung += stride * (ladders[stride - 1 :].take(rung) <= chance)
        drawn = rung & (_RUNGS - 1)
        return _FLATTENING.take(drawn), _SPREAD.take(drawn) * sight.span_deg()

    @cached_property
    def _ladders(self) -> Floats:
        """Each tile's cumulative posterior. No chance passes its last hypothesis."""
        ladders = np.full((len(self.posterior), _RUNGS), np.inf, dtype=np.float32)
        cumulative = self.posterior.cumsum(axis=1)
        ladders[:, : len(_PRIOR) - 1] = cumulative[:, :-1] / cumulative[:, -1:]
        return ladders

    def residual(self, sight: Sight) -> Residual:
        weights_db = self.weights_db.take(self.tiles.cell_tile(sight), axis=0)
        return Residual(self.inducing, weights_db[None])


def _expected(response_db: Floats, posterior: Floats, means: TileMeans) -> Floats:
    return np.einsum("gh,gh->g", response_db, posterior.take(means.site_tile, axis=0))


def _responses_db(propagation: Propagation, sight: Sight, settings: Floats) -> Floats:
    """Links by hypotheses: the level against that of a link in the middle of the beam."""
    sight, settings = sight.take((slice(None), None)), settings[:, None]
    paths = propagation.departures(sight, _FLATTENING, _SPREAD * sight.span_deg())
    blur_deg = fitted.TILE_BLUR * propagation.location_blur_deg(sight)
    paths = replace(paths, v_spread_deg=np.sqrt(paths.v_spread_deg**2 + blur_deg**2))
    level_db = propagation.sent_dbm(sight.cell, paths, settings)
    level_db -= propagation.on_beam_dbm(sight, settings)
    return level_db - fitted.loss_over_roofs_db(_FLATTENING)


def _log_likelihood(cell_tile: Ints, miss_db: Floats, weight: Floats) -> Floats:
    """A cell's tiles by hypotheses. Each tile has a level of its own, which is integrated out."""
    summer = _summer(cell_tile, weight)
    precision = summer.sum(axis=1)[:, None] + fitted.TILE_LEVEL_SPREAD_DB**-2
    return -(summer @ miss_db**2 - (summer @ miss_db) ** 2 / precision) / 2


def _summer(group: Ints, weight: Floats) -> sparse.csr_array:
    return sparse.csc_array((weight, group, np.arange(len(group) + 1))).tocsr()


def _shared_posterior(
    tiles: Tiles, fit: Floats, evidence: Floats, near: sparse.csr_array, far: sparse.csr_array
) -> Floats:
    """A site's sectors share a hypothesis, near tiles share their evidence, and all a prior."""
    fit = _summer(tiles.site_tile_of_cell_tile, np.ones(len(fit))) @ fit
    fit -= fit.max(axis=1, keepdims=True)
    # A far tile may lie behind other buildings, so it cannot rule a hypothesis out.
    tolerant = np.log(np.exp(fit) + 0.01)
    fit = fitted.NEAR_TILES * (near @ fit)
    fit += fitted.FAR_TILES * (far @ tolerant)
    likelihood = np.exp(fit - fit.max(axis=1, keepdims=True))
    prior, say = _PRIOR, np.minimum(evidence, 1)
    for _ in range(4):
        posterior = likelihood * prior
        posterior /= posterior.sum(axis=1, keepdims=True)
        prior = 0.75 * (say @ posterior) / say.sum() + 0.25 * _PRIOR
    return np.vstack([posterior, prior])


def _with_vertical_pattern(
    propagation: Propagation, means: TileMeans, mean_db: Floats, weight: Floats
) -> Propagation:
    """The lobes and nulls that best explain the tiles that were seen at several settings.

    The fit along straight lines smooths them away, to make up for its wrong angles.
    """
    total = np.bincount(means.cell_tile, weight)
    contrast = total - np.bincount(means.cell_tile, weight**2) / total
    best_first = np.argsort(-contrast[means.cell_tile], kind="stable")[:_PATTERN_GROUPS]
    rows = best_first[contrast[means.cell_tile[best_first]] > 1e-6]
    usual = PatternShape()
    start = propagation.shape._replace(ripple=usual.ripple, v_floor=usual.v_floor)
    if not len(rows):
        return replace(propagation, shape=start)
    sight, tile = means.sight.take(rows), np.unique(means.cell_tile[rows], return_inverse=True)[1]
    width_is_stated = propagation.cells.stated[:, V_HPBW].all()

    def evidence(shape: PatternShape) -> float:
        response_db = _responses_db(replace(propagation, shape=shape), sight, means.settings[rows])
        fit = _log_likelihood(tile, mean_db[rows, None] - response_db, weight[rows])
        top = fit.max(axis=1, keepdims=True)
        strides = {
            name: np.log(getattr(shape, name) / getattr(start, name)) / np.log(stride)
            for name, stride in _VERTICAL_TERMS.items()
        }
        strides["v_width_ratio"] *= 2 if width_is_stated else 0.5
        surprise = sum(count**2 for count in strides.values()) / 2
        return float(top.sum() + np.log(np.exp(fit - top) @ _PRIOR).sum() - surprise)

    best, value = start, evidence(start)
    for name, stride in _VERTICAL_TERMS.items():
        for factor in (stride, 1 / stride):
            before = value
            while (
                tried := evidence(shape := best._replace(**{name: getattr(best, name) * factor}))
            ) > value:
                best, value = shape, tried
            if value > before:
                break
    return replace(propagation, shape=best)


def _inducing_points(propagation: Propagation, live: Floats) -> Floats:
    points = np.repeat(live[:, None], _INDUCING_TILTS, axis=1)
    points[..., TILT] += np.linspace(-9, 9, _INDUCING_TILTS)
    return points


def _process_weights(
    tiles: Tiles, means: TileMeans, inducing: Floats, miss_db: Floats, weight: Floats
) -> Floats:
    """The posterior mean for each tile of each cell, from its own misses and its neighbours'."""
    count, cell = _INDUCING_TILTS, means.sight.cell
    root = np.linalg.cholesky(correlation(inducing[0], inducing[0]).astype(float))
    whiten = fitted.RESPONSE_ERROR_DB * np.linalg.inv(root)
    features = correlation(means.settings[:, None], inducing.take(cell, axis=0))[:, 0] @ whiten.T
    columns = np.column_stack([features, miss_db]).astype(np.float32)
    summer = _summer(means.cell_tile, weight.astype(np.float32))
    sums = summer @ columns
    precision = summer.sum(axis=1) + fitted.TILE_LEVEL_SPREAD_DB**-2
    products = summer @ (columns[:, :count, None] * columns[:, None]).reshape(len(columns), -1)
    products -= (sums[:, :count, None] * sums[:, None]).reshape(len(sums), -1) / precision[:, None]
    shared = fitted.PROCESS_TILES * (tiles.smoother(tiles.of_cells, 1.0) @ products)
    shared = shared.reshape(-1, count, count + 1)
    solved = np.linalg.solve(shared[..., :count] + np.eye(count), shared[..., count:])[..., 0]
    return np.vstack([solved @ whiten, np.zeros(count)], dtype=np.float32)
