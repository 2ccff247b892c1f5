"""Cells that are strong where other sites should serve."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from ccod.audit.conflicts import Pull
from ccod.audit.cost import finding
from ccod.audit.mast_fit import MastFault
from ccod.audit.survey import Survey
from ccod.audit.witnesses import MIN_PLACES, crowding
from ccod.radio.arrays import Bools, Floats, Ints, weighted_percentile
from ccod.radio.parameters import TILT, V_HPBW

_STRONG_DB = 6  # below the serving cell
_FAR_RATIO, _LEAST_FAR_M = 2.0, 120.0  # of a place's distance, over that to its nearest site
# Shares of a cell's strong places that are far. Streets carry a sound cell some way, too.
_SUSPECT_SHARE, _SURE_SHARE, _SHARE_WITH_HIGH_BEAM = 0.4, 0.5, 0.05
_HIGH_BEAM_DEG = 2.5  # below the slope of the ground
_RAISED_DEG = 3  # above what the cell table says
_SUSPECT_TA_SHARE, _SURE_TA_SHARE = 0.2, 0.35
_MIN_CONNECTIONS = 100


class _Reach(NamedTuple):
    """The located reports in which a cell is strong."""

    rows: Ints
    weight: Floats  # those of one place add up to 1
    distance_m: Floats
    is_far: Bools


class _Raised(NamedTuple):
    """How much higher than the cell table says a beam is heard."""

    by_deg: float = 0
    is_sure: bool = False


def overshoot_findings(
    survey: Survey, faults: Iterable[MastFault], placed: Bools
) -> Iterator[Pull]:
    """`placed` are the cells whose location is not in doubt."""
    raised = [_Raised()] * len(survey.cells)
    for fault in faults:
        if fault.fault == "tilt":
            errors_deg = (fault.before.tilt_deg - fault.after.tilt_deg)[0].tolist()
            for row, error_deg in zip(fault.rows, errors_deg, strict=True):
                raised[row] = _Raised(error_deg, fault.sure and error_deg > _RAISED_DEG)
    ta, edges_m = survey.by_cell(survey.totals.ta), survey.by_cell(survey.totals.ta_edges_m)
    usual_deg = float(np.median(survey.cells.settings[:, TILT] + survey.cells.mechanical_tilt_deg))
    for row in np.flatnonzero(placed).tolist():
        if reach := _reach(survey, row):
            yield from _by_reports(survey, row, reach, raised[row], usual_deg)
        elif np.nansum(ta[row]) >= _MIN_CONNECTIONS:
            yield from _by_timing_advance(survey, row, ta[row], edges_m[row], usual_deg)


def _reach(survey: Survey, row: int) -> _Reach | None:
    reports, (heard, column) = survey.reports, survey.hearing(row)
    is_strong = reports.rsrp_dbm[heard, column] > reports.serving_rsrp_dbm[heard] - _STRONG_DB
    strong = heard[is_strong & survey.located[heard]]
    weight = 1 / crowding(survey.tile[strong])
    if weight.sum() < MIN_PLACES / 2:
        return None
    distance_m = survey.seen_from(row, reports.x_m[strong], reports.y_m[strong])[0]
    is_far = distance_m > np.maximum(_FAR_RATIO * survey.nearest_mast_m[strong], _LEAST_FAR_M)
    return _Reach(strong, weight, distance_m, is_far)


def _by_reports(
    survey: Survey, row: int, reach: _Reach, raised: _Raised, usual_tilt_deg: float
) -> Iterator[Pull]:
    cells, places = survey.cells, round(reach.weight.sum())
    far_share = reach.weight @ reach.is_far / reach.weight.sum()
    far_places = far_share * places
    if (far_share < _SHARE_WITH_HIGH_BEAM or far_places < 1) and not raised.is_sure:
        return
    fall_m = survey.drop_m(row, reach.rows) - cells.height_m[row]
    slope_deg = weighted_percentile(
        np.degrees(np.arctan2(fall_m, reach.distance_m)), reach.weight, 50
    )
    beam_deg = cells.settings[row, TILT] + cells.mechanical_tilt_deg[row] - slope_deg
    is_level = _is_level(beam_deg, usual_tilt_deg)
    is_high = is_level or raised.by_deg > _RAISED_DEG
    if not is_high and far_share < _SUSPECT_SHARE:
        return
    evidence = (
        f"Of {places:,} places where it is within {_STRONG_DB} dB of the serving cell, "
        f"{far_share:.0%} are over twice as far from it as from another site"
    )
    if reach.is_far.any():
        evidence += (
            f": typically {np.median(reach.distance_m[reach.is_far]):,.0f} m, where sites are "
            f"{survey.spacing_m[row]:,.0f} m apart"
        )
    evidence += "."
    if raised.by_deg > _RAISED_DEG:
        evidence += (
            " Against its mast's other sectors, it is heard as if its beam were "
            f"{raised.by_deg:.0f}° higher than the cell table says."
        )
    elif is_level:
        evidence += f" Its beam points only {max(beam_deg, 0):.0f}° below the slope of the ground."
    sure = raised.is_sure or ((is_high or far_share >= _SURE_SHARE) and far_places >= 2)
    users = survey.reports.weight[reach.rows[reach.is_far]].sum() / survey.total_weight
    if raised.is_sure:  # its beam passes over its own users, too
        users = max(users, survey.traffic_share[row])
    yield _overshoot(survey, row, sure, evidence, users, raised)


def _is_level(beam_deg: float, usual_tilt_deg: float) -> bool:
    """Where all beams are level, as in the country, that is no sign."""
    return bool(beam_deg <= min(_HIGH_BEAM_DEG, usual_tilt_deg - 2 * _HIGH_BEAM_DEG))


def _by_timing_advance(
    survey: Survey, row: int, ta: Floats, edges_m: Floats, usual_tilt_deg: float
) -> Iterator[Pull]:
    known = np.isfinite(ta)
    within = np.cumsum(ta[known]) / ta[known].sum()
    next_m = max(survey.spacing_m[row], survey.next_site_ahead_m(row))
    # Within a bin, nothing says where the users are: they may all be at its near end.
    if next_m >= edges_m[:-1][known][-1]:
        return
    share = 1 - np.interp(next_m, edges_m[1:][known], within)
    tilt_deg = survey.cells.settings[row, TILT] + survey.cells.mechanical_tilt_deg[row]
    is_level = _is_level(tilt_deg, usual_tilt_deg)
    if share >= (_SHARE_WITH_HIGH_BEAM if is_level else _SUSPECT_TA_SHARE):
        evidence = (
            f"By timing advance, {share:.0%} of its {ta[known].sum():,.0f} connections come from "
            f"beyond the next site ahead, {next_m:,.0f} m away."
        )
        if is_level:
            evidence += f" Its tilt is {tilt_deg:g}°, where {usual_tilt_deg:g}° is usual."
        sure, users = is_level or share >= _SURE_TA_SHARE, share * survey.traffic_share[row]
        yield _overshoot(survey, row, sure, evidence, users, _Raised())


def _overshoot(
    survey: Survey, row: int, sure: bool, evidence: str, users: float, raised: _Raised
) -> Pull:
    cells = survey.cells
    more_deg = max(round(raised.by_deg), round(cells.settings[row, V_HPBW] / 2), 2)
    now_deg, highest_deg = cells.settings[row, TILT], cells.upper[row, TILT]
    is_remote = highest_deg - now_deg >= 1
    if is_remote:
        target_deg = min(now_deg + more_deg, highest_deg)
        advice = f"Remote change: tilt down from {now_deg:g}° toward {target_deg:g}°, in steps."
    elif sure and raised.is_sure:
        advice = (
            "Site visit, as its tilt cannot be raised remotely: measure the mechanical tilt, and "
            f"set it {more_deg}° lower (the table says {cells.mechanical_tilt_deg[row]:g}°)."
        )
    else:
        advice = (
            "Remote change: its tilt cannot be raised, so try 2 dB less power. Failing that, a "
            f"mechanical tilt of {cells.mechanical_tilt_deg[row] + more_deg:g}°."
        )
    visit = advice.startswith("Site visit")
    found = finding(
        survey, "overshoot", [row], evidence, advice, sure=sure, users=users, site_visit=visit
    )
    return Pull(found, outward=False)
