"""Judges the last change by a new observation, and records both as one transaction."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ccod.control.actuation.rollback import decide_rollback, distances, targets_before
from ccod.control.context import Context
from ccod.control.intake.observing import Intake, record_observation
from ccod.control.live import Live
from ccod.models.evidence import Evidence
from ccod.radio.measured import interferers
from ccod.radio.neighbours import near_to
from ccod.radio.observation import Observation
from ccod.store import state
from ccod.store.records import ChangeRecord
from ccod.verdict import harm, thresholds
from ccod.verdict.comparison import OVERALL, compare
from ccod.verdict.judge import Verdict, judge
from ccod.wording import counted


def judge_and_record(context: Context, live: Live, intake: Intake) -> None:
    journal, evidence = context.journal, intake.evidence
    if evidence is None or intake.shortfall is not None:
        return
    unjudged = journal.unjudged_changes()
    standing = _standing(unjudged, live, evidence)
    rows = np.unique([live.cells.index[entry.change.cell_id] for entry in standing])
    verdict = judge(evidence, rows) if standing else None
    drift_db, is_best = None, False
    if verdict is None or not len(verdict.blamed):
        drift_db, is_best = _against_the_best(context, live, evidence, judged=bool(standing))

    with journal.transaction():
        record_observation(context, evidence, intake.batch)
        journal.save_changes(replace(entry, verdict="unjudged") for entry in unjudged)
        if is_best:
            journal.put(state.BEST_ROUND, context.record.number)
        if verdict is not None:
            _carry_out(context, live, standing, verdict, drift_db)


def _standing(
    unjudged: Sequence[ChangeRecord], live: Live, evidence: Evidence
) -> list[ChangeRecord]:
    """The changes that are still in force, and have a measurement from before them."""
    if len(evidence.history) < 2:
        return []
    differs = (evidence.history[-2].settings != live.settings).any(axis=1)
    return [
        entry
        for entry in unjudged
        if (row := live.cells.index.get(entry.change.cell_id)) is not None
        and differs[row]
        and live.manual_s[row] < (entry.in_force_s or 0)
    ]


def _against_the_best(
    context: Context, live: Live, evidence: Evidence, *, judged: bool
) -> tuple[float | None, bool]:
    """How far small losses have added up since the best round, and whether this one is better."""
    journal = context.journal
    number = journal.get(state.BEST_ROUND)
    best = journal.observation(number, live.cells, live.settings)
    moved = distances(live, targets_before(journal.changes_in_force(after_round=number - 1)))
    best = best and best.comparable_with(evidence.latest)
    if best is None or not moved:
        return None, True
    near = near_to(live.cells, np.array([live.cells.index[cell_id] for cell_id in moved]))
    sampled = np.zeros(len(live.cells), dtype=bool)
    whole = compare(evidence, [best], evidence.latest, sampled)
    comparison = harm.against_controls(whole, near)
    if comparison is whole and all(_names_interferers(live, it) for it in (best, evidence.latest)):
        # No cell is far enough to show what load did meanwhile, but RSRP does not depend on load.
        comparison = compare(evidence, [best], evidence.latest, sampled, from_rsrp=True)
    is_best = bool(harm.estimate(comparison.strata, OVERALL).change_db[0] >= 0)
    several_steps = judged and not np.array_equal(best.settings, evidence.history[-2].settings)
    return harm.objective_loss_db(
        comparison, thresholds.DRIFT_SIGMAS
    ) if several_steps else None, is_best


def _names_interferers(live: Live, observation: Observation) -> bool:
    reports = observation.reports
    return reports is not None and interferers(live.cells, reports).any(axis=1).mean() > 0.5


def _carry_out(
    context: Context,
    live: Live,
    changes: Sequence[ChangeRecord],
    verdict: Verdict,
    drift_db: float | None,
) -> None:
    journal, number = context.journal, changes[-1].round_number
    blamed = {live.cells.ids[row] for row in verdict.blamed}
    targets = targets_before(entry for entry in changes if entry.change.cell_id in blamed)
    reason = f"after round {number} {''.join(verdict.evidence[:1])}"
    if len(verdict.evidence) > 1:
        reason += f" (and {counted(len(verdict.evidence) - 1, 'more sign')} of harm)"
    if drift_db is not None:
        best = journal.get(state.BEST_ROUND)
        targets = targets_before(journal.changes_in_force(after_round=best - 1))
        reason = f"small losses since round {best} add up to {drift_db:.1f} dB for every user"
        journal.put(state.BEST_ROUND, 0)

    journal.save_changes(
        replace(entry, verdict="harmful" if entry.change.cell_id in targets else "kept")
        for entry in changes
    )
    # Undoing a few moves of a step that otherwise stands is routine, and no cause for a pause.
    mostly_undone = 2 * sum(entry.change.cell_id in targets for entry in changes) >= len(changes)
    in_a_row = journal.get(state.ROLLBACKS_IN_A_ROW) + 1 if mostly_undone else 0
    journal.put(state.ROLLBACKS_IN_A_ROW, in_a_row)
    if targets:
        decide_rollback(context, live, targets, reason)
        context.note(*(f"Harm: {said}." for said in verdict.evidence[:10]))
        context.note(*(f"Precaution: {said}." for said in verdict.precautions[:10]))
    else:
        context.note(f"The change of round {number} is kept: no harm was found.")
    undone = "Rolled back" if mostly_undone else f"Kept, but for {counted(len(targets), 'cell')}"
    _store_gain(context, number, f"{undone}: {reason}." if targets else "Kept: no harm was found.")


def _store_gain(context: Context, number: int, verdict: str) -> None:
    """Beside the predicted gain, on the round that made the change."""
    journal, now = context.journal, context.record.score
    judged, earlier = journal.round(number), journal.last_measured_round()
    if judged is not None:
        before = earlier.score if earlier else None
        gain = None
        if now and before and now.derived == before.derived and bool(now.ul) == bool(before.ul):
            gain = now.objective - before.objective
        journal.update_round(replace(judged, measured_gain=gain, verdict=verdict))
