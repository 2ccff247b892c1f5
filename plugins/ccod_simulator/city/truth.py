"""What settings are really worth, and the best that a search with full knowledge finds."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cache

import numpy as np

from ccod.plugin_api import Cells
from ccod.plugin_api._simulator import TILT, Floats, Objective, from_db, to_db
from ccod_simulator.city.layout import TILTS_DEG
from ccod_simulator.city.service import Hour, Service

CONGESTED = 0.8  # of a cell's resource blocks
# What a user without coverage counts as, and the least that any user does.
_LOST_MBPS = 0.02
_LOST_SINR_DB = -15.0
_KICKED_ANTENNAS = 4
_NEAR_DEG = 2


@dataclass(frozen=True)
class Truth:
    """The first two are over the week's users at full load, and the rest at the busy hour."""

    objective: float  # the paper's
    uncovered_share: float
    ln_throughput: float  # the mean of ln(Mbit/s)
    p10_mbps: float
    median_mbps: float
    congested_cells: int
    prb_utilization: float  # the mean over the cells
    lost_share: float  # of the traffic, for want of coverage
    abandoned_share: float  # of the traffic, in the queues of overloaded cells


def paper_objective(service: Service, demand: Floats, objective: Objective) -> float:
    full = np.ones(len(service.received_mw))
    floor = float(from_db(_LOST_SINR_DB))
    dl_db, ul_db = (
        to_db(np.maximum(sinr * service.covered, floor))
        for sinr in (service.dl_sinr(full), service.ul_sinr(demand, full))
    )
    return float(np.average(objective.utility(dl_db, ul_db), weights=demand))


def user_mbps(service: Service, hour: Hour) -> Floats:
    return np.maximum(hour.throughput_mbps * service.covered, _LOST_MBPS)


def best_known(
    cells: Cells, value: Callable[[Floats], float], starts: int = 4, kicks: int = 24
) -> Floats:
    """Coordinate descent over antennas from several starts, then from kicks to the best so far."""
    rng = np.random.default_rng(0)
    _, first, antenna = np.unique(cells.antenna, return_index=True, return_inverse=True)

    def settings(tilts: tuple[int, ...]) -> Floats:
        result = cells.settings.copy()
        result[:, TILT] = np.take(tilts, antenna)
        return result

    @cache
    def worth(tilts: tuple[int, ...]) -> float:
        return value(settings(tilts))

    def descend(start: Iterable[int], reach_deg: int) -> tuple[int, ...]:
        tilts, before = tuple(map(int, start)), None
        while tilts != before:
            before = tilts
            for one in rng.permutation(len(tilts)):
                near = (tilt for tilt in TILTS_DEG if abs(tilt - tilts[one]) <= reach_deg)
                tried = [(*tilts[:one], tilt, *tilts[one + 1 :]) for tilt in near]
                tilts = max(tilts, *tried, key=worth)
        return tilts

    count, anywhere = len(first), len(TILTS_DEG)
    origins = [cells.settings[first, TILT], *rng.integers(anywhere, size=(starts - 1, count))]
    best = max((descend(origin, anywhere) for origin in origins), key=worth)
    for _ in range(kicks):
        kicked = np.array(best)
        kicked[rng.integers(count, size=_KICKED_ANTENNAS)] = rng.choice(TILTS_DEG, _KICKED_ANTENNAS)
        best = max(best, descend(kicked, _NEAR_DEG), key=worth)
    return settings(descend(best, anywhere))
