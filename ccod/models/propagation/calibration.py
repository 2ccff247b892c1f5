"""Learns the antennas' pattern and the path loss from reports with locations.

Two kinds of evidence are free of shadowing: how RSRP at one place changed with the settings, and
how it differs between the cells of one site.
"""

from dataclasses import replace

import numpy as np

from ccod.models import fitted
from ccod.models.propagation.azimuth import fit_azimuths
from ccod.models.propagation.censored import CensoredReadings, Grouping
from ccod.models.propagation.path_loss import TREND_PRIOR_DB, TREND_SPREAD_DB, Propagation, Sight
from ccod.models.propagation.pattern import (
    HORIZONTAL_TERMS,
    PATH_TERMS,
    VERTICAL_TERMS,
    PatternShape,
    gain_of_cuts,
    horizontal_cut,
    network_cut,
    vertical_cut,
)
from ccod.models.propagation.readings import History, Readings, sample_readings, site_pairs
from ccod.radio.arrays import Floats, Ints, to_db

_ROUGH_REPORTS = 800
_ROUGH_STEPS, _FINE_STEPS = 6, 4
_SHAPE_TERMS = len(PatternShape._fields)
_PROBE_DEVIATIONS = 0.05


def calibrate(prior: Propagation, history: History, stationary_users: bool) -> Propagation:
    sampled = sample_readings(prior, history)
    if sampled is None:
        return prior
    readings, sight = sampled
    # A user who stays put shows the same direction in every round, which is no new evidence.
    first_reports = readings.report[np.unique(readings.user, return_index=True)[1]]
    fresh = np.isin(readings.report, first_reports) | (not stationary_users)
    start = fit_azimuths(prior, readings.take(fresh), sight.take(fresh))

    # Most of the way is found on a part of the reports, where each step is cheap.
    few = (readings.user if stationary_users else readings.report) % (
        readings.report[-1] // _ROUGH_REPORTS + 1
    ) == 0
    deviations: Floats = np.zeros(_SHAPE_TERMS + len(TREND_PRIOR_DB))
    if few.any():
        rough = _PatternFit(start, readings.take(few), sight.take(few), stationary_users)
        deviations = rough.run(deviations, _ROUGH_STEPS, steps_per_jacobian=1)[0]
    fine = _PatternFit(start, readings, sight, stationary_users)
    return fine.run(deviations, _FINE_STEPS, steps_per_jacobian=3)[1]


def _place_numbers(readings: Readings, sight: Sight, stationary_users: bool) -> Ints:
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
        self, start: Propagation, readings: Readings, sight: Sight, stationary_users: bool
    ) -> None:
        self._start, self._sight, self._settings = (
            start,
            sight,
            np.asfortranarray(readings.settings),
        )
        place = _place_numbers(readings, sight, stationary_users)
        user = readings.user if stationary_users else readings.report
        self._levels = CensoredReadings(
            readings.rsrp_dbm,
            readings.ceiling_dbm,
            [
                Grouping(sight.cell, 3.0),
                Grouping(np.unique(user, return_inverse=True)[1], fitted.USER_LOSS_SPREAD_DB),
                Grouping(place, fitted.PLACE_SPREAD_DB),
            ],
            sigma_db=3.0 if stationary_users else fitted.SHADOWING_DB,
        )
        link, reference = site_pairs(start, readings, sight, start.beam_dbm(sight, self._settings))
        self._link, self._reference = link, reference
        self._gaps = CensoredReadings(
            readings.rsrp_dbm[link] - readings.rsrp_dbm[reference],
            readings.ceiling_dbm[link] - readings.rsrp_dbm[reference],
            [Grouping(sight.cell[link], 1.5), Grouping(place[link], fitted.SECTOR_SPREAD_DB)],
            sigma_db=fitted.SECTOR_SPREAD_DB,
        )

    def _at(self, deviations: Floats) -> Propagation:
        return replace(
            self._start,
            shape=PatternShape().shifted(deviations[:_SHAPE_TERMS]),
            trend_db=TREND_PRIOR_DB + TREND_SPREAD_DB * deviations[_SHAPE_TERMS:],
        )

    def _jacobian(self, deviations: Floats) -> Floats:
        slopes = beam_slopes_db(self._at(deviations), self._sight, self._settings)
        trend = np.array(self._sight.trend()) * TREND_SPREAD_DB.astype(np.float32)[:, None]
        return np.vstack([slopes, trend]).T.copy()

    def run(
        self, deviations: Floats, steps: int, steps_per_jacobian: int
    ) -> tuple[Floats, Propagation]:
        link, reference, identity = self._link, self._reference, np.eye(len(deviations))
        for number in range(steps):
            if number % steps_per_jacobian == 0 and number != 1:  # step 0 does not move
                jacobian = self._jacobian(deviations)
                of_gaps = jacobian.take(link, axis=0) - jacobian.take(reference, axis=0)
            rsrp_dbm = self._at(deviations).rsrp_dbm(self._sight, self._settings)
            levels = self._levels.normal_equations(rsrp_dbm, jacobian)
            gaps = self._gaps.normal_equations(rsrp_dbm[link] - rsrp_dbm[reference], of_gaps)
            precision = identity + fitted.INDEPENDENCE * (levels[0] + gaps[0])
            slope = fitted.INDEPENDENCE * (levels[1] + gaps[1]) - deviations
            # The first step only settles the offsets: until then the readings mislead.
            step = _damped_step(precision, slope) * (number > 0)
            deviations = deviations + step
            self._levels.follow(step)
            self._gaps.follow(step)

        level_db = self._start.level_db.copy()
        level_db[: len(self._levels.offsets_db[0])] += self._levels.offsets_db[0]
        error = np.linalg.cholesky(np.linalg.inv(precision)[:_SHAPE_TERMS, :_SHAPE_TERMS])
        return deviations, replace(self._at(deviations), level_db=level_db, shape_error=error)


def beam_slopes_db(propagation: Propagation, sight: Sight, settings: Floats) -> Floats:
    """Terms by links: `beam_dbm` against each term of the shape, in prior standard deviations.

    Each probe redoes only the stages that its term has a part in.
    """
    cells, cell, start = propagation.cells, sight.cell, propagation.shape
    paths = propagation.possible_paths(sight)
    vertical = network_cut(vertical_cut, cells, cell, paths, settings, start)
    horizontal = network_cut(horizontal_cut, cells, cell, paths, settings, start)
    gain, slopes = gain_of_cuts(vertical, horizontal, paths, settings, start), []
    for term, probe in zip(start._fields, _PROBE_DEVIATIONS * np.eye(_SHAPE_TERMS), strict=True):
        shape = start.shifted(probe)
        own = (
            replace(propagation, shape=shape).possible_paths(sight) if term in PATH_TERMS else paths
        )
        links = (cells, cell, own, settings, shape)
        probed = gain_of_cuts(
            network_cut(vertical_cut, *links) if term in VERTICAL_TERMS else vertical,
            network_cut(horizontal_cut, *links) if term in HORIZONTAL_TERMS else horizontal,
            *links[2:],
        )
        slopes.append(to_db((probed / gain).prod(axis=0)) / (len(gain) * _PROBE_DEVIATIONS))
    return np.array(slopes)


def _damped_step(precision: Floats, slope: Floats) -> Floats:
    """The floors act through exponentials, which a full step overshoots."""
    damping = np.ones(len(slope))
    while (far := np.abs(step := np.linalg.solve(precision + np.diag(damping), slope)) > 1.2).any():
        damping[far] *= 2
    return step
