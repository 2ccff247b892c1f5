"""The scale that all findings share: how far the mean of ln(throughput) of all users falls."""

from collections.abc import Sequence

import numpy as np

from ccod.audit.finding import Finding, Severity
from ccod.audit.survey import Survey
from ccod.radio.arrays import Floats, Ints, from_db, to_db
from ccod.radio.objective import log_rate
from ccod.radio.sinr import downlink_sinr

# Rules of thumb, where the data cannot price a fault: what each user whom it hits loses.
_ASSUMED_LOSS = {"overshoot": 1.0, "sleeping_cell": 0.7, "wrong_location": 0.05, "stuck_tilt": 0.05}
_USUAL_ASSUMED_LOSS = 0.1
_UNSURE_SHARE = 0.3  # of its cost, with which a suspicion is ranked
_USEFUL_SINR_DB = (-10, 22)  # from the lowest CQI to the highest
# In the users of an average cell, so that a large network has grave findings too.
_HIGH, _MEDIUM = 0.2, 0.05


def gain_from(survey: Survey, rows: Ints, change_db: Floats) -> float:
    """If these reports' links changed so, and each user took the strongest cell, at full load."""
    reports, noise_mw = survey.reports, from_db(survey.budget.dl_noise_dbm)

    def rate(rsrp_dbm: Floats) -> Floats:
        received_mw = np.nan_to_num(from_db(rsrp_dbm))
        sinr = downlink_sinr(received_mw, received_mw.argmax(axis=1), noise_mw)
        return log_rate(np.clip(to_db(sinr), *_USEFUL_SINR_DB))

    rsrp_dbm = reports.rsrp_dbm[rows]
    gain = reports.weight[rows] @ (rate(rsrp_dbm + change_db) - rate(rsrp_dbm))
    return float(gain / survey.total_weight)


def finding(
    survey: Survey,
    kind: str,
    rows: Sequence[int] | Ints,
    evidence: str,
    advice: str,
    *,
    sure: bool,
    cost: float | None = None,
    users: float | None = None,
    site_visit: bool = False,
    place_m: tuple[float, float] | None = None,
) -> Finding:
    """Without a `cost`, a rule of thumb prices the share `users`: by default, those of `rows`."""
    is_assumed = cost is None
    if cost is None:
        users = survey.traffic_share[np.asarray(rows)].sum() if users is None else users
        cost = users * _ASSUMED_LOSS.get(kind, _USUAL_ASSUMED_LOSS)
    cost = max(float(cost), 0) * (1 if sure else _UNSURE_SHARE)
    in_cells = cost * np.count_nonzero(survey.traffic_share)
    severity: Severity = "high" if in_cells >= _HIGH else "medium" if in_cells >= _MEDIUM else "low"
    return Finding(
        kind=kind,
        cell_ids=tuple(survey.cells.ids[row] for row in rows),
        severity=severity if sure else "unsure",
        evidence=evidence,
        advice=advice,
        cost=cost,
        cost_is_assumed=is_assumed,
        site_visit=site_visit,
        place_m=place_m,
    )
