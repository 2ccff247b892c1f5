"""Going back to earlier settings, one limited step in each round."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from ccod.control.actuation import proposals
from ccod.control.actuation.writing import change_records, write
from ccod.control.context import Context, Ending, Hold
from ccod.control.live import Live
from ccod.control.planning import Step
from ccod.control.safety import guards
from ccod.control.safety.limiter import limit, limited_changes
from ccod.radio.parameters import PARAMETERS, SAME, Change
from ccod.store import state
from ccod.store.records import TUNER, ChangeRecord, Pause, Restoration
from ccod.wording import counted, listed

Targets = dict[str, dict[str, float]]


def targets_before(changes: Iterable[ChangeRecord]) -> Targets:
    """The values that `changes`, oldest first, replaced. Never back past an engineer's change."""
    targets: Targets = {}
    for entry in changes:
        change = entry.change
        if entry.kind == "manual":
            targets.pop(change.cell_id, None)
        else:
            replaced = {name: change.previous[name] for name in change.moved}
            targets[change.cell_id] = replaced | targets.get(change.cell_id, {})
    return targets


def first_rolled_back(changes: Sequence[ChangeRecord]) -> set[str]:
    """The cells that `targets_before` would take forward again, to what a rollback undid."""
    first = {entry.change.cell_id: entry.kind for entry in reversed(changes)}
    return {cell_id for cell_id, kind in first.items() if kind == "rollback"}


def distances(live: Live, targets: Mapping[str, Mapping[str, float]]) -> Targets:
    """How far the live settings lie from the targets, where they differ."""
    away = live.settings - live.with_values(targets)
    return {
        live.cells.ids[row]: {
            name: float(move)
            for name, move in zip(PARAMETERS, away[row], strict=True)
            if abs(move) > SAME
        }
        for row in np.flatnonzero((np.abs(away) > SAME).any(axis=1))
    }


def decide_rollback(
    context: Context, live: Live, targets: Targets, reason: str, *, halts_tuning: bool
) -> None:
    """Remember where to go, and bar the moves that are being undone."""
    journal = context.journal
    with journal.transaction():
        restoration = Restoration(
            targets=targets, actor=context.record.actor, reason=reason, halts_tuning=halts_tuning
        )
        if earlier := journal.get(state.RESTORATION):
            others = earlier.targets.keys() - targets.keys()
            restoration = replace(
                restoration,
                targets={**earlier.targets, **targets},
                earlier_reasons={key: _reason_for(earlier, key) for key in others},
                halts_tuning=halts_tuning or earlier.halts_tuning,
            )
        journal.put(state.RESTORATION, restoration)
        guards.bar_moves(context, distances(live, targets))
        proposals.withdraw(context, "void", "is void: a rollback comes first")


def going_back_beside_tuning(context: Context, live: Live) -> list[str]:
    """The cells of the step back that is due, if the rest may be tuned in the same write."""
    journal, last = context.journal, context.journal.last_round()
    restoration = journal.get(state.RESTORATION)
    if (
        restoration is None
        or restoration.halts_tuning
        or context.config.safety.mode != "auto"  # each step back would void a proposal
        or guards.obstacle(context)
        or journal.get(state.ROLLBACKS_IN_A_ROW) >= context.config.safety.pause_after_rollbacks
        or (last and last.outcome == "failed")  # what killed that round may kill this one
    ):
        return []
    return [change.cell_id for change in _next_changes(context, live, restoration)]


def roll_back(
    context: Context, live: Live, beside: Step | None = None, *, ordered: bool = False
) -> Ending | None:
    """Take the next step of the rollback that is due, if any. A person's order passes a pause."""
    journal, restoration = context.journal, context.journal.get(state.RESTORATION)
    if restoration is None:
        return None
    if not (changes := _next_changes(context, live, restoration)):
        _conclude(context, live, restoration)
        return None
    cells, why = counted(len(changes), "cell"), _reason_for(restoration, changes[-1].cell_id)
    back = {it.cell_id: f"Rollback: {_reason_for(restoration, it.cell_id)}." for it in changes}
    if context.config.safety.mode == "observe":
        journal.save_changes(change_records(context, changes, back, "proposed", back))
        return Ending("proposed", f'Would roll back {cells}, but the mode is "observe": {why}.')
    if obstacle := guards.obstacle(context, despite_pause=ordered):
        raise Hold(f"{obstacle.rstrip('.')}; a rollback of {cells} is waiting: {why}.")

    context.update(actor=restoration.actor)
    if not restoration.halts_tuning:  # measurements go on, and would wear the bars out on the way
        states = journal.cell_states()
        guards.bar_moves(context, {key: states[key].barred for key in back})
    written, reasons = changes, back
    if beside is not None:
        written, reasons = [*changes, *beside.changes], {**beside.reasons, **back}
        why += f"; also changed {beside.summary}"
    confirmation = write(context, live, written, reasons, rolled_back=back, despite_pause=ordered)
    reached = live.with_values({change.cell_id: change.values for change in changes})
    next_region = guards.step_region(context.config.safety, live.cells, reached, live.known)
    if (limit(next_region, live.with_values(restoration.targets)) != reached).any():
        confirmation += ", and more steps follow"
    elif _pause_if_repeated(context):
        confirmation += ", and tuning is now paused"
    return Ending("rolled_back", f"Rolled back {cells}: {why}; {confirmation}.")


def _next_changes(context: Context, live: Live, restoration: Restoration) -> list[Change]:
    region, wanted = guards.rollback_region(context, live), live.with_values(restoration.targets)
    return limited_changes(region, wanted, live.known, restoration.targets)


def _reason_for(restoration: Restoration, cell_id: str) -> str:
    return restoration.earlier_reasons.get(cell_id, restoration.reason)


def _conclude(context: Context, live: Live, restoration: Restoration) -> None:
    """No step is left. Only cells that cannot be read just now stay to be rolled back later."""
    short = distances(live, restoration.targets)
    unread = {
        key: restoration.targets[key]
        for key in short
        if not live.known[live.cells.index[key]].any()
    }
    off = np.abs(live.settings - live.with_values(restoration.targets)) > live.cells.resolution / 2
    if stuck := [key for key in short if key not in unread and off[live.cells.index[key]].any()]:
        said = f"The rollback ends short on {listed(stuck)}: the limits allow no further step."
        context.note(said)
        context.event("rollback incomplete", said)
    context.journal.put(state.RESTORATION, replace(restoration, targets=unread) if unread else None)
    _pause_if_repeated(context)


def _pause_if_repeated(context: Context) -> bool:
    journal = context.journal
    with journal.transaction():
        in_a_row = journal.get(state.ROLLBACKS_IN_A_ROW)
        if in_a_row < context.config.safety.pause_after_rollbacks or journal.get(state.PAUSE):
            return False
        reason = f"{counted(in_a_row, 'change')} in a row had to be rolled back"
        journal.put(state.PAUSE, Pause(since_s=context.now_s(), actor=TUNER, reason=reason))
        context.event("pause", reason)
    return True
