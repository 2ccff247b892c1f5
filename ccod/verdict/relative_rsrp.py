"""How much stronger each cell is heard after a change than its move explains, place by place.

Relative RSRP is dB above the report's Nth-strongest cell, N being the usual count. It cancels
building loss, and is zero alike for a weak cell and one that is left out.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ccod.models.evidence import Evidence
from ccod.radio.arrays import Bools, Floats, Ints, effective_counts, group_means
from ccod.radio.parameters import TILT, V_HPBW, WIDTHS
from ccod.radio.reports import NO_CELL, Reports
from ccod.verdict import thresholds
from ccod.verdict.expected_change import ExpectedChange
from ccod.verdict.place_groups import group_by_place, mostly_located

_MAX_RANK = 8
_MIN_RANK = 3
_REPORTS_PER_PLACE = 16


class Shifts(NamedTuple):
    """One entry for each cell, and NaN where too few reports hear it."""

    shift_db: Floats
    error_db: Floats  # that is left once the planner's model has had its say
    rank: int  # of each report's reference


def unexplained_shifts(evidence: Evidence, near: Bools, expected: ExpectedChange) -> Shifts | None:
    """None unless the last two measurements have reports that name several cells."""
    sides = [
        it.reports.take(near[it.reports.serving]) for it in evidence.history[-2:] if it.reports
    ]
    if len(sides) < 2 or not all(sides):
        return None
    rank = min(_MAX_RANK, *(int(np.median((it.cell != NO_CELL).sum(axis=1))) for it in sides))
    if rank < _MIN_RANK:
        return None
    both, count = Reports.concatenate(sides), len(evidence.cells)
    is_after = np.arange(len(both)) >= len(sides[0])

    # Each link is taken to the weaker of its two levels, where no unheard cell can overtake it.
    change_db, open_db = expected.of_links(both)
    rsrp_dbm = both.rsrp_dbm + np.minimum(np.where(is_after[:, None], -change_db, change_db), 0)
    carrier = evidence.cells.carrier[both.cell]
    rsrp_dbm[carrier != carrier[:, :1]] = np.nan
    reference_dbm = np.nanmin(-np.sort(-rsrp_dbm, axis=1)[:, :rank], axis=1, keepdims=True)
    links = np.nonzero(rsrp_dbm > reference_dbm)
    cell, ones = both.cell[links], np.ones(len(links[0]))
    relative_db = csr_array(
        ((rsrp_dbm - reference_dbm)[links], (links[0], cell)), (len(both), count)
    )

    by_user = evidence.stationary_users and bool(both.user.all())
    place = (
        np.unique(both.user, return_inverse=True)[1]
        if by_user
        else _places(both, is_after, carrier[:, 0])
    )
    pull = _pull(place, is_after, both.weight)
    pairs = np.abs(pull) @ (relative_db > 0) / 2
    pairs = np.where(pairs >= thresholds.MIN_PAIRS, pairs, np.nan)
    error_db2 = _variance_db2(relative_db, place, pull) / pairs**2
    if by_user:  # two readings of one user cannot tell their own noise from a shift
        error_db2 = thresholds.USER_RSRP_NOISE_DB**2 / (2 * pairs)
    error_db2 += thresholds.RELATIVE_RSRP_DRIFT_DB**2
    open_db = group_means(cell, open_db[links], ones, count)
    error_db2 += _model_variance_db2(evidence, open_db, knows_places=by_user or bool(place.any()))
    return Shifts(pull @ relative_db / pairs, np.sqrt(error_db2), rank)


def _model_variance_db2(evidence: Evidence, open_db: Floats, *, knows_places: bool) -> Floats:
    """Of the change that the planner's model expects. Each setting that was measured lessens it."""
    tried = {past.settings.tobytes() for past in evidence.history[:-1] if past.reports}
    left = np.array([1, 1 / len(tried) if knows_places else 1])
    old, new = (past.settings for past in evidence.history[-2:])
    move_widths2 = (new - old)[:, TILT] ** 2 / (new * old)[:, V_HPBW]
    ln_widening = np.log(new[:, WIDTHS] / old[:, WIDTHS])
    return (
        left @ np.square(thresholds.PATTERN_ERRORS) * open_db**2
        + (thresholds.TILT_ERROR_DB * move_widths2) ** 2
        + left @ np.square(thresholds.BEAMWIDTH_ERRORS_DB) * np.abs(ln_widening).sum(axis=1)
    )


def _places(both: Reports, is_after: Bools, carrier: Ints) -> Ints:
    """Reports with no location share place 0."""
    place, located = np.zeros(len(both), dtype=int), np.isfinite(both.x_m + both.y_m)
    if mostly_located(located, is_after):
        known = both.x_m[located], both.y_m[located], carrier[located]
        place[located] = 1 + group_by_place(*known, _REPORTS_PER_PLACE)
    return place


def _pull(place: Ints, is_after: Bools, weight: Floats) -> Floats:
    """Weights that sum each place's difference of means, after less before, by its precision."""
    slot, slots = 2 * place + is_after, 2 * (place.max() + 1)
    sizes = effective_counts(slot, weight, slots).reshape(-1, 2)
    pairs = sizes.prod(axis=1) / np.maximum(sizes.sum(axis=1), 1e-12)
    return np.where(is_after, 1, -1) * pairs[place] * weight / np.bincount(slot, weight)[slot]


def _variance_db2(relative_db: csr_array, place: Ints, pull: Floats) -> Floats:
    """Of `pull @ relative_db`, from its spread within places."""

    def by_place(weight: Floats) -> csr_array:
        return csr_array((weight, (place, np.arange(len(weight)))))

    usual_db, squared = by_place(1 / np.bincount(place)[place]) @ relative_db, by_place(pull**2)
    variance_db2 = pull**2 @ relative_db**2 + squared.sum(axis=1) @ usual_db**2
    return np.maximum(variance_db2 - 2 * (squared @ relative_db * usual_db).sum(axis=0), 1)
