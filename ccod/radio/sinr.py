"""The SINR of both links.

Arrays are linear, and end in users by links; leading axes hold posterior samples. `slot` picks
each user's serving link. A link that cannot interfere, or is padding, has zero power.
"""

from typing import NamedTuple

import numpy as np

from ccod.radio.arrays import TINY, Floats, Ints, from_db
from ccod.radio.link_budget import LinkBudget


class Uplink(NamedTuple):
    sinr: Floats  # of each user
    served_weight: Floats  # of each cell, with each user counted by `ul_band_share`
    interference_mw: Floats  # at each cell
    mean_sent_mw: Floats  # of each user, over all of its cell's blocks


def downlink_sinr(
    received_mw: Floats, slot: Ints, floor_mw: Floats | float, activity: Floats | None = None
) -> Floats:
    """The serving link over all the others, plus noise and what no link explains.

    `activity` is the share of the time that each link's cell sends. Without it, all always do.
    """
    interference_mw = _without(received_mw, slot, activity).sum(axis=-1)
    return (serving_link(received_mw, slot) + TINY) / (interference_mw + floor_mw)


def interference_shares(
    received_mw: Floats, slot: Ints, floor_mw: Floats, activity: Floats | None = None
) -> Floats:
    """Each link's share in the denominator of `downlink_sinr`."""
    interference_mw = _without(received_mw, slot, activity)
    return interference_mw / (interference_mw.sum(axis=-1) + floor_mw)[..., None]


def uplink_sinr(
    coupling: Floats, cell: Ints, slot: Ints, weight: Floats, budget: LinkBudget, cell_count: int
) -> Uplink:
    """Each cell's users take turns, so each interferes for its share of that cell's blocks.

    `coupling` is received over sent power, and `cell` has the row of each link's cell.
    """
    sample_count = slot.size // len(weight)
    first = (np.arange(sample_count) * cell_count).reshape(*slot.shape[:-1], 1)
    serving, size = first + cell[np.arange(len(weight)), slot], sample_count * cell_count
    own_coupling = serving_link(coupling, slot)
    sent_mw = budget.ul_power_mw(own_coupling)
    used = weight * budget.ul_band_share(sent_mw)
    served = np.bincount(serving.ravel(), used.ravel(), size)
    mean_sent_mw = used / (served[serving] + TINY).astype(np.float32) * sent_mw
    leaked_mw = _without(coupling, slot) * mean_sent_mw[..., None]
    victim = first[..., None] + np.maximum(cell, 0)
    interference_mw = np.bincount(victim.ravel(), leaked_mw.ravel(), size).astype(np.float32)
    floor_mw = interference_mw[serving] + float(from_db(budget.ul_noise_dbm))
    by_cell = (*slot.shape[:-1], cell_count)
    return Uplink(
        (sent_mw * own_coupling + TINY) / floor_mw,
        served.reshape(by_cell).astype(np.float32),
        interference_mw.reshape(by_cell),
        mean_sent_mw,
    )


def serving_link(by_link: Floats, slot: Ints) -> Floats:
    return np.take_along_axis(by_link, slot[..., None], axis=-1)[..., 0]


def _without(by_link: Floats, slot: Ints, factor: Floats | None = None) -> Floats:
    others = by_link.copy() if factor is None else by_link * factor
    np.put_along_axis(others, slot[..., None], 0, axis=-1)
    return others
