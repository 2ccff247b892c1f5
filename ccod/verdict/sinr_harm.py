"""Harm that SINR and who reports show. A loss must both matter and be beyond noise."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ccod.radio.arrays import Bools, Floats
from ccod.radio.cells import Cells
from ccod.verdict import noise, thresholds
from ccod.verdict.comparison import LINK_NAMES, OUTAGE, OVERALL, Comparison, Strata
from ccod.verdict.scopes import Harm, Surroundings

_OUTAGE_PER_DB = 0.01  # of a cell's users, to put its drift and the time of day in that unit


class Estimate(NamedTuple):
    change: Floats
    error: Floats


def estimate(comparison: Comparison, column: int, scopes: csr_array | None = None) -> Estimate:
    """For each scope, or for all cells together. NaN where there is nothing to compare."""
    strata, count = comparison.strata, len(comparison.served)
    strata = strata.take(np.isfinite(strata.change[:, column]))
    scopes = csr_array(np.ones((1, count))) if scopes is None else scopes

    def summed(values: Floats) -> Floats:
        return scopes @ np.bincount(strata.home, values, count)

    def mean(values: Floats, weight: Floats) -> Floats:
        return summed(weight * values) / np.where(summed(weight) > 0, summed(weight), np.nan)

    change = mean(strata.change[:, column], strata.weight)
    if comparison.pairing == "cell":
        # A move that hands users to a better cell gains, though neither cell's mean may show it.
        level = strata.before[:, column]
        after = mean(level + strata.change[:, column], strata.after_share)
        plain = after - mean(level, strata.before_share)
        change = np.minimum(change, plain) if column == OUTAGE else np.maximum(change, plain)
    tails = thresholds.PLACE_TAILS if comparison.pairing == "place" else 1
    variance = tails**2 * summed(strata.weight**2 * strata.variance[:, column])
    if comparison.pairing != "user":  # a cell's users share its load, so they err together
        drift = thresholds.CELL_DRIFT_DB * (_OUTAGE_PER_DB if column == OUTAGE else 1)
        variance += drift**2 * (scopes @ np.bincount(strata.home, strata.weight, count) ** 2)
    return Estimate(change, np.sqrt(variance) / np.maximum(summed(strata.weight), 1e-30))


def collapse(comparison: Comparison, around: Surroundings) -> list[Harm]:
    """A large SINR loss of the whole network, whatever its cause."""
    for link, name in LINK_NAMES.items():
        name = f"derived {name}" if link in comparison.derived else name
        (change_db,), (error_db,) = estimate(comparison, link)
        least_db = thresholds.COLLAPSE_DB + comparison.allowed_db
        if -change_db > max(least_db, thresholds.SIGMAS * error_db):
            said = f"the network's {name} SINR collapsed by {-change_db:.1f} dB"
            return [Harm(around.changed, said, by_themselves=True)]
    return []


def against_controls(comparison: Comparison, near: Bools) -> Comparison | None:
    """The cells near the change, less what happened meanwhile to those far from it, if any are."""
    strata = comparison.strata
    is_near = near[strata.home]
    if len(np.unique(strata.home[~is_near])) < thresholds.MIN_CONTROL_CELLS or not is_near.any():
        return None
    far = csr_array([~near * 1.0])
    shifts = [estimate(comparison, column, far) for column in range(strata.change.shape[1])]
    # A shift that may be noise would add more of it than it takes away.
    shift = [change[0] if abs(change[0]) > 2.5 * error[0] else 0.0 for change, error in shifts]
    strata = strata.take(is_near)
    strata = replace(strata, change=strata.change - shift)
    return comparison._replace(strata=strata, same_hours=True, load_rise_db=0)


def objective_loss_db(
    comparison: Comparison, sigmas: float, scopes: csr_array | None = None
) -> Floats:
    """The loss of the objective, in dB for every user; zero unless it is beyond noise."""
    change_db, error_db = estimate(comparison, OVERALL, scopes)
    least_db = np.maximum(thresholds.OBJECTIVE_LOSS_DB, sigmas * error_db)
    return np.where(-change_db - comparison.allowed_db > least_db, -change_db, 0)


def objective_losses(comparisons: list[Comparison], around: Surroundings) -> list[Harm]:
    """Those that all of `comparisons` show."""
    sigmas = noise.sigmas_for(around.scopes.shape[0])
    loss_db = np.min([objective_loss_db(it, sigmas, around.scopes) for it in comparisons], axis=0)
    said = "the objective fell as if every user {} had lost {:.1f} dB"
    return [
        Harm(rows, said.format(around.name_of(scope), loss_db[scope]), is_spread)
        for scope, rows, is_spread in around.victims(loss_db > 0, -_sums(comparisons[0], OVERALL))
    ]


def outages(comparisons: list[Comparison], around: Surroundings) -> list[Harm]:
    """Those that all of `comparisons` show."""
    sigmas, rises = noise.sigmas_for(around.scopes.shape[0]), []
    for comparison in comparisons:
        rise, error = estimate(comparison, OUTAGE, around.scopes)
        least = np.maximum(thresholds.OUTAGE_RISE, sigmas * error)
        rises.append(np.where(rise - _OUTAGE_PER_DB * comparison.allowed_db > least, rise, 0))
    rise = np.min(rises, axis=0)
    return [
        Harm(rows, f"{rise[scope]:.1%} of the users {around.name_of(scope)} fell into outage", wide)
        for scope, rows, wide in around.victims(rise > 0, _sums(comparisons[0], OUTAGE))
    ]


def _sums(comparison: Comparison, column: int) -> Floats:
    """What each cell's users add to the change."""
    strata = comparison.strata
    change = strata.weight * np.nan_to_num(strata.change[:, column])
    return np.bincount(strata.home, change, len(comparison.served)).astype(float)


def vanished_users(comparison: Comparison, around: Surroundings) -> list[Harm]:
    """Users who lose coverage stop reporting, which flatters every average."""
    strata, cells = comparison.strata, around.cells
    if comparison.pairing == "user":
        return _vanished_stationary_users(strata, cells)
    before, after = strata.shares(len(cells))
    # The square root steadies a count's variance.
    variance = 1 / strata.before_count.sum() + 1 / strata.after_count.sum()
    score = 2 * (np.sqrt(before) - np.sqrt(after)) / np.sqrt(variance)
    tested = before * strata.before_count.sum() >= thresholds.MIN_CELL_USERS
    least = noise.least_sigmas(tested.sum(), score[tested], least_spread=1.15)
    vanished = tested & (after < thresholds.KEPT_SHARE * before) & (score > least)
    rows = np.flatnonzero(vanished).tolist()
    if comparison.pairing == "cell":
        rows = [row for row in rows if around.is_unclaimed(row, before, after)]
    said = "{:.0%} of {}'s users vanished"
    return [
        Harm(np.array([row]), said.format(1 - after[row] / before[row], cells.ids[row]))
        for row in rows
    ]


def _vanished_stationary_users(strata: Strata, cells: Cells) -> list[Harm]:
    """Those who newly appear show how many come and go for no reason."""
    gone, new = strata.after_count == 0, int((strata.before_count == 0).sum())
    if gone.sum() - new < max(thresholds.SIGMAS * np.sqrt(2 * new), thresholds.MIN_VANISHED_USERS):
        return []
    lost, said = np.bincount(strata.home[gone]), "{} users vanished, {} of them from {}"
    return [
        Harm(np.array([row]), said.format(gone.sum(), lost[row], cells.ids[row]))
        for row in np.argsort(-lost, kind="stable")[: np.count_nonzero(lost)].tolist()
    ]
