"""A large network's day of hourly counters, fit for timing only: the load ignores interference."""

import numpy as np

from ccod.radio.arrays import Floats, Ints
from ccod.radio.cells import Cells
from ccod.radio.counters import Handovers, Kpis
from ccod.radio.objective import Users
from ccod.radio.reports import Reports

TA_EDGES_M = [0, 78, 156, 312, 625, 1093, 2030]
_HOURLY_LEVEL = 0.6 + 0.4 * np.sin(np.arange(24) * np.pi / 12)
_BORDER_DB = 6.0


def counted_day(cells: Cells, users: Users, end_s: float) -> Kpis:
    count, serving = len(cells), users.serving
    range_m = np.hypot(users.x_m - cells.x_m[serving], users.y_m - cells.y_m[serving])
    cqi = np.clip((users.dl_sinr_db + 8) // 2, 0, 15)
    ta = np.searchsorted(TA_EDGES_M[1:-1], range_m)
    cost = np.bincount(serving, 1 / np.log2(1.1 + 10 ** (users.dl_sinr_db / 10)), count)
    level = np.repeat(_HOURLY_LEVEL, count)
    used = np.minimum(level * np.tile(0.5 * cost / cost.mean(), 24), 1)
    volume_mb = 50 * level * np.tile(np.bincount(serving, minlength=count), 24)

    def histogram(value: Floats | Ints, bins: int) -> Floats:
        counts = np.bincount(serving * bins + value.astype(int), minlength=count * bins)
        return np.rint(20 * level[:, None] * np.tile(counts.reshape(count, bins), (24, 1)))

    columns = {
        **_hourly_periods(end_s, count),
        "cell": np.tile(np.arange(count), 24),
        "cqi": histogram(cqi, 16),
        "ta": histogram(ta, len(TA_EDGES_M) - 1),
        "dl_prb_utilization": used,
        "dl_volume_mb": volume_mb,
        "dl_throughput_mbps": volume_mb / 450 / (used + 0.01) * (1.05 - used),
    }
    return Kpis.from_columns(columns)


def handed_over(reports: Reports, end_s: float) -> Handovers:
    """Both ways, between the two best cells of the users who hear them about equally."""
    borders = reports.cell[reports.rsrp_dbm[:, 0] - reports.rsrp_dbm[:, 1] < _BORDER_DB, :2]
    pairs, users = np.unique(np.vstack([borders, borders[:, ::-1]]), axis=0, return_counts=True)
    cell, target = np.tile(pairs.T, 24)
    count = np.rint(10 * np.outer(_HOURLY_LEVEL, users).ravel())
    return Handovers.from_columns(
        _hourly_periods(end_s, len(pairs)) | {"cell": cell, "target": target, "count": count}
    )


def _hourly_periods(end_s: float, rows_an_hour: int) -> dict[str, Floats]:
    time_s = np.repeat(end_s - 3600.0 * np.arange(24), rows_an_hour)
    return {"time_s": time_s, "period_s": np.full(len(time_s), 3600.0)}
