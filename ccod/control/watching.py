"""What spans many rounds: the watch over changes that were kept, and the trial."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import datetime, time
from typing import Literal

import numpy as np

from ccod.config.safety import DAY_S
from ccod.control import ledger
from ccod.control.actuation.rollback import decide_rollback, targets_before
from ccod.control.context import Context
from ccod.control.live import Live
from ccod.control.safety import guards
from ccod.models.evidence import Evidence
from ccod.radio.arrays import Ints
from ccod.radio.cells import Cells
from ccod.radio.parameters import PARAMETERS, SAME
from ccod.store import state
from ccod.store.records import ChangeRecord
from ccod.trial import gain
from ccod.trial.objective_hours import objective_hours
from ccod.verdict.blame import blamed_for
from ccod.verdict.judge import goes_by_throughput
from ccod.verdict.kpis.hours import HourlyKpis
from ccod.verdict.scopes import Surroundings
from ccod.verdict.watch import lasting_harms
from ccod.wording import counted


def keep_hours(context: Context, evidence: Evidence) -> None:
    """Earlier measurements are added again, since counters may have been filed with them late."""
    journal, cells, safety = context.journal, evidence.cells, context.config.safety
    is_trial = bool(cells.control.any())
    is_new = not journal.hourly_days() or (is_trial and journal.get(state.TRIAL) is None)
    oldest_s = context.now_s() - (ledger.KEPT_S if is_new else safety.max_age_s + DAY_S)
    recent = [past for past in evidence.history if past.data.time_s.max() >= oldest_s]
    fresh = HourlyKpis.counted((past.counters for past in recent), len(cells), safety.kpi_guards)
    for guard in safety.kpi_guards:
        if guard.key not in fresh.sums:
            context.note(f"The feed has no {guard.key}, so that KPI guard protects nothing.")
    if is_trial and not goes_by_throughput(evidence):
        fresh = HourlyKpis.joined([fresh, objective_hours(evidence, recent)])
    ledger.add_hours(journal, cells, fresh)
    start_s = _trial_start_s(context) if is_trial else None
    baseline_s = None if start_s is None else (start_s - gain.BASELINE_S, start_s)
    ledger.forget_hours(journal, context.now_s(), baseline_s)


def update_trial(context: Context, evidence: Evidence) -> None:
    journal, cells, now_s = context.journal, evidence.cells, context.now_s()
    if not cells.control.any():
        if journal.get(state.TRIAL) is not None:
            journal.put(state.TRIAL, None)
        return
    start_s = _trial_start_s(context)
    end_s = now_s if start_s is None else start_s
    before, after = (
        ledger.read_hours(journal, cells, *span_s).between(*span_s)
        for span_s in ((end_s - gain.BASELINE_S, end_s), (max(end_s, now_s - gain.RECENT_S), now_s))
    )
    goal: Literal["sinr", "throughput"] = "throughput" if goes_by_throughput(evidence) else "sinr"
    journal.put(state.TRIAL, gain.trial_result(cells, goal, start_s, before, after))


def _trial_start_s(context: Context) -> float | None:
    """The first change is remembered, since retention forgets its record."""
    journal, start = context.journal, context.config.trial.start
    if start is not None:
        return datetime.combine(start, time(), context.config.window_zone).timestamp()
    if journal.get(state.FIRST_CHANGE_S) is None and journal.get(state.FIRST_CHANGE_ROUND):
        times_s = (it.time_s for it in journal.changes_in_force() if it.kind == "tuning")
        journal.put(state.FIRST_CHANGE_S, next(times_s, None))
    return journal.get(state.FIRST_CHANGE_S)


def watch(context: Context, live: Live, evidence: Evidence, just_judged: set[int]) -> None:
    """Undoes the moves of earlier steps that the days since have shown to be harmful."""
    journal, safety, cells, now_s = (
        context.journal,
        context.config.safety,
        live.cells,
        context.now_s(),
    )
    oldest_s = now_s - (safety.watch_days + 0.5) * DAY_S
    changes = [it for it in journal.changes_in_force() if _since_s(it) >= oldest_s]
    steps = _watched_steps(changes, live)
    if not safety.watch_days or not steps.keys() - just_judged:
        return
    hours = ledger.read_hours(journal, cells, oldest_s - 7 * DAY_S, now_s)
    # The newest first: an earlier move answers only for harm that outlasts a later one's rollback.
    for number in sorted(steps.keys() - just_judged, reverse=True):
        since_s = max(map(_since_s, steps[number]))
        own = [it for it in changes if it.round_number == number and it.kind != "manual"]
        around = Surroundings(cells, _rows(cells, (it.change.cell_id for it in own)))
        nearby = {cells.ids[row] for row in np.flatnonzero(around.near)}
        later = [it for it in changes if it.round_number > number and it.change.cell_id in nearby]
        harms = lasting_harms(hours, around, since_s, safety.kpi_guards, is_followed=bool(later))
        unsettled = _going_or_just_back(context, changes)
        recovering = _rows(cells, guards.next_to(cells, unsettled))
        harms = [it for it in harms if it.by_themselves or not np.isin(it.cells, recovering).all()]
        suspects = {it.change.cell_id for it in steps[number]} - unsettled
        rows, signs = blamed_for(evidence, around.changed, harms, _rows(cells, suspects))
        if guilty := {cells.ids[row] for row in rows}:
            span = counted(max(round((now_s - since_s) / DAY_S), 1), "day")
            undone = [it for it in (*steps[number], *later) if it.change.cell_id in guilty]
            with journal.transaction():
                _undo(context, live, undone, f"in the {span} since round {number}", signs)


def _rows(cells: Cells, ids: Iterable[str]) -> Ints:
    return np.array(sorted({cells.index[key] for key in ids if key in cells.index}), dtype=int)


def _going_or_just_back(context: Context, changes: Sequence[ChangeRecord]) -> set[str]:
    """The cells whose rollback the latest day does not yet show in full."""
    restoration, start_s = context.journal.get(state.RESTORATION), context.now_s() - DAY_S
    back = {it.change.cell_id for it in changes if it.kind == "rollback" and _since_s(it) > start_s}
    return back.union(restoration.targets if restoration else ())


def _since_s(entry: ChangeRecord) -> float:
    return entry.in_force_s or entry.time_s


def _watched_steps(changes: Sequence[ChangeRecord], live: Live) -> dict[int, list[ChangeRecord]]:
    """By round, the kept moves that led to the live settings since an engineer's last change."""
    reached = {
        key: dict(zip(PARAMETERS, row, strict=True))
        for key, row in zip(live.cells.ids, live.settings.tolist(), strict=True)
    }
    steps = defaultdict(list)
    for entry in reversed(changes):
        change = entry.change
        if entry.kind == "manual":
            reached.pop(change.cell_id, None)
        elif entry.kind == "tuning" and entry.verdict != "harmful":
            values = reached.get(change.cell_id)
            if values and any(abs(values[name] - it) <= SAME for name, it in change.moved.items()):
                values.update(change.previous)
                if entry.verdict:
                    steps[entry.round_number].append(entry)
    return steps


def _undo(
    context: Context, live: Live, moves: Sequence[ChangeRecord], when: str, signs: Sequence[str]
) -> None:
    """`moves` begin with the guilty ones, and end with all that came later on their cells."""
    journal, number, reason = context.journal, moves[0].round_number, f"{when} {signs[0]}"
    guilty = [entry for entry in moves if entry.round_number == number]
    journal.save_changes(replace(entry, verdict="harmful") for entry in guilty)
    decide_rollback(context, live, targets_before(moves), reason, halts_tuning=False)
    journal.put(state.BEST_ROUND, 0)  # or undoing small losses could bring these moves back
    context.note(*(f"Harm {when}: {said}." for said in signs[:10]))
    if (judged := journal.round(number)) is not None:
        said = f"Kept at first, then rolled back on {counted(len(guilty), 'cell')}: {reason}."
        journal.update_round(replace(judged, verdict=said))
