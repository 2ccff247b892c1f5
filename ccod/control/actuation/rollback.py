"""Going back to earlier settings, one limited step in each round."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from ccod.control.actuation import proposals
from ccod.control.actuation.writing import change_records, write
from ccod.control.context import Context, Ending, Hold
from ccod.control.live import Live
from ccod.control.safety import guards
from ccod.control.safety.limiter import limit, limited_changes
from ccod.radio.parameters import PARAMETERS, SAME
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


def decide_rollback(context: Context, live: Live, targets: Targets, reason: str) -> None:
    """Remember where to go, and bar the moves that are being undone."""
    journal = context.journal
    with journal.transaction():
        earlier = journal.get(state.RESTORATION)
        merged = {**(earlier.targets if earlier else {}), **targets}
        restoration = Restoration(targets=merged, actor=context.record.actor, reason=reason)
        journal.put(state.RESTORATION, restoration)
        guards.bar_moves(context, distances(live, targets))
        proposals.withdraw(context, "void", "is void: a rollback comes first")


def roll_back(context: Context, live: Live, *, ordered: bool = False) -> Ending | None:
    """Take the next step of the rollback that is due, if any. A person's order passes a pause."""
    restoration = context.journal.get(state.RESTORATION)
    if restoration is None:
        return None
    region, wanted = guards.rollback_region(context, live), live.with_values(restoration.targets)
    changes = limited_changes(region, wanted, live.known, restoration.targets)
    if not changes:
        _conclude(context, live, restoration)
        return None
    cells, why = counted(len(changes), "cell"), restoration.reason
    reasons = {change.cell_id: f"Rollback: {why}." for change in changes}
    if context.config.safety.mode == "observe":
        context.journal.save_changes(
            change_records(context, changes, reasons, "rollback", "proposed")
        )
        return Ending("proposed", f'Would roll back {cells}, but the mode is "observe": {why}.')
    if obstacle := guards.obstacle(context, despite_pause=ordered):
        raise Hold(f"{obstacle.rstrip('.')}; a rollback of {cells} is waiting: {why}.")

    context.update(actor=restoration.actor)
    confirmation = write(context, live, changes, reasons, "rollback", despite_pause=ordered)
    reached = live.with_values({change.cell_id: change.values for change in changes})
    next_region = guards.step_region(context.config.safety, live.cells, reached, live.known)
    if (limit(next_region, wanted) != reached).any():
        confirmation += ", and more steps follow"
    elif _pause_if_repeated(context):
        confirmation += ", and tuning is now paused"
    return Ending("rolled_back", f"Rolled back {cells}: {why}; {confirmation}.")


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
