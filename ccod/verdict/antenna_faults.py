"""Finds a moved antenna that did not do what its move explains.

Its RSRP against the other cells of each report shows a fault long before SINR does.
"""

import numpy as np

from ccod.models.sinr_loss import Replay
from ccod.radio.arrays import Ints, group_means
from ccod.radio.cells import Cells
from ccod.verdict import harm, noise, thresholds
from ccod.verdict.comparison import Comparison
from ccod.verdict.harm import Harm
from ccod.verdict.relative_rsrp import RelativeRsrp


def misbehaving_antennas(relative: RelativeRsrp, changed: Ints, cells: Cells) -> list[Harm]:
    pull = relative.pull(older_weight=0)
    pairs = np.abs(pull) @ (relative.by_cell_db > 0) / 2
    pairs = np.where(pairs >= thresholds.MIN_PAIRS, pairs, np.nan)
    shift_db = pull @ relative.by_cell_db / pairs
    replayed, heard = relative.replayed, relative.by_link_db > 0
    squares_db2 = (replayed.now_dbm - replayed.then_dbm)[heard] ** 2
    moved_db2 = group_means(
        replayed.cell[heard], squares_db2, np.ones(len(squares_db2)), len(cells)
    )
    noise_db2 = relative.variance_db2(pull) / pairs**2 + thresholds.RELATIVE_RSRP_DRIFT_DB**2
    model_error = np.where(shift_db < 0, thresholds.WEAKER_ERROR, thresholds.STRONGER_ERROR)
    sigmas = shift_db / np.sqrt(noise_db2 + model_error**2 * moved_db2)

    least = noise.least_sigmas(len(changed), sigmas)
    faulty = (np.abs(shift_db) > thresholds.ANTENNA_FAULT_DB) & (
        np.abs(sigmas) > thresholds.RELATIVE_RSRP_TAILS * least
    )
    return [
        Harm(
            row,
            f"{cells.ids[row]} is heard {abs(shift_db[row]):.1f} dB "
            f"{'weaker' if shift_db[row] < 0 else 'stronger'} than its move explains",
            by_itself=True,
        )
        for row in changed[faulty[changed]].tolist()
    ]


def deserted_cells(
    replayed: Replay, comparison: Comparison, changed: Ints, cells: Cells
) -> list[Harm]:
    """With no relative RSRP to compare, whom a cell serves stands in for its RSRP."""
    before, after = (comparison.served / comparison.served.sum(axis=0)).T
    now, then = (
        np.bincount(it.serving, it.weight, len(cells)) for it in (replayed.now, replayed.then)
    )
    expected = before * np.minimum(now / np.maximum(then, 1e-30), 1)
    score = harm.shortfall_sigmas(comparison.strata, expected, after)
    least = noise.least_sigmas(len(changed), score[before > 0])
    deserted = (after < thresholds.KEPT_SHARE * expected) & (score > least) & (then > 0)
    return [
        Harm(
            row,
            f"{cells.ids[row]} serves {1 - after[row] / expected[row]:.0%} fewer users than its "
            "move explains",
            by_itself=True,
        )
        for row in changed[deserted[changed]].tolist()
    ]
