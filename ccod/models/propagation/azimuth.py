"""Finds where antennas really point, from which of a site's cells is the stronger at each place.

The cells of a site share their shadowing, so their differences show the pattern alone. A cell with
no other on its site and carrier keeps the azimuth in the cell table.
"""

from dataclasses import replace

import numpy as np

from ccod.models import fitted
from ccod.models.propagation.path_loss import Propagation, Sight
from ccod.models.propagation.readings import Readings, site_pairs
from ccod.radio.arrays import Bools, Floats, Ints, wrap_deg

_GRID_DEG = np.arange(-180, 180, 4, dtype=np.float32)
_LOG_PRIOR = np.log(
    np.exp(-((_GRID_DEG / fitted.USUAL_AZIMUTH_ERROR_DEG) ** 2) / 2)
    + fitted.GROSS_AZIMUTH_ERROR_ODDS
)
_MAX_PAIRS = 100


def fit_azimuths(propagation: Propagation, readings: Readings, sight: Sight) -> Propagation:
    heard_dbm = np.nan_to_num(readings.rsrp_dbm, nan=-999)
    weaker, stronger = site_pairs(propagation, readings, sight, heard_dbm)
    gap_db = np.fmax(heard_dbm[weaker], readings.ceiling_dbm[weaker]) - heard_dbm[stronger]
    # Every pair twice, so that each cell finds its own link first.
    own, other = np.append(weaker, stronger), np.append(stronger, weaker)
    gap_db, sign = np.tile(gap_db, 2), np.repeat(np.array([1, -1], np.float32), len(weaker))
    unheard = np.tile(np.isnan(readings.rsrp_dbm[weaker]), 2)
    beam_dbm = propagation.beam_dbm(sight, readings.settings)

    def turned_dbm(links: Ints, turn_deg: Floats) -> Floats:
        seen = sight.take(links)
        turned = replace(seen, bearing_deg=seen.bearing_deg - turn_deg)
        return propagation.beam_dbm(turned, readings.settings[links])

    shuffled = np.random.default_rng(0).permutation(len(own))
    order = shuffled[np.argsort(sight.cell[own[shuffled]], kind="stable")]
    rows, starts = np.unique(sight.cell[own[order]], return_index=True)
    by_cell = dict(zip(rows, np.split(order, starts[1:]), strict=False))
    misfit = _cost(sign * (beam_dbm[own] - beam_dbm[other]) - gap_db, unheard)
    error_deg = np.zeros(len(propagation.cells), dtype=np.float32)
    # The worst fit goes first, or its site's other cells would turn to make up for it.
    for row in sorted(by_cell, key=lambda row: -misfit[by_cell[row]].mean()):
        pairs, links = by_cell[row][:_MAX_PAIRS], own[by_cell[row]]
        modelled_db = turned_dbm(own[pairs], _GRID_DEG[:, None]) - beam_dbm[other[pairs]]
        cost = _cost(sign[pairs] * modelled_db - gap_db[pairs], unheard[pairs]).sum(axis=1)
        error_deg[row] = _estimate_deg(_LOG_PRIOR - fitted.PAIR_INDEPENDENCE * cost)
        beam_dbm[links] = turned_dbm(links, error_deg[row])
    return replace(propagation, azimuth_error_deg=error_deg)


def _cost(miss_db: Floats, unheard: Bools) -> Floats:
    """Heavy-tailed, since a reflection can turn a pair around. An unheard cell may be weaker."""
    miss_db = np.where(unheard, np.maximum(miss_db, 0), miss_db)
    return 2 * np.log1p((miss_db / (2 * fitted.SECTOR_SPREAD_DB)) ** 2)


def _estimate_deg(log_posterior: Floats) -> float:
    """The mean of the highest peak."""
    posterior = np.exp(log_posterior - log_posterior.max())
    mode_deg = _GRID_DEG[posterior.argmax()]
    around_deg = wrap_deg(_GRID_DEG - mode_deg)
    return float(mode_deg + np.average(around_deg, weights=posterior * (np.abs(around_deg) < 30)))
