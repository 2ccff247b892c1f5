"""Judges the last change by a new observation, and records both as one transaction."""

from collections.abc import Sequence
from dataclasses import fields, replace
from typing import TYPE_CHECKING

import numpy as np

from ccod.config.safety import DAY_S
from ccod.control.actuation.rollback import (
    decide_rollback,
    distances,
    first_rolled_back,
    targets_before,
)
from ccod.control.context import Context
from ccod.control.intake.observing import Intake, record_observation
from ccod.control.live import Live
from ccod.models.evidence import Evidence
from ccod.radio.objective import LoadScore, Score
from ccod.store import state
from ccod.store.records import ChangeRecord
from ccod.wording import counted

if TYPE_CHECKING:
    from ccod.verdict.judge import Verdict

_OF_LOAD = {figure.name for figure in fields(LoadScore)}


def judge_and_record(context: Context, live: Live, intake: Intake) -> None:
    journal, evidence = context.journal, intake.evidence
    if evidence is None or intake.shortfall is not None:
        return
    # The verdict takes longer to import than a round without new data takes to run.
    from ccod.control import watching
    from ccod.verdict.judge import goes_by_throughput, judge

    unjudged = journal.unjudged_changes()
    standing = _standing(unjudged, live, evidence)
    rows = np.unique([live.cells.index[entry.change.cell_id] for entry in standing])
    back = _rolled_back_beside(context, live, standing)
    verdict = judge(evidence, rows, context.config.safety, back) if standing else None
    drift_db, is_best = None, False
    by_sinr = not goes_by_throughput(evidence)
    if by_sinr and (verdict is None or not len(verdict.blamed)):
        drift_db, is_best = _against_the_best(context, live, evidence, judged=bool(standing))

    measured_s = journal.get(state.LAST_MEASUREMENT_S) or 0
    with journal.transaction():
        record_observation(context, evidence, intake.batch)
        journal.save_changes(replace(entry, verdict="unjudged") for entry in unjudged)
        if is_best:
            journal.put(state.BEST_ROUND, context.record.number)
        if verdict is not None:
            said = _carry_out(context, live, standing, verdict, drift_db)
            gain = (
                verdict.throughput_gain if evidence.objective.needs_load else _score_gain(context)
            )
            _store_outcome(context, standing[-1].round_number, said, None if back else gain)
        watching.keep_hours(context, evidence)

    # Outside that transaction, since a reader waits for it. A crash here costs one day's look.
    if measured_s // DAY_S != evidence.latest.data.time_s.max() // DAY_S:
        watching.watch(context, live, evidence, {entry.round_number for entry in standing})
    watching.update_trial(context, evidence)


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


def _rolled_back_beside(
    context: Context, live: Live, standing: Sequence[ChangeRecord]
) -> list[int]:
    if not standing:
        return []
    since = context.journal.changes_in_force(after_round=standing[0].round_number - 1)
    return [live.cells.index[key] for key in first_rolled_back(since) if key in live.cells.index]


def _against_the_best(
    context: Context, live: Live, evidence: Evidence, *, judged: bool
) -> tuple[float | None, bool]:
    """How far small losses have added up since the best round, and whether this one is better."""
    from ccod.verdict.judge import loss_since

    journal = context.journal
    number = journal.get(state.BEST_ROUND)
    best = journal.observation(number, live.cells, live.settings)
    since = journal.changes_in_force(after_round=number - 1)
    moved = distances(live, targets_before(since))
    best = best and best.comparable_with(evidence.latest)
    if best is None or not moved or first_rolled_back(since):
        return None, True
    rows = np.array([live.cells.index[cell_id] for cell_id in moved])
    loss_db, is_best = loss_since(evidence, best, rows)
    several_steps = judged and not np.array_equal(best.settings, evidence.history[-2].settings)
    return loss_db if several_steps and loss_db else None, is_best


def _carry_out(
    context: Context,
    live: Live,
    changes: Sequence[ChangeRecord],
    verdict: "Verdict",
    drift_db: float | None,
) -> str:
    """Returns the verdict in words."""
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
        decide_rollback(context, live, targets, reason, halts_tuning=drift_db is not None)
        if mostly_undone:  # its recovery would hide the harm of a new step
            journal.put(state.UNPLANNED_ROUND, 0)
        context.note(*(f"Harm: {said}." for said in verdict.evidence[:10]))
    else:
        context.note(f"The change of round {number} is kept: no harm was found.")
    undone = "Rolled back" if mostly_undone else f"Kept, but for {counted(len(targets), 'cell')}"
    return f"{undone}: {reason}." if targets else "Kept: no harm was found."


def _score_gain(context: Context) -> float | None:
    now, earlier = context.record.score, context.journal.last_measured_round()
    before = earlier.score if earlier else None
    return now.objective - before.objective if now and before and _alike(now, before) else None


def _alike(one: Score, other: Score) -> bool:
    """Whether their objectives are of one goal, and were come by in the same way."""
    ways = {(it.goal, bool(it.ul), frozenset(it.derived) - _OF_LOAD) for it in (one, other)}
    return len(ways) == 1


def _store_outcome(context: Context, number: int, verdict: str, gain: float | None) -> None:
    """Beside the predicted gain, on the round that made the change."""
    if (judged := context.journal.round(number)) is not None:
        gain = gain if judged.goal == context.record.goal else None
        context.journal.update_round(
            replace(judged, measured_gain=gain, verdict=verdict, verdict_basis=context.record.basis)
        )
