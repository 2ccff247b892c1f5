"""The twin's radio map: each cell's RSRP as a Gaussian process on log distance, bearing and tilt.

The features are those of Meta's Maveric. Inducing points make room for every report. Two things
are added, as real reports need them: each report has a level of its own, for the walls, and a
cell that it leaves out counts as weaker than those that it lists.
"""

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.special import erfcx
from sklearn.cluster import KMeans
from sklearn.gaussian_process.kernels import RBF, Matern

from ccod.radio.arrays import Floats, Ints
from ccod.radio.cells import Cells
from ccod.radio.reports import Reports

# Chosen by the gain on traffic seed 1.
_LOG_DISTANCE_SCALE, _BEARING_SCALE_RAD, _TILT_SCALE_DEG = 1.0, 1.0, 3.0
_PLACE_DB, _TILT_DB, _NOISE_DB, _LEVEL_DB = 15.0, 5.0, 8.0, 10.0  # standard deviations
_INDUCING_PLACES, _TILT_TERMS = 100, 7
_PASSES = 12


class RadioMap:
    """Arrays end in reports by cells. Tilts are whole degrees, from 0."""

    def __init__(self, cells: Cells, first: Reports, most_tilt_deg: int) -> None:
        self._cells, self._mean_dbm = cells, np.nanmin(first.rsrp_dbm, axis=1).mean()
        clusters = KMeans(_INDUCING_PLACES, n_init=1, random_state=0)
        self._inducing_m = clusters.fit(np.column_stack([first.x_m, first.y_m])).cluster_centers_
        kernel = _PLACE_DB**2 + _TILT_DB**2 * RBF(_TILT_SCALE_DEG)
        variances, shapes = np.linalg.eigh(kernel(np.arange(most_tilt_deg + 1.0)[:, None]))
        self._by_tilt = shapes[:, -_TILT_TERMS:] * np.sqrt(variances[-_TILT_TERMS:])
        size = _INDUCING_PLACES * _TILT_TERMS
        self._precision = np.tile(_NOISE_DB**2 * np.eye(size), (len(cells), 1, 1))
        self._weights = np.zeros((len(cells), _INDUCING_PLACES, _TILT_TERMS), np.float32)
        self._by_place: list[Floats] = []  # of each day: cells by reports by inducing places
        self._tilts_deg: list[Ints] = []
        self._rsrp_dbm: list[Floats] = []  # NaN where unheard
        self._level_db: list[Floats] = []

    def learn(self, reports: Reports, tilts_deg: Ints) -> None:
        rows = range(len(self._cells))
        by_place = np.array([self._basis(row, reports) for row in rows], np.float32)
        for row, basis, by_tilt in zip(rows, by_place, self._by_tilt[tilts_deg], strict=True):
            self._precision[row] += np.kron(basis.T @ basis, np.outer(by_tilt, by_tilt))
        self._by_place.append(by_place)
        self._tilts_deg.append(tilts_deg)
        self._rsrp_dbm.append(reports.rsrp_of(np.tile(rows, (len(reports), 1))))
        self._level_db.append(np.zeros((len(reports), 1)))
        factors = [cho_factor(one, check_finite=False) for one in self._precision]
        # Expectation-maximization, over the levels and the cells left out.
        for _ in range(_PASSES):
            sums = np.sum([self._sums(day) for day in range(len(self._by_place))], axis=0)
            for row, factor in enumerate(factors):
                self._weights[row].flat = cho_solve(factor, sums[row].ravel(), check_finite=False)

    def at_every_tilt_dbm(self, day: int) -> Floats:
        """Tilts by reports by cells: each link as measured, plus the change that is predicted."""
        mean_db = self._by_place[day] @ (self._weights @ self._by_tilt.T.astype(np.float32))
        predicted_db = self._predicted_db(day)
        return mean_db.T + (self._completed_dbm(day, predicted_db) - predicted_db)

    def _sums(self, day: int) -> Floats:
        """Updates the day's levels, and gives its part of each cell's normal equations."""
        predicted_db = self._predicted_db(day)
        over_mean_db = self._completed_dbm(day, predicted_db) - self._mean_dbm
        readings = len(self._cells) + (_NOISE_DB / _LEVEL_DB) ** 2
        self._level_db[day] = (over_mean_db - predicted_db).sum(axis=1, keepdims=True) / readings
        target_db = (over_mean_db - self._level_db[day]).T[:, :, None].astype(np.float32)
        return self._by_place[day].mT @ target_db * self._by_tilt[self._tilts_deg[day], None]

    def _predicted_db(self, day: int) -> Floats:
        by_tilt = self._by_tilt[self._tilts_deg[day], :, None].astype(np.float32)
        return (self._by_place[day] @ (self._weights @ by_tilt))[:, :, 0].T

    def _completed_dbm(self, day: int, predicted_db: Floats) -> Floats:
        """An unheard cell gets the mean of its normal law below the weakest that was heard."""
        rsrp_dbm = self._rsrp_dbm[day]
        expected_dbm = self._mean_dbm + self._level_db[day] + predicted_db
        excess = (expected_dbm - np.nanmin(rsrp_dbm, axis=1, keepdims=True)) / _NOISE_DB
        below_dbm = expected_dbm - _NOISE_DB * np.sqrt(2 / np.pi) / erfcx(excess / np.sqrt(2))
        return np.where(np.isnan(rsrp_dbm), below_dbm, rsrp_dbm)

    def _basis(self, row: int, reports: Reports) -> Floats:
        """Nyström features: their inner products are the kernel, as the inducing places see it."""
        kernel, inducing = Matern(nu=1.5), self._features(row, *self._inducing_m.T)
        variances, shapes = np.linalg.eigh(kernel(inducing))
        whitening = shapes / np.sqrt(variances.clip(1e-6))
        return kernel(self._features(row, reports.x_m, reports.y_m), inducing) @ whitening

    def _features(self, row: int, x_m: Floats, y_m: Floats) -> Floats:
        offset_m = x_m - self._cells.x_m[row] + 1j * (y_m - self._cells.y_m[row])
        bearing = np.exp(1j * np.angle(offset_m)) / _BEARING_SCALE_RAD
        log_distance = np.log1p(np.abs(offset_m)) / _LOG_DISTANCE_SCALE
        return np.column_stack([log_distance, bearing.real, bearing.imag])
