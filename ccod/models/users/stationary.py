"""Learns each link of a user who stays put, from how its RSRP followed its cell's settings.

A link's RSRP depends on that one cell alone, so every round teaches every link something. Each
has a posterior over direction, angular spread and side-lobe level, with its loss marginalized and
a Gaussian process for the rest. The population holds samples from it.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ccod.models import fitted
from ccod.models.propagation.pattern import Paths, beam_gain
from ccod.models.propagation.readings import History
from ccod.models.propagation.residual import Residual, correlation
from ccod.models.users.population import Population
from ccod.radio.arrays import Floats, Ints, from_db, to_db, wrap_deg
from ccod.radio.parameters import by_parameter
from ccod.radio.reports import NO_CELL, Reports

_MAX_POSTERIOR_SAMPLES = 16
# Few posterior samples leave noise in every prediction, so as many are drawn as time allows.
_LINKS_IN_ALL_SAMPLES = 250_000
_PARTICLES = 160
_ABSENT_NOISE_DB = 300.0
_LOSS_SPREAD_DB = 30.0
# A link in the main lobe follows the pattern closely; one among the nulls does not.
_RESIDUAL_SPREADS_DB = np.array([0.7, 2.0, 5.0])
_UNTRIED = [  # as factors on the live settings, and shifts of them
    *((by_parameter(1), by_parameter(0, tilt_deg=shift_deg)) for shift_deg in (-3, 3)),
    *((by_parameter(1, v_hpbw_deg=factor), by_parameter(0)) for factor in (0.7, 1.4)),
    *((by_parameter(1, h_hpbw_deg=factor), by_parameter(0)) for factor in (0.7, 1.4)),
]


def latest_of_each_user(history: Sequence[Reports]) -> Reports:
    """Each user's last report, placed at the mean of all the locations that the user gave."""
    reports = Reports.concatenate(history[::-1])
    _, first, user = np.unique(reports.user, return_index=True, return_inverse=True)
    return replace(
        reports.take(first),
        x_m=_mean_by_user(user, reports.x_m, len(first)),
        y_m=_mean_by_user(user, reports.y_m, len(first)),
    )


def _mean_by_user(user: Ints, values: Floats, count: int) -> Floats:
    known = np.isfinite(values)
    sums = np.zeros((2, count, *values.shape[1:]))
    np.add.at(sums[0], user, np.where(known, values, 0))
    np.add.at(sums[1], user, known)
    return np.where(sums[1] > 0, sums[0] / np.maximum(sums[1], 1), np.nan)


def aligned(users: Ints, reports: Reports, values: Floats) -> Floats:
    """The mean of each of the sorted `users`' values in these reports, NaN for the absent."""
    present = np.isin(reports.user, users)
    return _mean_by_user(np.searchsorted(users, reports.user[present]), values[present], len(users))


def learn_links(
    start: Population,
    users: Ints,
    history: History,
    rng: np.random.Generator,
) -> Population:
    """`start` has one posterior sample, and a row for each of the sorted `users`."""
    # Untried settings around the live ones, with no readings, carry the uncertainty there.
    untried = [start.live * factor + shift for factor, shift in _UNTRIED]
    tried = np.stack([*untried, *(settings for settings, _ in history)], axis=1)
    coupling_db, noise_db = _readings(start, users, history)
    padding = ((0, 0), (0, 0), (len(untried), 0))
    coupling_db = np.pad(coupling_db, padding, mode="edge")
    noise_db = np.pad(noise_db, padding, constant_values=_ABSENT_NOISE_DB)
    sample_count = int(np.clip(_LINKS_IN_ALL_SAMPLES // start.cell.size, 2, _MAX_POSTERIOR_SAMPLES))
    shape = (sample_count, *start.cell.shape)
    paths = Paths(**{k: np.broadcast_to(v, shape).copy() for k, v in start.paths.columns().items()})
    path_gain = np.zeros(shape, dtype=np.float32)
    weights_db = np.zeros((*shape, tried.shape[1]), dtype=np.float32)
    for row in np.unique(start.cell[start.cell != NO_CELL]):
        user, slot = np.nonzero(start.cell == row)
        centre = Paths(**{k: v[0, user, slot, None] for k, v in start.paths.columns().items()})
        links = _LinkPosterior(
            start, row, tried[row], coupling_db[user, slot], noise_db[user, slot]
        )
        drawn, loss_db, residual_db = links.draw(centre, sample_count, rng)
        for name, column in drawn.columns().items():
            getattr(paths, name)[:, user, slot] = column.T
        path_gain[:, user, slot] = from_db(loss_db).T
        weights_db[:, user, slot] = residual_db.transpose(1, 0, 2)
    residual = Residual(tried, weights_db)
    return replace(start, paths=paths, path_gain=path_gain, residual=residual, complete=True)


def _readings(start: Population, users: Ints, history: History) -> tuple[Floats, Floats]:
    """Each link's coupling in each round and the noise of that reading: users, links, rounds."""
    couplings_db, noises_db = [], []
    for settings, reports in history:
        own_cell = start.cell[np.searchsorted(users, reports.user).clip(max=len(users) - 1)]
        rsrp_dbm = aligned(users, reports, reports.rsrp_of(own_cell))
        ceiling_dbm = aligned(users, reports, np.nanmin(reports.rsrp_dbm, axis=1))[:, None]
        power_dbm = to_db(start.rs_power_mw(settings))[start.cell]
        guess_db = np.fmin(to_db(start.coupling(settings)[0] + 1e-30), ceiling_dbm - power_dbm - 3)
        heard = np.isfinite(rsrp_dbm)
        couplings_db.append(np.where(heard, rsrp_dbm - power_dbm, guess_db))
        unheard_db = np.where(np.isnan(ceiling_dbm), _ABSENT_NOISE_DB, fitted.UNHEARD_NOISE_DB)
        noises_db.append(np.where(heard, fitted.RSRP_NOISE_DB, unheard_db))
    return np.stack(couplings_db, axis=-1), np.stack(noises_db, axis=-1)


class _LinkPosterior:
    """Importance sampling for all the links of one cell. Arrays are links by particles."""

    def __init__(
        self, start: Population, row: int, tried: Floats, coupling_db: Floats, noise_db: Floats
    ) -> None:
        cells = start.propagation.cells
        self._shape, self._vendor = start.propagation.shape, cells.patterns.get(cells.ids[row])
        self._tried = tried.astype(np.float32)
        self._coupling_db = coupling_db.astype(np.float32)
        self._trust = (noise_db**-2 / (noise_db**-2).sum(axis=1, keepdims=True)).astype(np.float32)
        self._noise_db, self._correlation = noise_db, correlation(tried, tried)
        smooth = _RESIDUAL_SPREADS_DB[:, None, None, None] ** 2 * self._correlation
        # Most links were heard in every round, and so share one covariance.
        patterns_db, pattern = np.unique(noise_db, axis=0, return_inverse=True)
        covariance = smooth + _LOSS_SPREAD_DB**2 + np.eye(len(tried)) * patterns_db[:, None] ** 2
        self._precision = np.linalg.inv(covariance).astype(np.float32)[:, pattern]
        self._log_determinant = np.linalg.slogdet(covariance)[1][:, pattern, None]

    def draw(
        self, centre: Paths, sample_count: int, rng: np.random.Generator
    ) -> tuple[Paths, Floats, Floats]:
        """By link and sample: its path, its gain without the pattern, and residual weights."""
        link = np.arange(len(centre))[:, None]
        deviations = rng.standard_normal((5, len(centre), _PARTICLES), dtype=np.float32)
        log_odds = self._fit(_deviated(centre, deviations))[0]

        # A second, narrower round of particles around the first's best guesses.
        odds = np.exp((log_odds - log_odds.max(axis=(0, 2), keepdims=True)) * 0.7).sum(axis=0)
        odds /= odds.sum(axis=1, keepdims=True)
        mean = (deviations * odds).sum(axis=2, keepdims=True)
        spread = np.sqrt(((deviations - mean) ** 2 * odds).sum(axis=2, keepdims=True) + 0.04)
        draws = rng.standard_normal(deviations.shape, dtype=np.float32)
        deviations = (mean + spread * draws).astype(np.float32)
        log_odds, level_db, weights = self._fit(_deviated(centre, deviations))
        log_odds += (draws**2 - deviations**2).sum(axis=0) / 2

        flat = log_odds.transpose(1, 0, 2).reshape(len(centre), -1)
        cumulative = np.exp(flat - flat.max(axis=1, keepdims=True)).cumsum(axis=1)
        targets = rng.random((len(centre), sample_count, 1)) * cumulative[:, None, -1:]
        roughness, particle = np.divmod((cumulative[:, None] < targets).sum(axis=2), _PARTICLES)
        weights = weights[roughness, link, particle]

        # Matheron's rule: a draw from the prior, less the part of it that the readings rule out.
        spread_db = _RESIDUAL_SPREADS_DB[roughness, None]
        root = np.linalg.cholesky(self._correlation + 0.02 * np.eye(len(self._tried)))
        prior_db = spread_db * rng.standard_normal(weights.shape) @ np.linalg.inv(root)
        noise_db = self._noise_db[:, None] * rng.standard_normal(weights.shape)
        imagined_db = (prior_db @ self._correlation + noise_db).astype(np.float32)
        weights -= (imagined_db @ self._precision)[roughness, link, np.arange(sample_count)]
        return (
            _deviated(centre, deviations[:, link, particle]),
            level_db[link, particle] + _LOSS_SPREAD_DB**2 * weights.sum(axis=2),
            prior_db + spread_db**2 * weights,
        )

    def _fit(self, particles: Paths) -> tuple[Floats, Floats, Floats]:
        by_round = Paths(**{k: v[:, None] for k, v in particles.columns().items()})
        gain = beam_gain(by_round, self._tried[:, None], self._shape, self._vendor)
        gap_db = self._coupling_db[..., None] - to_db(gain)
        level_db = self._trust[:, None] @ gap_db
        gap_db -= level_db
        weights = self._precision @ gap_db
        log_odds = -((weights * gap_db).sum(axis=2) + self._log_determinant) / 2
        return log_odds, level_db[:, 0], weights.transpose(0, 1, 3, 2)


def _deviated(centre: Paths, deviations: Floats) -> Paths:
    """The prior: paths that differ from the network's usual one by standard normal deviations."""
    # Sinh fattens the tails: now and then a reflection leaves far from the straight line.
    elevation, azimuth = np.sinh(deviations[:2] * 0.9)
    return Paths(
        centre.elevation_deg + elevation * fitted.ELEVATION_SPREAD_DEG,
        wrap_deg(centre.azimuth_deg + azimuth * fitted.AZIMUTH_SPREAD_DEG),
        centre.v_spread_deg * np.exp(0.7 * deviations[2] - 0.3),
        centre.h_spread_deg * np.exp(0.7 * deviations[3] - 0.3),
        centre.scatter * np.exp(deviations[4]),
    )
