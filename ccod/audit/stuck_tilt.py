"""Tilt motors that report moves which the radio does not show."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ccod.audit.beams import vertical_db
from ccod.audit.cost import finding
from ccod.audit.finding import Finding
from ccod.audit.survey import Survey, squares
from ccod.radio.arrays import TINY, Floats, Ints
from ccod.radio.observation import Observation
from ccod.radio.parameters import H_HPBW, POWER, TILT, V_HPBW

if TYPE_CHECKING:
    from scipy.spatial import KDTree

LEAST_MOVE_DEG = 3.5
_MAX_COMPARISONS = 3
_MATCHES, _MIN_REPORTS = 4, 100
_AREA_M, _AREA_PRIOR_REPORTS = 100, 8
_USUAL_RESPONSE = 0.6  # the share of its predicted change that a sound antenna shows
_LEAST_PREDICTED_DB = 3.0
# A stuck antenna follows the prediction by less than this share, and changes by less than this
# RMS by area. A sound one may defy the prediction, but then it changes in some other way.
_SUSPECT, _SURE = (0.25, 2.2), (0.15, 1.6)
_STILL_SHARE, _STILL_CQI, _MIN_READINGS = 0.04, 0.2, 1000


def stuck_tilt_findings(survey: Survey, earlier: Sequence[Observation]) -> Iterator[Finding]:
    """Each cell is compared with an earlier measurement in which its tilt was far from today's."""
    if not earlier:
        return
    now_deg = survey.cells.settings[:, TILT]
    moved_deg = np.abs([past.settings[:, TILT] - now_deg for past in earlier])
    pending = (moved_deg >= np.maximum(0.75 * moved_deg.max(axis=0), LEAST_MOVE_DEG)).astype(int)
    for _ in range(_MAX_COMPARISONS):
        chosen = pending.sum(axis=1).argmax()
        rows, past = np.flatnonzero(pending[chosen]), earlier[chosen]
        if not len(rows):
            return
        pending[:, rows] = 0
        then = Survey(replace(survey.cells, settings=past.settings), past, survey.budget)
        compare = _by_reports if survey.located.any() and then.located.any() else _by_counters
        for row, sure, evidence in compare(survey, then, rows):
            move = f"Its tilt went from {past.settings[row, TILT]:g}° to {now_deg[row]:g}°"
            advice = "Remote change: recalibrate the motor, and check that it is this cell's."
            if sure:
                advice += f" Failing that, a site visit: repair it, and set {now_deg[row]:g}°."
            yield finding(survey, "stuck_tilt", [row], f"{move}, {evidence}", advice, sure=sure)


def _by_reports(now: Survey, then: Survey, rows: Ints) -> Iterator[tuple[int, bool, str]]:
    from scipy.spatial import KDTree

    trees = [
        KDTree(np.column_stack([it.reports.x_m, it.reports.y_m])[it.located]) for it in (now, then)
    ]
    for row in rows.tolist():
        after, before = np.hstack(
            [_matches(now, then, trees[1], row), _matches(then, now, trees[0], row)[::-1]]
        )
        predicted_db, seen_db, weight = _changes(now, then, after, before, row)
        count, energy = np.count_nonzero(np.bincount(after, weight)), weight @ predicted_db**2
        if count < _MIN_REPORTS or energy < weight.sum() * _LEAST_PREDICTED_DB**2:
            continue
        response = (weight * predicted_db) @ seen_db / energy
        area = squares(now.reports.take(after), _AREA_M)
        sums_db, counts = np.bincount(area, weight * seen_db), np.bincount(area, weight)
        rms_db = np.sqrt(sums_db**2 @ (1 / (counts + _AREA_PRIOR_REPORTS)) / counts.sum())
        suspect, sure = (abs(response) < share and rms_db < db for share, db in (_SUSPECT, _SURE))
        if suspect:
            evidence = (
                f"which should change its RSRP by {np.sqrt(energy / weight.sum()):.1f} dB RMS. "
                f"{count:,} reports from the same places follow that by {max(response, 0):.0%}, "
                f"and differ by {rms_db:.1f} dB RMS, noise included."
            )
            yield row, bool(sure), evidence


def _matches(own: Survey, other: Survey, tree: "KDTree", row: int) -> Ints:
    """Two by pairs: each report that hears the cell, with the other day's nearest."""
    heard = own.hearing(row)[0]
    heard = heard[own.located[heard]]
    places = np.column_stack([own.reports.x_m[heard], own.reports.y_m[heard]])
    apart_m, nearest = tree.query(places, _MATCHES, distance_upper_bound=_AREA_M)
    found = np.isfinite(apart_m)
    return np.array([heard[found.nonzero()[0]], other.located_rows[nearest[found]]])


def _changes(
    now: Survey, then: Survey, now_rows: Ints, then_rows: Ints, row: int
) -> tuple[Floats, Floats, Floats]:
    """For each pair of reports, the cell's predicted and seen change of RSRP, and a weight."""
    after, before = now.reports.take(now_rows), then.reports.take(then_rows)
    cell = np.column_stack([np.full(len(after), row), after.cell]).T
    distance_m = now.seen_from(cell, after.x_m, after.y_m)[0]
    depression_deg = np.degrees(np.arctan2(now.drop_m(cell, now_rows), distance_m))
    settings = np.array([now.cells.settings[cell], then.cells.settings[cell]])
    tilt_deg = settings[..., TILT] + now.cells.mechanical_tilt_deg[cell]
    predicted_db = np.subtract(*vertical_db(depression_deg, tilt_deg, settings[..., V_HPBW]))
    moved = settings[0] - settings[1]
    after_dbm, before_dbm = after.rsrp_of(cell.T).T - moved[..., POWER], before.rsrp_of(cell.T).T

    # Two users' walls differ for all cells alike. Those that moved least tell by how much.
    miss_db = after_dbm - before_dbm - _USUAL_RESPONSE * predicted_db
    trust = (np.isfinite(miss_db) & (cell != row)) / (1 + (moved**2).sum(axis=-1))
    walls_db = np.nansum(trust * miss_db, axis=0) / (trust.sum(axis=0) + TINY)
    # Only what both reports could have heard counts, or the unheard would hide every change.
    floor_dbm = np.maximum(
        np.nanmin(after.rsrp_dbm, axis=1) - walls_db, np.nanmin(before.rsrp_dbm, axis=1)
    )
    now_db, then_db = np.fmax([after_dbm[0] - walls_db, before_dbm[0]] - floor_dbm, 0)
    weight = (now_db + then_db > 0) * (1 - 1 / (1 + trust.sum(axis=0))) / _MATCHES
    weight /= 1 + np.isfinite(miss_db[0])  # such a pair is matched from both sides
    return predicted_db[0], now_db - then_db, weight * (moved[0, :, H_HPBW] == 0)


def _by_counters(now: Survey, then: Survey, rows: Ints) -> Iterator[tuple[int, bool, str]]:
    """Never sure: a cell in a basin, or with one crowd of users, may hardly respond either."""

    def figures(survey: Survey) -> Floats:
        totals, hours = survey.totals, survey.hours
        readings = np.bincount(hours.cell, hours.readings, len(survey.cells))[totals.cell]
        return survey.by_cell(np.column_stack([totals.ta_mean_m, totals.cqi_mean, readings]))[rows]

    for row, after, before in zip(rows.tolist(), figures(now), figures(then), strict=True):
        if not (after[2] >= _MIN_READINGS and before[2] >= _MIN_READINGS and before[0] > 0):
            continue
        range_change, cqi_change = after[0] / before[0] - 1, after[1] - before[1]
        users_change = now.traffic_share[row] / (then.traffic_share[row] + TINY) - 1
        is_still = abs(range_change) < _STILL_SHARE and abs(users_change) < 2 * _STILL_SHARE
        if is_still and abs(cqi_change) < _STILL_CQI:
            evidence = (
                f"yet its users' mean distance changed by {range_change:+.1%}, their mean CQI by "
                f"{cqi_change:+.2f} and its share of the traffic by {users_change:+.1%}."
            )
            yield row, False, evidence
