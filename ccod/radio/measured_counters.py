"""From counters to users: some for each cell, spread over its signal quality, with its load."""

from dataclasses import replace
from statistics import NormalDist

import numpy as np

from ccod.radio.arrays import Floats, from_db, group_means
from ccod.radio.busy_hour import Hours
from ccod.radio.cell_load import CellLoad
from ccod.radio.counters import Kpis
from ccod.radio.cqi import cqi_sinr_db
from ccod.radio.load import Scheduler
from ccod.radio.objective import Users

# Counters give a mean and no distribution; this is a usual spread of SINR within one cell.
CELL_SINR_SPREAD_DB = 6.0
_RANKS = (np.arange(20) + 0.5) / 20
_QUANTILES = np.array([NormalDist().inv_cdf(rank) for rank in _RANKS])


def counted_users(kpis: Kpis, cell_count: int) -> Users:
    """Without a downlink SINR counter, they are the users of the busy hours, by their CQI."""
    samples = np.bincount(kpis.cell, kpis.weight, cell_count)
    served = np.flatnonzero(samples > 0)
    serving = np.repeat(served, len(_RANKS))

    def spread_out(mean_db: Floats) -> Floats:
        return kpis.cell_means(mean_db, cell_count)[served, None] + CELL_SINR_SPREAD_DB * _QUANTILES

    dl_sinr_db = spread_out(kpis.dl_sinr_db)
    if not np.isfinite(dl_sinr_db).any():
        hours = Hours(kpis, cell_count)
        by_cell_db = np.full((cell_count, len(_RANKS)), np.nan)
        by_cell_db[hours.busy_rows.cell] = _sinr_by_cqi_db(hours.busy_rows)
        dl_sinr_db, busy = by_cell_db[served], np.nan_to_num(hours.at_busy_hours(hours.offered))
        if busy[served].any():
            samples = busy * samples.sum() / busy[served].sum()
    nowhere = np.full(len(serving), np.nan)
    return Users(
        serving,
        samples[serving] / len(_RANKS),
        nowhere,
        nowhere,
        kpis.cell_means(kpis.rsrp_dbm, cell_count)[serving],
        dl_sinr_db.ravel(),
        spread_out(kpis.ul_sinr_db).ravel(),
    )


def _sinr_by_cqi_db(rows: Kpis) -> Floats:
    """Rows by ranks."""
    total = np.nansum(rows.cqi, axis=1, keepdims=True)
    below = np.nancumsum(rows.cqi, axis=1) / np.maximum(total, 1e-30)
    cqi = (below[:, None, :-1] < _RANKS[:, None]).sum(axis=2)
    from_histogram_db = cqi_sinr_db(np.take_along_axis(rows.cqi_efficiency, cqi, axis=1))
    from_mean_db = cqi_sinr_db(rows.mean_efficiency)[:, None] + CELL_SINR_SPREAD_DB * _QUANTILES
    return np.where(total > 0, from_histogram_db, from_mean_db)


def counted_load(kpis: Kpis | None, cell_count: int) -> CellLoad | None:
    """Over the busy hours."""
    if kpis is None or not kpis.extra.keys() & {"dl_prb_utilization", "dl_throughput_mbps"}:
        return None
    rows, by_cell = Hours(kpis, cell_count).busy_rows, np.full((2, cell_count), np.nan)
    by_cell[:, rows.cell] = rows.column("dl_prb_utilization"), rows.column("dl_throughput_mbps")
    used, mbps = by_cell
    return CellLoad(used, np.where(mbps > 0, mbps, np.nan))  # exports write 0 if nothing was sent


def with_counted_load(users: Users, load: CellLoad) -> Users:
    """Each cell's throughput is shared among its users by SINR."""
    assert load.throughput_mbps is not None
    # The counter is volume over time, and so a harmonic mean.
    slowness = 1 / Scheduler().mbps_per_mhz(from_db(np.nan_to_num(users.dl_sinr_db, nan=10)))
    usual = group_means(users.serving, slowness, users.weight, len(load.prb_utilization))
    return replace(
        users,
        throughput_mbps=(load.throughput_mbps * usual)[users.serving] / slowness,
        prb_utilization=load.prb_utilization[users.serving],
    )
