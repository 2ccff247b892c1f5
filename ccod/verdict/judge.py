"""The verdict on a change: did it do harm, and which cells' moves are to blame?"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ccod.config.safety import SafetySettings
from ccod.models.evidence import Evidence
from ccod.radio.arrays import Ints
from ccod.radio.neighbours import nearest_cells
from ccod.radio.observation import Observation
from ccod.verdict import sinr_harm, thresholds
from ccod.verdict.antenna_faults import misbehaving_antennas
from ccod.verdict.blame import blamed_for
from ccod.verdict.comparison import OVERALL, compare, names_interferers, shows_sinr
from ccod.verdict.kpis.harm import KpiTests
from ccod.verdict.kpis.hours import HourlyKpis
from ccod.verdict.kpis.load_matching import Spans
from ccod.verdict.lost_traffic import unforeseen_losses
from ccod.verdict.scopes import Harm, Surroundings

_MAX_POOLED_LINKS = 4_000_000
_DEFAULTS = SafetySettings()


@dataclass(frozen=True, eq=False)
class Verdict:
    blamed: Ints  # the changed cells to roll back; none when the change is kept
    evidence: Sequence[str]
    throughput_gain: float | None = None  # of mean ln(throughput) at equal load, from counters


def judge(
    evidence: Evidence,
    tuned: Ints,
    safety: SafetySettings = _DEFAULTS,
    rolled_back: Sequence[int] = (),
) -> Verdict:
    """The last observation is from after the move of these rows, the others from before."""
    changed = np.union1d(tuned, np.array(rolled_back, dtype=int))
    cells, before = evidence.cells, _latest_at_one_setting(evidence.of_todays_traffic[:-1])
    around = Surroundings(cells, changed)
    earlier, later = (
        HourlyKpis.counted((past.counters for past in side), len(cells), safety.kpi_guards)
        for side in (before, [evidence.latest])
    )
    kpis = KpiTests(Spans(earlier, later, changed), around, safety.kpi_guards)

    harms = misbehaving_antennas(evidence, around, kpis.spans)
    if shows_sinr(evidence.latest) and shows_sinr(before[0]):
        before = [past for past in before if shows_sinr(past)]
        harms += _in_sinr(evidence, before, around, kpis.spans, safety.max_cell_sinr_loss_db)
    harms += [harm for _, harm in kpis.harms()]
    found = {row for harm in harms if harm.by_themselves for row in harm.cells.tolist()}
    harms += unforeseen_losses(evidence, around, kpis.spans, found)
    return Verdict(*blamed_for(evidence, changed, harms, tuned), kpis.throughput_gain())


def loss_since(evidence: Evidence, best: Observation, moved: Ints) -> tuple[float, bool]:
    """The dB lost since `best`, if beyond noise, and whether the latest is at least as good."""
    cells, latest = evidence.cells, evidence.latest
    if not shows_sinr(best):
        return 0, True
    sampled = np.zeros(len(cells), dtype=bool)
    spans = Spans(
        HourlyKpis.counted([best.counters], len(cells)),
        HourlyKpis.counted([latest.counters], len(cells)),
        moved,
    )
    whole = compare(evidence, [best], latest, sampled)._replace(load_rise_db=spans.load_rise_db)
    local = sinr_harm.against_controls(whole, Surroundings(cells, moved).near) or whole
    if local is whole and all(names_interferers(cells, it) for it in (best, latest)):
        local = compare(evidence, [best], latest, sampled, from_rsrp=True)
    (loss_db,) = sinr_harm.objective_loss_db(local, thresholds.DRIFT_SIGMAS)
    return float(loss_db), bool(sinr_harm.estimate(local, OVERALL).change[0] >= 0)


def goes_by_throughput(evidence: Evidence) -> bool:
    """It is the goal, or else all that counters without SINR can show of the goal."""
    return evidence.objective.needs_load or not shows_sinr(evidence.latest)


def _in_sinr(
    evidence: Evidence,
    before: list[Observation],
    around: Surroundings,
    spans: Spans,
    max_cell_loss_db: float | None,
) -> list[Harm]:
    latest, near = evidence.latest, around.near
    whole = compare(evidence, before, latest, near)._replace(load_rise_db=spans.load_rise_db)
    local = [sinr_harm.against_controls(whole, near) or whole]
    if local[0] is whole and all(names_interferers(around.cells, it) for it in (before[0], latest)):
        # No cell is far enough to show what load did meanwhile, but RSRP does not depend on load.
        local.append(compare(evidence, before, latest, near, from_rsrp=True))

    harms = sinr_harm.outages(local, around)
    if not goes_by_throughput(evidence):
        losses = sinr_harm.collapse(whole, around) or sinr_harm.objective_losses(local, around)
        harms = losses + harms
    if latest.reports is not None or spans.traffic is None:  # else the KPI guards watch traffic
        # Several rounds together hold more stationary users than any one of them does.
        single = whole.pairing != "user" or len(before) == 1
        present = whole if single else compare(evidence, before[:1], latest, near)
        excused = _near_engineers_changes(evidence, around.changed)
        harms += [
            it for it in sinr_harm.vanished_users(present, around) if it.cells[0] not in excused
        ]
    if max_cell_loss_db is not None:
        # The planner's model takes longer to import than the rest of the verdict takes to run.
        from ccod.verdict.cell_sinr_loss import measured_losses, replayed_losses

        harms += measured_losses(local[0], around.cells, max_cell_loss_db)
        harms += replayed_losses(evidence, around.changed, max_cell_loss_db)
    return harms


def _latest_at_one_setting(history: Sequence[Observation]) -> list[Observation]:
    """Rounds that held add users, and hours of the day, to what a change is compared with."""
    pooled, links = [history[-1]], history[-1].data.cell.size
    for past in reversed(history[:-1]):
        links += past.data.cell.size
        if links > _MAX_POOLED_LINKS or not np.array_equal(past.settings, pooled[0].settings):
            break
        pooled.append(past)
    return pooled


def _near_engineers_changes(evidence: Evidence, changed: Ints) -> Ints:
    """Such a change moves users too, and costs the reports that came before it."""
    differs = (evidence.history[-2].settings != evidence.latest.settings).any(axis=1)
    others = np.setdiff1d(np.flatnonzero(differs), changed)
    return nearest_cells(evidence.cells, others)[:, : thresholds.NEAREST_SUSPECTS]
