"""Crossed feeders, and azimuths and locations that are not as the cell table says."""

from collections.abc import Iterable, Iterator

import numpy as np

from ccod.audit.beams import horizontal_db
from ccod.audit.cost import finding, gain_from
from ccod.audit.finding import Finding
from ccod.audit.mast_fit import MastFault
from ccod.audit.survey import Survey
from ccod.audit.witnesses import MIN_PLACES
from ccod.radio.arrays import Floats, group_medians, weighted_percentile, wrap_deg
from ccod.radio.neighbours import SITE_RADIUS_M
from ccod.radio.parameters import H_HPBW
from ccod.wording import listed

_DESK_FIRST = "Send nobody yet: check the site's records and photographs, or audit more days."
_POOR_AGREEMENT = 0.55
_REMOTE_SHARE = 0.25
_STRAY_RATIO = 4  # of a site's distance to its handover partners, over theirs to their own
_POINTS = "north north-east east south-east south south-west west north-west"


def geometry_findings(survey: Survey, faults: Iterable[MastFault]) -> list[Finding]:
    describe = {"crossed_feeders": _crossed, "wrong_azimuth": _turned, "wrong_location": _moved}
    fitted = [describe[it.fault](survey, it) for it in faults if it.fault in describe]
    placed = {key for it in fitted if _is_surely_moved(it) for key in it.cell_ids}
    stray = [it for it in _stray_sites(survey) if placed.isdisjoint(it.cell_ids)]
    # Directions mean nothing from a place that is far off.
    astray = {key for it in stray for key in it.cell_ids}
    fitted = [it for it in fitted if astray.isdisjoint(it.cell_ids)]
    named = {key for it in [*fitted, *stray] if it.kind == "wrong_location" for key in it.cell_ids}
    return [*fitted, *stray, *_remote_users(survey, named)]


def _is_surely_moved(found: Finding) -> bool:
    return found.kind == "wrong_location" and found.is_sure


def _directions(survey: Survey, fault: MastFault) -> str:
    at = fault.affected
    return "; ".join(
        f"{survey.cells.ids[row]} points at about {round(found / 5) * 5 % 360}°, not "
        f"{survey.cells.azimuth_deg[row] % 360:.0f}°"
        for row, found in zip(fault.rows[at], fault.after.azimuth_deg[0, at], strict=True)
    )


def _fitted(
    survey: Survey, fault: MastFault, claim: str, advice: str, cost: float | None = None
) -> Finding:
    """A wrong place is put right in the table. The rest takes a climb."""
    is_moved = fault.fault == "wrong_location"
    mast, after = fault.rows[0], fault.after
    if fault.witness.agreement(after) < _POOR_AGREEMENT:
        return _unexplained(survey, fault)
    place_m = survey.cells.x_m[mast] + after.x_m[0], survey.cells.y_m[mast] + after.y_m[0]
    return finding(
        survey,
        fault.fault,
        fault.rows[fault.affected],
        sure=fault.sure,
        cost=cost,
        evidence=f"{claim}. {fault.witness.compared(fault.before, after, 'this way')} That is "
        f"{fault.sigmas:.1f} standard errors better.",
        advice=advice if fault.sure or is_moved else _DESK_FIRST,
        site_visit=fault.sure and not is_moved,
        place_m=(float(place_m[0]), float(place_m[1])) if is_moved else None,
    )


def _unexplained(survey: Survey, fault: MastFault) -> Finding:
    """The best of several bad fits is not worth naming."""
    evidence = (
        "The mast's sectors do not follow the cell table, and no single fault explains them. "
        f"{fault.witness.compared(fault.before, fault.after, 'at best')}"
    )
    return finding(survey, "wrong_azimuth", fault.rows, evidence, _DESK_FIRST, sure=False)


def _azimuths_to_set(survey: Survey, fault: MastFault) -> str:
    cells, rows = survey.cells, fault.rows[fault.affected]
    return listed((f"{cells.ids[row]} at {cells.azimuth_deg[row] % 360:.0f}°" for row in rows), 12)


def _crossed(survey: Survey, fault: MastFault) -> Finding:
    advice = (
        "Site visit: trace the feeders and fibres, and reconnect them to put "
        f"{_azimuths_to_set(survey, fault)}. If the cabling is as meant, correct the cell table."
    )
    return _fitted(survey, fault, _directions(survey, fault), advice)


def _turned(survey: Survey, fault: MastFault) -> Finding:
    advice = (
        f"Site visit: measure the azimuth, and set {_azimuths_to_set(survey, fault)}. Look from "
        "the ground before the climb, as buildings can mimic a turn. If it was turned on purpose, "
        "correct the cell table."
    )
    gain = _gain_of_turning_back(survey, fault)
    return _fitted(survey, fault, _directions(survey, fault), advice, gain if gain > 0 else None)


def _gain_of_turning_back(survey: Survey, fault: MastFault) -> float:
    reports, rows = survey.reports, fault.rows[fault.affected]
    heard = np.unique(np.concatenate([survey.hearing(row)[0] for row in rows]))
    heard = heard[survey.located[heard]]
    if len(heard) < MIN_PLACES:
        return 0
    change_db = np.zeros(reports.cell[heard].shape)
    turns_deg = wrap_deg(fault.after.azimuth_deg - fault.before.azimuth_deg)[0, fault.affected]
    for row, turn_deg in zip(rows, turns_deg, strict=True):
        off_deg = survey.seen_from(row, reports.x_m[heard], reports.y_m[heard])[1]
        width_deg = survey.cells.settings[row, H_HPBW]
        back_db = horizontal_db(off_deg, width_deg) - horizontal_db(off_deg - turn_deg, width_deg)
        change_db += (reports.cell[heard] == row) * back_db[:, None]
    return gain_from(survey, heard, change_db)


def _moved(survey: Survey, fault: MastFault) -> Finding:
    offset = _offset(fault.after.x_m[0], fault.after.y_m[0])
    claim = f"The mast stands about {offset} of its place in the cell table"
    return _fitted(survey, fault, claim, _check_coordinates(offset))


def _check_coordinates(offset: str) -> str:
    return f"Look for the mast on an aerial photograph, about {offset}, and correct the cell table."


def _offset(east_m: float, north_m: float) -> str:
    point = _POINTS.split()[round(np.degrees(np.arctan2(east_m, north_m)) / 45) % 8]
    return f"{round(float(np.hypot(east_m, north_m)), -1):,.0f} m {point}"


def _stray_sites(survey: Survey) -> Iterator[Finding]:
    """Sites whose users pass to and from cells that the table puts far away."""
    cells, contacts = survey.cells, survey.contacts
    apart_m = survey.apart_m(contacts.cell, contacts.partner)
    weight = contacts.count * (apart_m > SITE_RADIUS_M)

    def by_mast(values: Floats) -> Floats:
        return group_medians(survey.mast[contacts.cell], values, weight, len(cells))

    reach_m = by_mast(apart_m)
    usual_m = by_mast(np.minimum(reach_m[survey.mast], 2 * survey.spacing_m)[contacts.partner])
    x_m, y_m = by_mast(cells.x_m[contacts.partner]), by_mast(cells.y_m[contacts.partner])
    ranges_m = survey.by_cell(survey.totals.ta_mean_m)
    for mast in np.flatnonzero(reach_m > _STRAY_RATIO * usual_m).tolist():
        rows = survey.on_mast[mast]
        count = contacts.count[survey.outside_contacts(rows)].sum()
        range_m = weighted_percentile(ranges_m[rows], survey.traffic_share[rows], 50)
        if count < 100 or range_m > reach_m[mast] / _STRAY_RATIO:  # a rural site beside a town
            continue
        offset = _offset(x_m[mast] - cells.x_m[mast], y_m[mast] - cells.y_m[mast])
        timed = f" By timing advance, its users are {range_m:,.0f} m from it."
        yield finding(
            survey,
            "wrong_location",
            rows,
            sure=bool(np.isfinite(range_m)),
            evidence=f"Half of the mast's {count:,.0f} {contacts.noun} are with cells over "
            f"{reach_m[mast]:,.0f} m away, whose other neighbours are {usual_m[mast]:,.0f} m from "
            f"them.{timed if np.isfinite(range_m) else ''}",
            advice=_check_coordinates(offset),
            place_m=(float(x_m[mast]), float(y_m[mast])),
        )


def _remote_users(survey: Survey, excused: set[str]) -> Iterator[Finding]:
    """One finding for all such cells, since the cause is mostly in the feed."""
    remote, ids = survey.remote, survey.cells.ids
    far, near = (np.bincount(it.serving, minlength=len(ids)) for it in (remote, survey.reports))
    share = far / (far + near).clip(1) * ~np.isin(ids, list(excused))
    rows = np.flatnonzero((far >= MIN_PLACES) & (share >= _REMOTE_SHARE))
    if not len(rows):
        return
    rows, remote = rows[np.argsort(-share[rows])], remote.take(np.isin(remote.serving, rows))
    distance_m = np.median(survey.seen_from(remote.serving, remote.x_m, remote.y_m)[0])
    yield finding(
        survey,
        "wrong_location",
        rows,
        sure=False,
        users=share[rows] @ survey.traffic_share[rows],
        evidence=f"Many of the reports served lie far beyond every site in the table, typically "
        f"{distance_m:,.0f} m away at {np.median(remote.serving_rsrp_dbm):.0f} dBm: "
        f"{listed((f'{share[row]:.0%} for {ids[row]}' for row in rows), 8)}.",
        advice="Check the coordinates of the cells and of the reports, and look for repeaters, "
        "remote radio heads or other cells with the same identity.",
    )
