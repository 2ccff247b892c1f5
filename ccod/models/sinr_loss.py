"""What a change takes from the users of each cell, going by a model, and how far to trust that."""

from typing import NamedTuple

import numpy as np

from ccod.radio.arrays import Floats, Ints, group_means
from ccod.radio.objective import Users

_ERROR_AT_1_DB = 0.5
_DB_BETWEEN_GROUPS = 10_000.0


class SinrLosses(NamedTuple):
    """One entry for each cell, of the downlink SINR of those it served before; NaN for nobody."""

    median_db: Floats
    error_db: Floats


def modelled_losses(before: Users, after: Users, cell_count: int) -> SinrLosses:
    """The same users under two settings, so that sampling noise all but cancels."""
    home, weight = before.serving, before.weight
    loss_db = before.dl_sinr_db - after.dl_sinr_db
    old_db, new_db = (
        _soft_medians(home, users.dl_sinr_db, weight, cell_count) for users in (before, after)
    )
    rms_change_db = np.sqrt(group_means(home, loss_db**2, weight, cell_count))
    return SinrLosses(old_db - new_db, loss_error_db(rms_change_db))


def loss_error_db(rms_change_db: Floats) -> Floats:
    """A model errs where users gain and lose much, even if their gains and losses cancel.

    `rms_change_db` is the RMS of their changes. The law is a fit to the simulator's true losses.
    """
    return _ERROR_AT_1_DB * np.sqrt(rms_change_db)


def _soft_medians(group: Ints, values: Floats, weight: Floats, count: int) -> Floats:
    """Means that weigh the middle ranks most. The median of a few dozen users jumps about."""
    # By group, then by value, in one sort.
    order = np.argsort(group * _DB_BETWEEN_GROUPS + values.astype(np.float64))
    group, values, weight = group[order], values[order], weight[order].astype(np.float64)
    total = np.bincount(group, weight, count)
    below = np.cumsum(weight) - weight / 2 - (np.cumsum(total) - total)[group]
    return group_means(group, values, weight * np.minimum(below, total[group] - below), count)
