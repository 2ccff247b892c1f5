"""What becomes of a planned step in each mode."""

from ccod.control.actuation import proposals
from ccod.control.actuation.writing import change_records, write
from ccod.control.context import Context, Ending, Hold
from ccod.control.live import Live
from ccod.control.planning import Step
from ccod.control.safety import guards
from ccod.control.safety.limiter import limited_changes
from ccod.models.evidence import Gain
from ccod.store import state
from ccod.store.records import Proposal


def apply_step(context: Context, live: Live, step: Step) -> Ending:
    confirmation = write(context, live, step.changes, step.reasons)
    return Ending("changed", f"Changed {step.summary}; {confirmation}.")


def propose_step(context: Context, step: Step) -> Ending:
    safety, journal, now_s = context.config.safety, context.journal, context.now_s()
    proposal = Proposal(
        round_number=context.record.number,
        made_s=now_s,
        expires_s=now_s + safety.proposal_expiry_s,
        changes=tuple(step.changes),
        reasons=dict(step.reasons),
        predicted_gain=step.gain.mean,
        predicted_error=step.gain.error,
        goal=step.goal,
    )
    with journal.transaction():
        _list_as_proposed(context, step)
        if safety.mode == "observe":
            return Ending("proposed", f'Would change {step.summary}, but the mode is "observe".')
        journal.put(state.PROPOSAL, proposal)
    return Ending(
        "proposed", f"Proposed a change of {step.summary}; it {proposals.waiting(proposal)}."
    )


def repeat_proposal(context: Context, proposal: Proposal, *, new_data: bool) -> Ending:
    """New data does not replace it: what an engineer has read must be what gets approved."""
    reason = f"The proposal of round {proposal.round_number} {proposals.waiting(proposal)}."
    if not new_data:
        raise Hold(reason)
    _list_as_proposed(context, _step_of(context, proposal))
    return Ending("proposed", reason)


def apply_proposal(context: Context, live: Live, proposal: Proposal) -> Ending:
    """The limits may have changed since it was made, so it passes the limiter again, whole."""
    region, _ = guards.tuning_region(context, live)
    wanted = {change.cell_id: change.moved for change in proposal.changes}
    changes = limited_changes(region, live.with_values(wanted), live.known, wanted)
    if {change.cell_id: change.moved for change in changes} != wanted:
        raise Hold(proposals.withdraw(context, "void", "is void: the limits no longer allow it"))
    context.update(actor=proposal.approved_by)
    step = _step_of(context, proposal)
    return apply_step(context, live, Step(changes, step.reasons, step.gain, step.goal))


def _step_of(context: Context, proposal: Proposal) -> Step:
    gain = Gain(proposal.predicted_gain, proposal.predicted_error)
    context.update(predicted_gain=gain.mean, predicted_error=gain.error, goal=proposal.goal)
    if planned := context.journal.round(proposal.round_number):
        context.update(model=planned.model, model_reason=planned.model_reason)
    return Step(proposal.changes, proposal.reasons, gain, proposal.goal)


def _list_as_proposed(context: Context, step: Step) -> None:
    entries = change_records(context, step.changes, step.reasons, "proposed")
    context.journal.save_changes(entries)
    if context.journal.get(state.PROPOSAL) is None:
        context.journal.put(state.UNPLANNED_ROUND, 0)
