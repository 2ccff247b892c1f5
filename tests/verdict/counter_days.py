"""Made-up hourly counters, in which throughput falls and drops rise with the load."""

import numpy as np

from ccod.radio.counters import Kpis
from tests.control.rig import MONDAY_NOON_S

DAILY_PATTERN = 0.55 - 0.45 * np.cos(np.arange(24) * np.pi / 12)[:, None]


def day_of(number, cell_count=24, *, traffic=1, speed=1, drops=1, prb=1, extra=None, seed=0):
    """The day that ends at noon of day `number`. Each factor is for all cells, or by cell."""
    rng = np.random.default_rng([seed, number])
    load = DAILY_PATTERN * traffic * np.exp(rng.normal(0, 0.02, (24, cell_count)))
    used = np.minimum(0.55 * load * prb, 1)
    attempts = rng.poisson(5000 * load).astype(float)
    connections = rng.binomial(attempts.astype(int), 0.998)
    columns = {
        "dl_volume_mb": 7000 * load,
        "dl_prb_utilization": used,
        "dl_throughput_mbps": 50 * (1.05 - used) * speed,
        "connection_attempts": attempts,
        "connections": connections,
        "drops": rng.binomial(connections, (0.003 + 0.002 * used**2) * drops),
        **(extra or {}),
    }
    hour, cell = np.indices(load.shape).reshape(2, -1)
    return Kpis.from_columns(
        {
            "time_s": MONDAY_NOON_S + 86_400 * (number - 1) + 3600.0 * (hour + 1),
            "period_s": np.full(len(cell), 3600.0),
            "cell": cell,
            **{key: np.broadcast_to(it, load.shape).ravel() * 1.0 for key, it in columns.items()},
        }
    )


def by_cell(factors, cell_count=24, elsewhere=1.0):
    return np.array([factors.get(row, elsewhere) for row in range(cell_count)])
