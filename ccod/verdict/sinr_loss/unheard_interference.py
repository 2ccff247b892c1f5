"""What a cell's SINR lost against its RSRPs: load or outside interference, which no model sees.

Shadowing cancels within a report, so this is measured far better than SINR itself.
"""

from typing import NamedTuple

import numpy as np

from ccod.models.sinr_loss import Replay
from ccod.radio.arrays import Bools, Floats, Ints, effective_counts, group_means, to_db
from ccod.verdict import noise


class _Gaps(NamedTuple):
    """Of measured less modelled SINR, for each cell."""

    mean_db: Floats
    error_db: Floats


def unheard_losses_db(replayed: Replay, changed: Ints, cell_count: int, drift_db: float) -> Floats:
    """For each cell: zero unless it is beyond noise."""
    age = replayed.people.age
    now, last, earlier = (
        _gaps(replayed, side, cell_count) for side in (age == 0, age == 1, age > 0)
    )
    loss_db, newly_db = (side.mean_db - now.mean_db for side in (earlier, last))
    loss_db -= noise.common_shift_db(loss_db)
    newly_db -= noise.common_shift_db(newly_db)
    sigmas = loss_db / np.sqrt(now.error_db**2 + earlier.error_db**2 + drift_db**2)
    least = np.full(cell_count, noise.least_sigmas(np.isfinite(sigmas).sum(), sigmas))
    least[changed] = noise.least_sigmas(len(changed), sigmas)
    # Earlier rounds steady the comparison, but a loss that came before the change is not its doing.
    return np.where((sigmas > least) & (newly_db > loss_db / 2), loss_db, 0)


def _gaps(replayed: Replay, side: Bools, cell_count: int) -> _Gaps:
    people = replayed.people.take(side)
    serving = np.where(people.age == 0, replayed.now.serving[side], replayed.then.serving[side])
    weight, gap_db = people.weight.astype(np.float64), to_db(people.dl_correction)
    mean_db = group_means(serving, gap_db, weight, cell_count)
    squares_db2 = (gap_db - mean_db[serving]) ** 2
    spread_db2 = np.fmax(group_means(serving, squares_db2, weight, cell_count), squares_db2.mean())
    sizes = np.maximum(effective_counts(serving, weight, cell_count), 1e-9)
    return _Gaps(mean_db, np.sqrt(spread_db2 / sizes))
