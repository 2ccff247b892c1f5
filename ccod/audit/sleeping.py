"""Cells that carry nobody while there are users around them."""

from collections.abc import Iterator

import numpy as np

from ccod.audit.cost import finding
from ccod.audit.finding import Finding
from ccod.audit.survey import Survey
from ccod.radio.arrays import Bools, Floats, Ints

_SUSPECT_REPORTS, _SURE_REPORTS = 15, 30
_AHEAD_DEG = 40
# Of the neighbours' traffic. A layer that saves energy by night misses less than this.
_MISSED_SHARE, _MIN_HOURS = 0.3, 3
_ADVICE = (
    "Remote change: unless it is off on purpose, check its alarms, then lock and unlock the cell "
    "or restart its radio. Send a crew only if that fails."
)


def sleeping_findings(survey: Survey) -> Iterator[Finding]:
    hours = survey.hours
    volume_mb = hours.column("dl_volume_mb")
    traffic = survey.by_hour(np.where(np.isfinite(volume_mb), volume_mb, hours.weight))
    downtime_s = survey.by_hour(hours.column("downtime_s"))
    served = np.bincount(survey.reports.serving, minlength=len(survey.cells)) > 0
    served[survey.remote.serving] = True
    active = served | (traffic > 0).any(axis=1)
    is_silent = ~(traffic[:, -_MIN_HOURS:] > 0).any(axis=1)
    for row in np.flatnonzero(is_silent).tolist():
        if np.isfinite(traffic[row]).any():
            found = _by_counters(survey, row, traffic, downtime_s[row])
        else:
            found = None if served[row] else _by_reports(survey, row, active)
        if found:
            sure, evidence = found
            near = survey.neighbours(row)
            users = survey.traffic_share[near].mean() if len(near) else 0
            yield finding(survey, "sleeping_cell", [row], evidence, _ADVICE, sure=sure, users=users)


def _by_counters(
    survey: Survey, row: int, traffic: Floats, downtime_s: Floats
) -> tuple[bool, str] | None:
    """Silent from some hour to the end. A cell that woke up again is none."""
    since = np.flatnonzero(traffic[row] > 0).max(initial=-1) + 1
    around = np.nansum(traffic[survey.neighbours(row)], axis=0)
    day = around[-24:].sum()
    if not day or around[since:].sum() < _MISSED_SHARE * day:
        return None
    counted, silent = np.isfinite(traffic[row, since:]).sum(), len(around) - since
    evidence = f"It carried nothing in the last {silent} of {len(around)} hours"
    if not counted:
        evidence = f"It sent no counters in the last {silent} of {len(around)} hours"
    evidence += ", while its neighbours carried traffic."
    if down_s := np.nansum(downtime_s[since:]):
        evidence += f" It reports {down_s / 3600:.1f} hours of downtime."
    # A cell that faces out of the network, and never had users, may just have none to serve.
    has_users = since > 0 or np.isfinite(survey.next_site_ahead_m(row))
    return bool(counted >= _MIN_HOURS and not down_s and has_users), evidence


def _by_reports(survey: Survey, row: int, active: Bools) -> tuple[bool, str] | None:
    reports = survey.reports
    near: Ints = survey.nearest_to_mast[survey.mast[row]]
    off_deg = survey.seen_from(row, reports.x_m[near], reports.y_m[near])[1]
    ahead = int((np.abs(off_deg) < _AHEAD_DEG).sum())
    heard, column = survey.hearing(row)
    best = int((reports.rsrp_dbm[heard, column] > reports.serving_rsrp_dbm[heard] + 3).sum())
    # A feed may hold some sites' users only, and those hear the other sites too.
    is_in_feed = bool(active[survey.on_mast[survey.mast[row]]].any())
    if best >= _SUSPECT_REPORTS and is_in_feed:
        evidence = f"It serves no report, though it is the strongest cell by 3 dB in {best:,}."
        return best >= _SURE_REPORTS, evidence
    if ahead >= _SUSPECT_REPORTS and not len(heard):
        names_neighbours = (reports.cell[near, 1:] >= 0).any()
        evidence = f"No report names it, though {ahead:,} lie ahead of it and nearest to its mast."
        return bool(ahead >= _SURE_REPORTS and is_in_feed and names_neighbours), evidence
    return None
