"""Learns the antennas' pattern, path loss and true azimuths from reports with locations.

Two kinds of evidence are free of shadowing: how RSRP at one place changed with the settings, and
how it differs between the cells of one site.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ccod.models.censored import CensoredReadings, Grouping
from ccod.models.pattern import PatternShape
from ccod.models.propagation import (
    SECTOR_SPREAD_DB,
    SHADOWING_DB,
    TREND_PRIOR_DB,
    TREND_SPREAD_DB,
    USER_LOSS_SPREAD_DB,
    Propagation,
    Sight,
)
from ccod.radio.arrays import Bools, Floats, Ints, wrap_deg
from ccod.radio.reports import NO_CELL, Reports, Rows

_MAX_REPORTS = 6000
_MIN_REPORTS = 20
_CELLS_PER_REPORT = 15
_ROUGH_REPORTS = 1500
_ROUGH_STEPS = 6
_FINE_STEPS = 5
_RJ = 1
_FJ = 3
_PLACE_SPREAD_DB = 6.0
_GAP_PLACE = 3.0
# Neighbouring readings err together, so each counts for a fraction of an independent one.
_INDEPENDENCE = 0.1
_SHAPE_TERMS = len(PatternShape._fields)
_PROBE_DEVIATIONS = 0.05

_AZIMUTH_GRID_DEG = np.arange(-180, 180, 4, dtype=np.float32)
_AZIMUTH_SPREAD_DEG = 4.0
_WRONG_AZIMUTH_ODDS = 1e-4
_MAX_AZIMUTH_PAIRS = 150


@dataclass(frozen=True, eq=False)
class _Readings(Rows):
    """Links chosen by distance alone, so that the choice says nothing about their RSRP."""

    report: Ints
    user: Ints
    rsrp_dbm: Floats  # NaN where the report left the cell out
    ceiling_dbm: Floats
    settings: Floats


def calibrate(
    prior: Propagation, history: Sequence[tuple[Floats, Reports]], stationary_users: bool
) -> Propagation:
    """`history` pairs settings with the reports made under them."""
    sampled = _sample(prior, history)
    if sampled is None:
        return prior
    readings, sight = sampled
    propagation = _fit_azimuths(prior, readings, sight)
    deviations = np.zeros(_SHAPE_TERMS + len(TREND_PRIOR_DB))
    # Most of the way is found on a part of the reports, where each step is cheap.
    few = readings.report % max(int(readings.report[-1]) // _ROUGH_REPORTS, 1) == 0
    rough = _PatternFit(propagation, readings.take(few), sight.take(few), stationary_users)
    if stationary_users:
        return _PatternFit(propagation, readings, sight, True).run(deviations, _ROUGH_STEPS, 2)[1]
    deviations = rough.run(deviations, _ROUGH_STEPS, _RJ)[0]
    return _PatternFit(propagation, readings, sight, False).run(deviations, _FINE_STEPS, _FJ)[1]


def _sample(
    prior: Propagation, history: Sequence[tuple[Floats, Reports]]
) -> tuple[_Readings, Sight] | None:
    rng = np.random.default_rng(0)
    chosen = []
    for _, reports in history:
        located = np.flatnonzero(np.isfinite(reports.x_m) & np.isfinite(reports.y_m))
        chosen.append(reports.take(rng.permutation(located)[: _MAX_REPORTS // len(history)]))
    reports = Reports.concatenate(chosen)
    if len(reports) < _MIN_REPORTS:
        return None
    carrier = prior.cells.carrier[reports.serving]
    near = prior.nearest(reports.x_m, reports.y_m, carrier, _CELLS_PER_REPORT)
    real = near != NO_CELL
    report = np.nonzero(real)[0]
    round_index = np.repeat(np.arange(len(chosen)), [len(part) for part in chosen])
    settings = np.stack([settings for settings, _ in history]).astype(np.float32)
    readings = _Readings(
        report,
        reports.user[report],
        reports.rsrp_of(near)[real],
        np.nanmin(reports.rsrp_dbm, axis=1)[report],
        settings[round_index[report], near[real]],
    )
    return readings, Sight.between(prior.cells, near, reports.x_m, reports.y_m).take(real)


def _site_pairs(
    propagation: Propagation, readings: _Readings, sight: Sight, strength: Floats
) -> tuple[Ints, Ints]:
    """Each link of a site, with the site's strongest link in that report, if that was heard."""
    key = readings.report * len(propagation.cells) + propagation.site[sight.cell]
    order = np.lexsort((-strength, key))
    starts: Bools = np.append(True, np.diff(key[order]) != 0)
    reference = order[starts][np.cumsum(starts) - 1]
    paired = ~starts & np.isfinite(readings.rsrp_dbm[reference])
    return order[paired], reference[paired]


def _fit_azimuths(propagation: Propagation, readings: _Readings, sight: Sight) -> Propagation:
    """Turn each cell to where it best explains which of its site's cells is the stronger."""
    strength = np.nan_to_num(readings.rsrp_dbm, nan=-999)
    weaker, stronger = _site_pairs(propagation, readings, sight, strength)
    gap_db = np.fmax(readings.rsrp_dbm[weaker], readings.ceiling_dbm[weaker])
    gap_db -= readings.rsrp_dbm[stronger]
    # Every pair twice, so that each cell finds its own as (its link, the other link).
    own, other = np.append(weaker, stronger), np.append(stronger, weaker)
    gap_db, sign = np.tile(gap_db, 2), np.repeat(np.float32([1, -1]), len(weaker))
    unheard = np.tile(np.isnan(readings.rsrp_dbm[weaker]), 2)
    order = np.argsort(sight.cell[own], kind="stable")
    rows, starts = np.unique(sight.cell[own][order], return_index=True)
    log_prior = np.log(
        np.exp(-((_AZIMUTH_GRID_DEG / _AZIMUTH_SPREAD_DEG) ** 2) / 2) + _WRONG_AZIMUTH_ODDS
    )
    error_deg = np.zeros(len(propagation.cells))
    rng = np.random.default_rng(0)
    beam_dbm = propagation.beam_dbm(sight, readings.settings)
    for row, all_pairs in zip(rows, np.split(order, starts[1:]), strict=False):
        pairs = rng.permutation(all_pairs)[:_MAX_AZIMUTH_PAIRS]
        links = sight.take(own[pairs])
        turned = replace(links, bearing_deg=links.bearing_deg - _AZIMUTH_GRID_DEG[:, None])
        own_dbm = propagation.beam_dbm(turned, readings.settings[own[pairs]])
        miss_db = sign[pairs] * (own_dbm - beam_dbm[other[pairs]]) - gap_db[pairs]
        miss_db = np.where(unheard[pairs], np.maximum(miss_db, 0), miss_db)
        cost = 2 * np.log1p((miss_db / (2 * SECTOR_SPREAD_DB)) ** 2).sum(axis=1)
        log_posterior = log_prior - _INDEPENDENCE * cost
        posterior = np.exp(log_posterior - log_posterior.max())
        mode_deg = _AZIMUTH_GRID_DEG[posterior.argmax()]
        around_deg = wrap_deg(_AZIMUTH_GRID_DEG - mode_deg)
        error_deg[row] = mode_deg + np.average(
            around_deg, weights=posterior * (abs(around_deg) < 30)
        )
        # Its site's other cells are then compared with the corrected beam.
        corrected = sight.take(own[all_pairs])
        beam_dbm[own[all_pairs]] = propagation.beam_dbm(
            replace(corrected, bearing_deg=corrected.bearing_deg - np.float32(error_deg[row])),
            readings.settings[own[all_pairs]],
        )
    return replace(propagation, azimuth_error_deg=error_deg)


def _place_numbers(readings: _Readings, sight: Sight, stationary_users: bool) -> Ints:
    """Links with the same number see one cell from about the same place."""
    if stationary_users:
        place = np.unique(readings.user, return_inverse=True)[1]
    else:
        ring = np.floor(2 * np.log2(sight.distance_m)).astype(int)
        place = ring * 13 + np.floor((sight.bearing_deg + 180) / 30).astype(int)
    return np.unique(place * (sight.cell.max() + 1) + sight.cell, return_inverse=True)[1]


class _PatternFit:
    """Gauss-Newton on the pattern and the path-loss trend, in prior standard deviations."""

    def __init__(
        self, start: Propagation, readings: _Readings, sight: Sight, stationary_users: bool
    ) -> None:
        self._start, self._sight, self._settings = start, sight, readings.settings
        place = _place_numbers(readings, sight, stationary_users)
        user = readings.user if stationary_users else readings.report
        self._levels = CensoredReadings(
            readings.rsrp_dbm,
            readings.ceiling_dbm,
            [
                Grouping(sight.cell, 3.0),
                Grouping(np.unique(user, return_inverse=True)[1], USER_LOSS_SPREAD_DB),
                Grouping(place, _PLACE_SPREAD_DB),
            ],
            sigma_db=3.0 if stationary_users else SHADOWING_DB,
        )
        link, reference = _site_pairs(start, readings, sight, start.beam_dbm(sight, self._settings))
        self._link, self._reference = link, reference
        self._gaps = CensoredReadings(
            readings.rsrp_dbm[link] - readings.rsrp_dbm[reference],
            readings.ceiling_dbm[link] - readings.rsrp_dbm[reference],
            [Grouping(sight.cell[link], 1.5), Grouping(place[link], SECTOR_SPREAD_DB)],
            sigma_db=SECTOR_SPREAD_DB,
        )

    def _at(self, deviations: Floats) -> Propagation:
        return replace(
            self._start,
            shape=PatternShape().shifted(deviations[:_SHAPE_TERMS]),
            trend_db=TREND_PRIOR_DB + TREND_SPREAD_DB * deviations[_SHAPE_TERMS:],
        )

    def _jacobian(self, deviations: Floats) -> Floats:
        beams_dbm = [
            self._at(deviations + _PROBE_DEVIATIONS * unit).beam_dbm(self._sight, self._settings)
            for unit in np.eye(_SHAPE_TERMS + 1, len(deviations))
        ]
        slopes = (np.array(beams_dbm[:-1]) - beams_dbm[-1]) / _PROBE_DEVIATIONS
        trend = np.array(self._sight.trend()) * TREND_SPREAD_DB.astype(np.float32)[:, None]
        return np.vstack([slopes, trend]).T.copy()

    def run(
        self, deviations: Floats, steps: int, steps_per_jacobian: int
    ) -> tuple[Floats, Propagation]:
        link, reference, identity = self._link, self._reference, np.eye(len(deviations))
        for number in range(steps):
            if number % steps_per_jacobian == 0:
                jacobian = self._jacobian(deviations)
            rsrp_dbm = self._at(deviations).rsrp_dbm(self._sight, self._settings)
            levels = self._levels.normal_equations(rsrp_dbm, jacobian)
            gaps = self._gaps.normal_equations(
                rsrp_dbm[link] - rsrp_dbm[reference], jacobian[link] - jacobian[reference]
            )
            precision = identity + _INDEPENDENCE * (levels[0] + gaps[0])
            slope = _INDEPENDENCE * (levels[1] + gaps[1]) - deviations
            # The first step only settles the offsets: until then the readings mislead.
            step = _damped_step(precision, slope) * (number > 0)
            deviations = deviations + step
            self._levels.follow(step)
            self._gaps.follow(step)

        level_db = self._start.level_db.copy()
        level_db[: len(self._levels.offsets_db[0])] += self._levels.offsets_db[0]
        error = np.linalg.cholesky(np.linalg.inv(precision)[:_SHAPE_TERMS, :_SHAPE_TERMS])
        return deviations, replace(self._at(deviations), level_db=level_db, shape_error=error)


def _damped_step(precision: Floats, slope: Floats) -> Floats:
    """The floors act through exponentials, which a full step overshoots."""
    damping = np.ones(len(slope))
    while (far := np.abs(step := np.linalg.solve(precision + np.diag(damping), slope)) > 1.2).any():
        damping[far] *= 2
    return step
