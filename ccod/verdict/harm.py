"""The tests for harm that need no model. Each asks for a loss that matters and is beyond noise."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ccod.radio.arrays import Bools, Floats, Ints
from ccod.radio.cells import Cells
from ccod.radio.neighbours import nearest_cells
from ccod.radio.objective import DL, UL
from ccod.verdict import noise, thresholds
from ccod.verdict.comparison import OVERALL, Comparison, Strata

_LINK_NAMES = {DL: "downlink", UL: "uplink"}


class Harm(NamedTuple):
    cell: int | None  # whose users suffered; None for the network's
    evidence: str
    by_itself: bool = False  # the cell's own antenna did it, and none of its neighbours


class Estimate(NamedTuple):
    change_db: Floats
    error_db: Floats


def estimate(strata: Strata, column: int, group: Ints | None = None, count: int = 1) -> Estimate:
    """For each group of strata, or for all together. NaN where there is nothing to compare."""
    known = np.isfinite(strata.change_db[:, column])
    group = np.zeros(len(strata), dtype=int) if group is None else group
    group, weight = group[known], strata.weight[known]
    total = np.bincount(group, weight, count)
    total = np.where(total > 0, total, np.nan)
    summed = np.bincount(group, weight * strata.change_db[known, column], count)
    variance = np.bincount(group, weight**2 * strata.variance_db2[known, column], count)
    return Estimate(summed / total, np.sqrt(variance) / total)


def collapse(comparison: Comparison) -> list[Harm]:
    """A large SINR loss of the whole network, whatever its cause."""
    least_db = thresholds.COLLAPSE_DB + (0 if comparison.same_hours else thresholds.TIME_OF_DAY_DB)
    for link, name in _LINK_NAMES.items():
        name = f"derived {name}" if link in comparison.derived else name
        (change_db,), (error_db,) = estimate(comparison.strata, link)
        if -change_db > max(least_db, thresholds.SIGMAS * error_db):
            return [Harm(None, f"the network's {name} SINR collapsed by {-change_db:.1f} dB")]
    return []


def against_controls(comparison: Comparison, near: Bools) -> Comparison:
    """The cells near the change, less what happened meanwhile to those far from it."""
    strata = comparison.strata
    far = strata.take(~near[strata.home])
    if len(np.unique(far.home)) < thresholds.MIN_CONTROL_CELLS or not near[strata.home].any():
        return comparison
    shifts = [estimate(far, column) for column in (DL, UL, OVERALL)]
    # A shift that may be noise would add more of it than it takes away.
    shift_db = [change[0] if abs(change[0]) > 2.5 * error[0] else 0.0 for change, error in shifts]
    strata = strata.take(near[strata.home])
    strata = replace(strata, change_db=strata.change_db - shift_db)
    return comparison._replace(strata=strata, same_hours=True)


def objective_loss_db(comparison: Comparison, sigmas: float = thresholds.SIGMAS) -> float | None:
    """The loss of the objective, in dB for every user, if it is beyond noise."""
    strata = comparison.strata
    (change_db,), (error_db,) = estimate(strata, OVERALL)
    if comparison.pairing != "user" and np.isfinite(change_db):
        # A cell's users share its load and its uplink interference, so they err together.
        pull = strata.weight * np.nan_to_num(strata.change_db[:, OVERALL] - change_db)
        by_cell = np.bincount(strata.home, pull) / strata.weight.sum()
        error_db = max(error_db, np.sqrt((by_cell**2).sum()))
    allowed_db = 0 if comparison.same_hours else thresholds.TIME_OF_DAY_DB
    fell = -change_db - allowed_db > max(thresholds.OBJECTIVE_LOSS_DB, sigmas * error_db)
    return float(-change_db) if fell else None


def cell_sinr_losses(comparison: Comparison, cells: Cells) -> list[Harm]:
    """A measured SINR loss for the users, or at the places, that one cell served before."""
    strata, count = comparison.strata, len(cells)
    users = np.bincount(strata.home, np.minimum(strata.before_count, strata.after_count), count)
    tested = users >= (thresholds.MIN_CELL_USERS if comparison.pairing == "user" else 5)
    allowed_db = np.full(
        count, 0 if comparison.same_hours else thresholds.TIME_OF_DAY_DB, dtype=float
    )
    if comparison.pairing == "cell":
        # A cell that takes over its neighbours' edge users lowers its own mean, and harms nobody.
        before, after = _shares(strata, count)
        growth = np.maximum(after / np.maximum(before, 1e-30), 1)
        allowed_db += 10 * np.log10(growth)
        tested &= (growth < thresholds.MAX_GROWTH) & (before > thresholds.MIN_USUAL_SHARE / count)
    harms = []
    for link, name in _LINK_NAMES.items():
        change_db, error_db = estimate(strata, link, strata.home, count)
        tails = thresholds.PLACE_TAILS if comparison.pairing == "place" else 1
        error_db = np.hypot(tails * error_db, thresholds.CELL_DRIFT_DB)
        if link == UL:  # a few users next door set a cell's interference, and they come and go
            usual_db = max(noise.robust_spread(change_db[tested]), 1)
            error_db = np.maximum(error_db, thresholds.UL_TAILS * usual_db)
        least_db = np.maximum(
            thresholds.CELL_SINR_LOSS_DB[link], noise.sigmas_for(tested.sum()) * error_db
        )
        for row in np.flatnonzero(tested & (-change_db - allowed_db > least_db)):
            basis = "derived" if link in comparison.derived else "measured"
            said = f"the {basis} {name} SINR of {cells.ids[row]}'s users fell by"
            harms.append(Harm(int(row), f"{said} {-change_db[row]:.1f} dB"))
    return harms


def vanished_users(comparison: Comparison, cells: Cells) -> list[Harm]:
    """Users who lose coverage stop reporting, which flatters every average."""
    strata, count = comparison.strata, len(cells)
    if comparison.pairing == "user":
        return _vanished_stationary_users(strata, cells)
    before, after = _shares(strata, count)
    score = shortfall_sigmas(strata, before, after)
    tested = before * strata.before_count.sum() >= thresholds.MIN_CELL_USERS
    least = noise.least_sigmas(tested.sum(), score[tested], least_spread=1.15)
    rows = np.flatnonzero(tested & (after < thresholds.KEPT_SHARE * before) & (score > least))
    if comparison.pairing == "cell":
        around = [np.unique(near) for near in nearest_cells(cells, rows)]
        unclaimed = np.array([before[near].sum() - after[near].sum() for near in around])
        handed_over = unclaimed < 0.7 * (before - after)[rows]
        rows = rows[~handed_over | (after[rows] < 0.1 * before[rows])]
    return [
        Harm(int(row), f"{1 - after[row] / before[row]:.0%} of {cells.ids[row]}'s users vanished")
        for row in rows
    ]


def _vanished_stationary_users(strata: Strata, cells: Cells) -> list[Harm]:
    """Those who newly appear show how many come and go for no reason."""
    gone, new = strata.after_count == 0, int((strata.before_count == 0).sum())
    if gone.sum() - new < max(thresholds.SIGMAS * np.sqrt(2 * new), thresholds.MIN_VANISHED_USERS):
        return []
    lost = np.bincount(strata.home[gone])
    return [
        Harm(int(row), f"{gone.sum()} users vanished, {lost[row]} of them from {cells.ids[row]}")
        for row in np.argsort(-lost, kind="stable")[: np.count_nonzero(lost)]
    ]


def shortfall_sigmas(strata: Strata, expected_share: Floats, share: Floats) -> Floats:
    """The square root steadies a count's variance."""
    variance = 1 / strata.before_count.sum() + 1 / strata.after_count.sum()
    return 2 * (np.sqrt(expected_share) - np.sqrt(share)) / np.sqrt(variance)


def _shares(strata: Strata, count: int) -> tuple[Floats, Floats]:
    return (
        np.bincount(strata.home, strata.before_share, count).astype(float),
        np.bincount(strata.home, strata.after_share, count).astype(float),
    )
