"""What an operator can order. An order that writes to the network runs as a round of its own."""

import time
from dataclasses import replace

from ccod.config.load import Config
from ccod.control.actuation import proposals
from ccod.control.actuation.acting import apply_proposal
from ccod.control.actuation.confirmation import await_confirmation
from ccod.control.actuation.reconcile import read_live
from ccod.control.actuation.rollback import (
    Targets,
    decide_rollback,
    distances,
    first_rolled_back,
    roll_back,
    targets_before,
)
from ccod.control.context import Context, Ending, Hold
from ccod.control.live import Live
from ccod.control.lock import round_lock
from ccod.control.safety import guards
from ccod.control.tuner import Tuner
from ccod.errors import CcodError, InputError
from ccod.radio.cells import Cells
from ccod.radio.parameters import PARAMETERS, SAME
from ccod.store import state
from ccod.store.journal import Journal
from ccod.store.records import ChangeRecord, Event, Pause, Proposal, RoundRecord
from ccod.wording import moment


def pause(config: Config, actor: str, reason: str) -> str:
    """Takes no lock: it also stops a round that is planning at this moment."""
    with Journal(config.state_dir) as journal, journal.transaction():
        if earlier := journal.get(state.PAUSE):
            return f"Tuning has been paused since {moment(earlier.since_s)}, by {earlier.actor}."
        journal.put(state.PAUSE, Pause(since_s=time.time(), actor=actor, reason=reason))
        _log(journal, actor, "pause", reason)
    return "Tuning is paused. Rounds still measure, and write nothing until `ccod resume`."


def resume(config: Config, actor: str, reason: str) -> str:
    with Journal(config.state_dir) as journal, journal.transaction():
        if journal.get(state.PAUSE) is None:
            return "Tuning is not paused."
        journal.put(state.PAUSE, None)
        journal.put(state.ROLLBACKS_IN_A_ROW, 0)
        _log(journal, actor, "resume", reason)
    return "Tuning resumes with the next round."


def reject(config: Config, actor: str, number: int | None, reason: str) -> str:
    with Journal(config.state_dir, read_only=True) as journal:
        _named_proposal(journal, number)
    with round_lock(config.state_dir), Journal(config.state_dir) as journal, journal.transaction():
        said = f"Rejected the proposal of round {_named_proposal(journal, number).round_number}."
        journal.put(state.PROPOSAL, None)
        _log(journal, actor, "reject", f"{said} {reason}".strip())
    return said


def approve(tuner: Tuner, actor: str, number: int | None) -> RoundRecord:
    """Applies the proposal at once, or else in the first round that may write."""
    with Journal(tuner.config.state_dir, read_only=True) as journal:
        named = _named_proposal(journal, number).round_number

    def work(context: Context, cells: Cells) -> Ending:
        live = read_live(context, cells)
        proposal = proposals.pending(context)
        if proposal is None or proposal.round_number != named:
            gone = f"The proposal of round {named}"
            cause = next((it for it in context.record.notes if it.startswith(gone)), None)
            raise CcodError(cause or f"{gone} no longer waits.")
        proposal = replace(proposal, approved_by=actor)
        with context.journal.transaction():
            context.journal.put(state.PROPOSAL, proposal)
            context.event("approve", f"Approved the proposal of round {named}.", actor)
        if obstacle := guards.obstacle(context):
            raise Hold(
                f"{obstacle.rstrip('.')}; the approved proposal is applied by the first round "
                f"that may write before {moment(proposal.expires_s)}."
            )
        try:
            return apply_proposal(context, live, proposal)
        except Hold as hold:
            raise CcodError(str(hold)) from None

    return tuner.run_round(work, actor)


def rollback(tuner: Tuner, actor: str, to_round: int | None, reason: str) -> RoundRecord:
    """Back to the settings that `to_round` left, or else back by one tuning step."""
    if tuner.config.safety.mode == "observe":
        raise InputError('the mode is "observe", in which nothing is written')
    with Journal(tuner.config.state_dir, read_only=True) as journal:
        _check_reachable(journal, to_round)

    def work(context: Context, cells: Cells) -> Ending:
        live = read_live(context, cells)
        if to_round is not None or not _under_way(context, live):
            _decide(context, live, to_round, f" ({reason})" if reason else "")
        try:
            await_confirmation(context, live)
        except Hold as hold:
            raise Hold(f"{str(hold).rstrip('.')}; the rollback follows it.") from None
        return roll_back(context, live, ordered=True) or Ending(
            "held", "Nothing to roll back: no step back is left within the limits."
        )

    return tuner.run_round(work, actor)


def _under_way(context: Context, live: Live) -> bool:
    restoration = context.journal.get(state.RESTORATION)
    return restoration is not None and bool(distances(live, restoration.targets))


def _decide(context: Context, live: Live, to_round: int | None, remark: str) -> None:
    journal = context.journal
    if to_round == 0:
        where = "the original settings"
        targets = {key: dict(it.original) for key, it in journal.cell_states().items()}
    elif to_round is not None:
        where = f"the settings of round {to_round}"
        targets = targets_before(_changes_after(context, live, to_round))
    else:
        number, targets = _last_step(context, live)
        where = f"the settings from before round {number}"
    under_way = {entry.change.cell_id for entry in live.open_changes}
    needed = distances(live, targets).keys() | under_way
    targets = {key: values for key, values in targets.items() if key in needed}
    with journal.transaction():
        journal.put(state.RESTORATION, None)
        if not targets:
            raise Hold(f"Nothing to roll back: the network is at {where}.")
        why = f"{context.record.actor} ordered {where}{remark}"
        decide_rollback(context, live, targets, why, halts_tuning=True)
        journal.put(state.BEST_ROUND, 0)
        context.event("rollback", f"Ordered {where}{remark}.", context.record.actor)


def _changes_after(context: Context, live: Live, number: int) -> list[ChangeRecord]:
    """Writes that are not yet confirmed count too: they are undone once they show."""
    changes = {it.id: it for it in (*context.journal.changes_in_force(number), *live.open_changes)}
    return [it for _, it in sorted(changes.items()) if it.round_number > number]


def _last_step(context: Context, live: Live) -> tuple[int, Targets]:
    """The newest tuning step of which something still stands, so that each order goes further."""
    changes = [*context.journal.changes_in_force(), *live.open_changes]
    undone: set[str] = set()
    for entry in sorted(changes, key=lambda entry: -entry.id):
        key, change = entry.change.cell_id, entry.change
        if entry.kind == "manual":
            undone.add(key)
        if entry.kind != "tuning" or key in undone or key not in live.cells.index:
            continue
        now = dict(zip(PARAMETERS, live.settings[live.cells.index[key]], strict=True))
        stands = any(abs(now[name] - value) <= SAME for name, value in change.moved.items())
        if stands or entry.status in ("intended", "sent"):
            since = _changes_after(context, live, entry.round_number - 1)
            stay = first_rolled_back(since)
            return entry.round_number, targets_before(
                it for it in since if it.change.cell_id not in stay
            )
    raise Hold("Nothing to roll back: no change by ccod is in force.")


def _check_reachable(journal: Journal, to_round: int | None) -> None:
    last = journal.last_round()
    if last is None:
        raise InputError("no round has run yet, so there is nothing to roll back")
    if to_round is not None and to_round > last.number:
        raise InputError(f"there is no round {to_round}; the last is {last.number}")
    if to_round and to_round < (oldest := journal.get(state.FORGOTTEN_ROUND)):
        raise InputError(
            f"the journal reaches back to round {oldest} only; `--to 0` gives the original settings"
        )


def _named_proposal(journal: Journal, number: int | None) -> Proposal:
    proposal = journal.get(state.PROPOSAL)
    if proposal is None:
        raise InputError("no proposal is waiting; `ccod history` shows what became of the last")
    if number not in (None, proposal.round_number):
        raise InputError(f"the waiting proposal is of round {proposal.round_number}, not {number}")
    return proposal


def _log(journal: Journal, actor: str, action: str, detail: str) -> None:
    journal.add_event(Event(time_s=time.time(), actor=actor, action=action, detail=detail))
