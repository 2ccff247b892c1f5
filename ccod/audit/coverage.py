"""Places where no cell is strong enough, and places where too many are."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ccod.audit.conflicts import Pull
from ccod.audit.cost import finding, gain_from
from ccod.audit.finding import Finding
from ccod.audit.survey import Survey
from ccod.radio.arrays import Bools, Floats, Ints
from ccod.radio.parameters import POWER, TILT

_WEAK_DBM, _FAIR_DBM = -110, -100
_RIVAL_DB, _RIVALS = 6, 3
_SHARE, _SUSPECT_REPORTS, _SURE_REPORTS = 0.1, 10, 30  # of one cell's reports
_POOR_CQI, _POOR_SHARE, _MIN_CQIS = 4, 0.3, 500
_QUIET_SHARE = 0.25  # of the hours
_NEW_SIGNAL = "a lower band, an indoor system or a new site"
_WITHOUT_ANTENNA = f"Check that the power is as planned. Failing that, it takes {_NEW_SIGNAL}."


def coverage_findings(survey: Survey) -> Iterator[Finding | Pull]:
    reports = survey.reports
    is_weak = reports.serving_rsrp_dbm < _WEAK_DBM
    is_rival = reports.rsrp_dbm[:, 1:] > reports.rsrp_dbm[:, :1] - _RIVAL_DB
    is_polluted = ~is_weak & (is_rival.sum(axis=1) >= _RIVALS)
    has_reports = np.bincount(reports.serving, minlength=len(survey.cells)) >= _SURE_REPORTS
    for row in np.unique(reports.serving).tolist():
        own = survey.served_by[row]
        for flags, describe in ((is_weak, _weak), (is_polluted, _polluted)):
            share = np.average(flags[own], weights=reports.weight[own])
            if share >= _SHARE and flags[own].sum() >= _SUSPECT_REPORTS:
                yield describe(survey, row, own[flags[own]], f"{share:.0%} of its {len(own):,}")
    yield from _by_counters(survey, ~has_reports)


def _weak(survey: Survey, row: int, weak: Ints, how_many: str) -> Finding | Pull:
    rsrp_dbm, place_m = survey.reports.serving_rsrp_dbm[weak], _worst_place(survey, weak)
    evidence = (
        f"{how_many} reports are below {_WEAK_DBM} dBm, with a median of "
        f"{np.median(rsrp_dbm):.0f} dBm."
    )
    is_far = False
    if place_m is not None:
        distance_m = survey.seen_from(row, *np.array(place_m))[0]
        evidence += f" The worst place is {distance_m:,.0f} m from the mast."
        is_far = bool(distance_m > survey.spacing_m[row] / 2)
    found = finding(
        survey,
        "weak_coverage",
        [row],
        sure=len(weak) >= _SURE_REPORTS,
        cost=gain_from(survey, weak, (_FAIR_DBM - rsrp_dbm)[:, None]),
        evidence=evidence,
        advice=_WITHOUT_ANTENNA,
        place_m=place_m,
    )
    return _with_more_signal(survey, row, found, is_far)


def _with_more_signal(survey: Survey, row: int, found: Finding, is_far: bool) -> Finding | Pull:
    """Advises what the antenna can still do."""
    now, lower, upper = survey.cells.settings[row], survey.cells.lower[row], survey.cells.upper[row]
    if is_far and now[TILT] > lower[TILT]:
        change = f"tilt up from {now[TILT]:g}° toward {max(now[TILT] - 2, lower[TILT]):g}°"
    elif upper[POWER] > now[POWER]:
        change = f"raise the power from {now[POWER]:.1f} toward {upper[POWER]:.1f} dBm"
    else:
        return found
    advice = f"Remote change: {change}. Failing that, it takes {_NEW_SIGNAL}."
    otherwise = f"If the antenna cannot serve both, it takes {_NEW_SIGNAL}."
    return Pull(replace(found, advice=advice), outward=True, otherwise=otherwise)


def _polluted(survey: Survey, row: int, polluted: Ints, how_many: str) -> Pull:
    """The rival to tilt down is the one that is most often there. The mast's own count half."""
    cell, rsrp_dbm = survey.reports.cell[polluted], survey.reports.rsrp_dbm[polluted]
    is_rival = (rsrp_dbm > rsrp_dbm[:, :1] - _RIVAL_DB) & (cell != row)
    rivals, counts = np.unique(cell[is_rival], return_counts=True)
    order = np.argsort(-counts / (1 + (survey.mast[rivals] == survey.mast[row])), kind="stable")[
        :_RIVALS
    ]
    worst, ids = rivals[order[0]], survey.cells.ids
    named = ", ".join(f"{ids[rivals[at]]} in {counts[at] / len(polluted):.0%}" for at in order)
    found = finding(
        survey,
        "pilot_pollution",
        [worst, row, *rivals[order[1:]]],
        sure=len(polluted) >= _SURE_REPORTS,
        cost=gain_from(survey, polluted, -float(_RIVAL_DB) * (cell == worst)),
        evidence=f"Where {ids[row]} serves, {how_many} reports hear {_RIVALS} or more other cells "
        f"within {_RIVAL_DB} dB, at a median of {np.median(rsrp_dbm[:, 0]):.0f} dBm: {named} of "
        "them.",
        advice=f"Remote change: tilt {ids[worst]} down by 2° or lower its power, so that "
        f"{ids[row]} leads there.",
        place_m=_worst_place(survey, polluted),
    )
    return Pull(found, outward=False)


def _worst_place(survey: Survey, rows: Ints) -> tuple[float, float] | None:
    rows = rows[survey.located[rows]]
    if not len(rows):
        return None
    reports, tile = survey.reports, np.unique(survey.tile[rows], return_inverse=True)[1]
    there = rows[tile == np.bincount(tile, reports.weight[rows]).argmax()]
    return float(reports.x_m[there].mean()), float(reports.y_m[there].mean())


def _by_counters(survey: Survey, wanted: Bools) -> Iterator[Finding | Pull]:
    """Poor CQI that lifts when the network is quiet is interference. What stays is weak signal."""
    mean_dbm = survey.by_cell(survey.totals.rsrp_dbm)
    is_weak = wanted & (mean_dbm < _WEAK_DBM)
    for row in np.flatnonzero(is_weak).tolist():
        evidence = f"Its users' mean RSRP is {mean_dbm[row]:.0f} dBm."
        found = finding(survey, "weak_coverage", [row], evidence, _WITHOUT_ANTENNA, sure=True)
        yield _with_more_signal(survey, row, found, is_far=False)

    cqi = np.nan_to_num(survey.hours.cqi)
    poor = np.nan_to_num(survey.by_hour(cqi[:, : _POOR_CQI + 1].sum(axis=1)))
    counted = np.nan_to_num(survey.by_hour(cqi.sum(axis=1)))
    quiet = np.argsort(counted.sum(axis=0))[: int(_QUIET_SHARE * counted.shape[1])]
    share, quiet_share = _shares(poor, counted), _shares(poor[:, quiet], counted[:, quiet])
    for row in np.flatnonzero(wanted & ~is_weak & (share >= _POOR_SHARE)).tolist():
        evidence = f"{share[row]:.0%} of its CQI reports are {_POOR_CQI} or less"
        if np.isfinite(quiet_share[row]):
            evidence += f", and {quiet_share[row]:.0%} in the quietest hours"
        kind, advice = "weak_coverage", _WITHOUT_ANTENNA
        if quiet_share[row] < share[row] / 2 or mean_dbm[row] > _FAIR_DBM:
            kind = "pilot_pollution"
            advice = "Find the interferers with reports or a drive test, and tilt them down."
        evidence += ". Counters cannot surely tell weak signal from interference."
        users = share[row] * survey.traffic_share[row]
        found = finding(survey, kind, [row], evidence, advice, sure=False, users=users)
        is_faint = kind == "weak_coverage"
        yield _with_more_signal(survey, row, found, is_far=False) if is_faint else found


def _shares(part: Floats, whole: Floats) -> Floats:
    total = whole.sum(axis=1)
    return part.sum(axis=1) / np.where(total >= _MIN_CQIS, total, np.nan)
