"""From reports or counters to what users got, with no model of the antennas."""

from dataclasses import dataclass, replace

import numpy as np

from ccod.radio.arrays import Floats, from_db, to_db
from ccod.radio.cell_load import CellLoad
from ccod.radio.cells import Cells
from ccod.radio.counters import Kpis
from ccod.radio.link_budget import LinkBudget
from ccod.radio.measured_counters import (
    CELL_SINR_SPREAD_DB,
    counted_load,
    counted_users,
    with_counted_load,
)
from ccod.radio.objective import Objective, Score, Users, figures_of
from ccod.radio.observation import Observation
from ccod.radio.parameters import POWER
from ccod.radio.reports import NO_CELL, Reports
from ccod.radio.sinr import downlink_sinr, uplink_sinr
from ccod.radio.throughput import with_load

_SPREAD_FIGURES = ("ln_throughput", "median_mbps", "p10_mbps")
_LONGEST_BUSY_S = 3 * 3600


@dataclass(frozen=True, eq=False)
class Measured:
    """An observation's users and score, with a sentence for each figure that was derived."""

    users: Users
    score: Score
    notes: tuple[str, ...]
    load: CellLoad | None = None


def measure(
    cells: Cells, observation: Observation, objective: Objective, budget: LinkBudget
) -> Measured:
    reports, counters, of_sinr = observation.reports, observation.counters, objective.of_sinr()
    if reports is not None:
        measured = _measure_reports(cells, reports, observation.settings, of_sinr, budget)
    else:
        assert counters is not None
        measured = _measure_kpis(counters, len(cells), of_sinr)
    users, score, notes = measured.users, measured.score, measured.notes
    if load := counted_load(counters, len(cells)):
        users = with_counted_load(users, load)
        score = with_load(score, users, load.prb_utilization)
    derived = score.derived
    if score.load and np.isfinite(score.load.ln_throughput):
        derived += _SPREAD_FIGURES
        notes += (
            "Counters give each cell's mean throughput, which is spread over its users by SINR.",
        )
    if score.load and counters is not None and (counters.period_s > _LONGEST_BUSY_S).all():
        notes += (
            "The counters' periods are too long to show the busy hour: what is said of it is "
            "their mean, which understates congestion. Export them by the hour.",
        )
    if objective.needs_load:
        score = replace(score, objective=objective.score(users).objective, goal=objective.goal)
        derived += ("objective",)
    return Measured(users, replace(score, derived=tuple(dict.fromkeys(derived))), notes, load)


def _measure_reports(
    cells: Cells, reports: Reports, settings: Floats, objective: Objective, budget: LinkBudget
) -> Measured:
    notes, derived = [], []
    dl_sinr_db, ul_sinr_db = reports.dl_sinr_db, reports.ul_sinr_db
    if not np.isfinite(dl_sinr_db).any():
        dl_sinr_db = derived_dl_sinr_db(cells, reports, budget)
        derived = figures_of("dl")
        notes.append(
            "The feed has no downlink SINR: it is derived from RSRP, as if every heard cell on "
            "the serving carrier were fully loaded and no other cell interfered."
        )
    has_uplink = bool(np.isfinite(ul_sinr_db).any())
    if not has_uplink:
        ul_sinr_db = derived_ul_sinr_db(cells, reports, settings, budget)
        notes.append(
            "The feed has no uplink: it is assumed from RSRP, with one user sending in each cell "
            f"over {budget.bandwidth_mhz:g} MHz, P0 {budget.ul_p0_dbm:g} dBm, path-loss "
            f"compensation {budget.ul_compensation:g} and at most {budget.ul_max_power_dbm:g} dBm."
        )
    users = Users(
        reports.serving,
        reports.weight,
        reports.x_m,
        reports.y_m,
        reports.serving_rsrp_dbm,
        dl_sinr_db,
        ul_sinr_db,
    )
    score = replace(objective.score(users), derived=("objective", *derived) if notes else ())
    return Measured(users, score if has_uplink else replace(score, ul=None), tuple(notes))


def interferers(cells: Cells, reports: Reports) -> np.ndarray:
    """Which of the heard cells are not the serving one, yet share its carrier."""
    carrier = cells.carrier[reports.cell]
    mask = (reports.cell != NO_CELL) & (carrier == carrier[:, :1])
    mask[:, 0] = False
    return mask


def derived_dl_sinr_db(cells: Cells, reports: Reports, budget: LinkBudget) -> Floats:
    received_mw = _on_the_carrier(cells, reports, from_db(reports.rsrp_dbm))
    first = np.zeros(len(reports), dtype=int)
    return to_db(downlink_sinr(received_mw, first, from_db(budget.dl_noise_dbm)))


def derived_ul_sinr_db(
    cells: Cells, reports: Reports, settings: Floats, budget: LinkBudget
) -> Floats:
    rs_power_dbm = (settings[:, POWER] - budget.subcarriers_db).astype(np.float32)
    coupling = _on_the_carrier(
        cells, reports, from_db(reports.rsrp_dbm - rs_power_dbm[reports.cell])
    )
    first = np.zeros(len(reports), dtype=int)
    return to_db(
        uplink_sinr(coupling, reports.cell, first, reports.weight, budget, len(cells)).sinr
    )


def _on_the_carrier(cells: Cells, reports: Reports, by_link: Floats) -> Floats:
    kept = interferers(cells, reports)
    kept[:, 0] = True
    return np.where(kept, by_link, 0)


def _measure_kpis(kpis: Kpis, cell_count: int, objective: Objective) -> Measured:
    users = counted_users(kpis, cell_count)
    estimate = objective.score(users)
    links, derived = [], ["objective"]
    for name, link, outage in (
        ("dl", estimate.dl, kpis.dl_outage),
        ("ul", estimate.ul, kpis.ul_outage),
    ):
        derived += figures_of(name) if link else []
        counted = np.isfinite(outage) & (kpis.samples > 0)
        if link is not None and counted.any():
            counted_outage = np.average(outage[counted], weights=kpis.samples[counted])
            link = replace(link, outage=float(counted_outage))
            derived.remove(f"{name}_outage")
        links.append(link)
    notes = [
        "Counters give each cell's mean SINR only: log rate, percentiles and any outage that is "
        f"not counted assume a spread of {CELL_SINR_SPREAD_DB:g} dB around it."
    ]
    if not kpis.has_sinr.any():
        notes = [
            "The feed has no SINR: it is derived from the busy hours' CQI, where there is one."
        ]
    elif estimate.ul is None:
        notes.append("The feed has no uplink: the objective is the downlink's alone.")
    return Measured(users, replace(objective.combine(*links), derived=tuple(derived)), tuple(notes))
