"""One round."""

from ccod.control.actuation import proposals
from ccod.control.actuation.acting import apply_proposal, apply_step, propose_step, repeat_proposal
from ccod.control.actuation.confirmation import await_confirmation
from ccod.control.actuation.reconcile import read_live
from ccod.control.actuation.rollback import roll_back
from ccod.control.auditing import audit_and_record
from ccod.control.context import Context, Ending, Hold
from ccod.control.intake.observing import collect_reports
from ccod.control.judging import judge_and_record
from ccod.control.live import Live
from ccod.control.planning import current_evidence, plan_next
from ccod.control.safety import guards
from ccod.radio.cells import Cells


def tune(context: Context, cells: Cells) -> Ending:
    """Read, collect, judge, audit, learn and search, limit, journal, apply and read back."""
    live = read_live(context, cells)
    await_confirmation(context, live)
    if decided := _write_what_is_decided(context, live):
        return decided

    intake = collect_reports(context, live)
    judge_and_record(context, live, intake)
    if rollback := roll_back(context, live):
        return rollback
    audit_and_record(context, intake)

    auto = context.config.safety.mode == "auto"
    if reason := guards.obstacle(context) if auto else guards.paused(context):
        raise Hold(reason)
    if proposal := proposals.pending(context):
        return repeat_proposal(context, proposal, new_data=intake.shortfall is None)
    step = plan_next(context, live, current_evidence(context, live, intake))
    return apply_step(context, live, step) if auto else propose_step(context, step)


def _write_what_is_decided(context: Context, live: Live) -> Ending | None:
    """A rollback under way and an approved proposal need no data, so they do not wait for any."""
    proposal = proposals.pending(context)
    if guards.obstacle(context):
        return None
    if proposal is not None and proposal.approved_by is not None:
        return apply_proposal(context, live, proposal)
    return roll_back(context, live)
