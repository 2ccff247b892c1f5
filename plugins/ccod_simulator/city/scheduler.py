"""From SINR to bits, and how a cell shares its time between downloads."""

from dataclasses import dataclass
from functools import cache
from typing import Self

import numpy as np

from ccod.plugin_api._simulator import Floats

# Bits in a resource element for CQI 1 to 15 (TS 36.213, Table 7.2.3-1).
CQI_BITS = np.array(
    [
        *(0.1523, 0.2344, 0.3770, 0.6016, 0.8770, 1.1758, 1.4766, 1.9141),
        *(2.4063, 2.7305, 3.3223, 3.9023, 4.5234, 5.1152, 5.5547),
    ]
)
# Millions of resource elements a second in a block, less control channels and retransmissions.
_ELEMENTS_PER_BLOCK = 0.168 * 0.75 * 0.9
_LEAST_BITS = 0.05
_DIVERSITY = 0.12  # proportional fairness gains this much for each e-fold of users to pick from
_PATIENT_USERS = 4
_IMPATIENCE = 0.02  # a lone download's duration, over the time for which a user will wait
_MOST_USERS = 1500
_RAMP_S_PER_MBIT = 0.008  # slow start and scheduling delay, over the size of a download


def layer_bits(sinr: Floats) -> Floats:
    """Shannon's bound with a receiver's losses. It gives CQI 1 at -6.7 dB and 15 at 21.7 dB."""
    return 0.85 * np.log2(1 + sinr / 1.6)


def rate_mbps(sinr: Floats, second_layer: Floats, blocks: Floats) -> Floats:
    """With the cell to oneself, on one layer or two. Each of two has `second_layer` of the SINR."""
    one, two = _coded_bits(sinr), 2 * _coded_bits(sinr * second_layer)
    return np.maximum(np.maximum(one, two), _LEAST_BITS) * blocks * _ELEMENTS_PER_BLOCK


def layer_sinr(sinr: Floats, second_layer: Floats) -> Floats:
    """That of one layer, at the rank that gives the higher rate. CQI tells of this."""
    split = sinr * second_layer
    return np.where(2 * _coded_bits(split) > _coded_bits(sinr), split, sinr)


def _coded_bits(sinr: Floats) -> Floats:
    return np.minimum(layer_bits(sinr), float(CQI_BITS[-1]))


@dataclass(frozen=True, eq=False)
class Queues:
    """For each cell. Downloads come at random, share its time, and give up in a long queue."""

    prb_utilization: Floats
    carried_share: Floats  # of the traffic that was offered
    rate_share: Floats  # of its lone rate, that a download gets

    @classmethod
    def at(cls, offered_load: Floats) -> Self:
        loads, *columns = _steady_states()
        return cls(*(np.interp(offered_load, loads, column) for column in columns))


def throughput_mbps(rate_mbps: Floats, rate_share: Floats) -> Floats:
    return 1 / (1 / (rate_mbps * rate_share) + _RAMP_S_PER_MBIT)


@cache
def _steady_states() -> tuple[Floats, Floats, Floats, Floats]:
    """The birth-and-death chain of the number of downloads, for a range of offered loads."""
    loads = np.concatenate([[1e-9], np.linspace(0.01, 2, 200), np.geomspace(2.05, 25, 60)])
    users = np.arange(1, _MOST_USERS)
    served = 1 + _DIVERSITY * np.log(users)
    leaving = served + _IMPATIENCE * np.maximum(users - _PATIENT_USERS, 0)
    log_odds = np.cumsum(np.log(loads[:, None] / leaving), axis=1)
    top = np.maximum(log_odds.max(axis=1, keepdims=True), 0)
    odds = np.exp(log_odds - top)
    chance = odds / (np.exp(-top) + odds.sum(axis=1, keepdims=True))
    carried = chance @ served
    return loads, chance.sum(axis=1), carried / loads, carried / (chance @ users)
