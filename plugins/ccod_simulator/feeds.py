"""From what users get to what a network tells: noisy reports, and counters for each cell."""

import numpy as np

from ccod.plugin_api import NO_CELL, Kpis, Reports
from ccod.plugin_api._simulator import Floats, Ints, Users, to_db
from ccod_simulator.settings import Reporting


class Reporter:
    """Hears users chunk by chunk, then makes their reports."""

    def __init__(self, reporting: Reporting, rng: np.random.Generator) -> None:
        self._reporting = reporting
        self._rng = rng
        self._cells: list[Ints] = []
        self._rsrps_dbm: list[Floats] = []

    def hear(self, cell: Ints, received_mw: Floats, serving_column: Ints) -> None:
        """Keep each user's serving cell, then those that it measured strongest."""
        rsrp_dbm = self._noisy(to_db(received_mw))
        weakness = -rsrp_dbm
        weakness[np.arange(len(cell)), serving_column] = -np.inf
        order = np.argsort(weakness, axis=1)[:, : self._reporting.cells_heard]
        rsrp_dbm = np.take_along_axis(rsrp_dbm, order, axis=1)
        heard = rsrp_dbm >= self._reporting.sensitivity_dbm
        if self._reporting.whole_db:
            rsrp_dbm = np.rint(rsrp_dbm)
        cell = np.take_along_axis(cell, order, axis=1).astype(np.int32)
        self._cells.append(np.where(heard, cell, NO_CELL))
        self._rsrps_dbm.append(np.where(heard, rsrp_dbm, np.nan))

    def reports(self, users: Users, time_s: Floats | float) -> Reports:
        reporting, count = self._reporting, len(users)
        unknown = np.full(count, np.nan, dtype=np.float32)
        error_m = self._rng.normal(0, reporting.location_error_m, (2, count))
        reports = Reports(
            time_s=np.full(count, time_s, dtype=np.float64),
            user=np.arange(1, count + 1, dtype=np.int64),
            x_m=users.x_m + error_m[0] if reporting.locations else unknown,
            y_m=users.y_m + error_m[1] if reporting.locations else unknown,
            weight=users.weight,
            dl_sinr_db=self._noisy(users.dl_sinr_db) if reporting.dl_sinr else unknown,
            ul_sinr_db=self._noisy(users.ul_sinr_db) if reporting.ul_sinr else unknown,
            cell=np.concatenate(self._cells),
            rsrp_dbm=np.concatenate(self._rsrps_dbm),
        )
        return reports.take(reports.serving != NO_CELL)

    def _noisy(self, value_db: Floats) -> Floats:
        noise = self._rng.standard_normal(value_db.shape, dtype=np.float32)
        return value_db + self._reporting.noise_db * noise


def counters(reports: Reports, time_s: float, threshold_db: float) -> Kpis:
    """A row for each cell that served a user."""
    cell, row, samples = np.unique(reports.serving, return_inverse=True, return_counts=True)

    def mean(values: Floats) -> Floats:
        return np.bincount(row, values) / samples

    def outage(sinr_db: Floats) -> Floats:
        return mean(np.where(np.isnan(sinr_db), np.nan, sinr_db < threshold_db))

    return Kpis(
        time_s=np.full(len(cell), time_s, dtype=np.float64),
        period_s=np.zeros(len(cell)),
        cell=cell,
        samples=samples.astype(np.float64),
        dl_sinr_db=mean(reports.dl_sinr_db),
        dl_outage=outage(reports.dl_sinr_db),
        ul_sinr_db=mean(reports.ul_sinr_db),
        ul_outage=outage(reports.ul_sinr_db),
        rsrp_dbm=mean(reports.rsrp_dbm[:, 0]),
    )
