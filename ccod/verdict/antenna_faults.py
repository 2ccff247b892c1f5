"""Finds a moved antenna that did not do what its move explains.

Its RSRP against the other cells of each report shows a fault long before SINR does.
"""

import numpy as np

from ccod.models.sinr_loss import Replay
from ccod.radio.arrays import Ints, group_means
from ccod.radio.cells import Cells
from ccod.verdict import harm, noise
from ccod.verdict.comparison import Comparison
from ccod.verdict.harm import Harm
from ccod.verdict.relative_rsrp import Leads

_FAULT_DB = 3.5
_TAILS = 1.5  # a few loud reports set a small cell's lead, so its noise is far from normal
# The model's error, against the RMS by which the move is predicted to shift the cell's links. It is
# larger upward: a move brings links into hearing that no earlier report could show.
_WEAKER_ERROR = 0.2
_STRONGER_ERROR = 0.5
_LEAD_DRIFT_DB = 0.5
_MIN_PAIRS = 3


def misbehaving_antennas(leads: Leads, changed: Ints, cells: Cells) -> list[Harm]:
    pull = leads.pull(older_weight=0)
    pairs = np.abs(pull) @ (leads.lead_db > 0) / 2
    pairs = np.where(pairs >= _MIN_PAIRS, pairs, np.nan)
    shift_db = pull @ leads.lead_db / pairs
    replayed, heard = leads.replayed, leads.by_link_db > 0
    squares_db2 = (replayed.now_dbm - replayed.then_dbm)[heard] ** 2
    moved_db2 = group_means(
        replayed.cell[heard], squares_db2, np.ones(len(squares_db2)), len(cells)
    )
    noise_db2 = leads.variance_db2(pull) / pairs**2 + _LEAD_DRIFT_DB**2
    model_error = np.where(shift_db < 0, _WEAKER_ERROR, _STRONGER_ERROR)
    sigmas = shift_db / np.sqrt(noise_db2 + model_error**2 * moved_db2)

    least = noise.least_sigmas(len(changed), sigmas)
    faulty = (np.abs(shift_db) > _FAULT_DB) & (np.abs(sigmas) > _TAILS * least)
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
    """Where there are no leads to compare, whom a cell serves stands in for its RSRP."""
    before, after = (comparison.served / comparison.served.sum(axis=0)).T
    now, then = (
        np.bincount(it.serving, it.weight, len(cells)) for it in (replayed.now, replayed.then)
    )
    expected = before * np.minimum(now / np.maximum(then, 1e-30), 1)
    score = harm.shortfall_sigmas(comparison.strata, expected, after)
    least = noise.least_sigmas(len(changed), score[before > 0])
    deserted = (after < harm.KEPT_SHARE * expected) & (score > least) & (then > 0)
    return [
        Harm(
            row,
            f"{cells.ids[row]} serves {1 - after[row] / expected[row]:.0%} fewer users than its "
            "move explains",
            by_itself=True,
        )
        for row in changed[deserted[changed]].tolist()
    ]
