"""One round."""

import logging

from ccod.control.actuation import proposals
from ccod.control.actuation.acting import apply_proposal, apply_step, propose_step, repeat_proposal
from ccod.control.actuation.confirmation import await_confirmation
from ccod.control.actuation.reconcile import read_live
from ccod.control.actuation.rollback import going_back_beside_tuning, roll_back
from ccod.control.auditing import audit_and_record
from ccod.control.context import Context, Ending, Hold
from ccod.control.intake.observing import Intake, collect_reports
from ccod.control.judging import judge_and_record
from ccod.control.live import Live
from ccod.control.planning import Step, current_evidence, plan_next
from ccod.control.safety import guards
from ccod.errors import CcodError
from ccod.radio.cells import Cells
from ccod.store.database import JournalError
from ccod.wording import sentence

log = logging.getLogger(__name__)


def tune(context: Context, cells: Cells) -> Ending:
    """Read, collect, judge, audit, learn and search, limit, journal, apply and read back."""
    live = read_live(context, cells)
    await_confirmation(context, live)
    if decided := _write_what_is_decided(context, live):
        return decided

    intake = _measure(context, live)
    if rollback := roll_back(context, live, _step_beside_rollback(context, live, intake)):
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
    return roll_back(context, live, _step_beside_rollback(context, live))


def _measure(context: Context, live: Live) -> Intake:
    intake = collect_reports(context, live)
    judge_and_record(context, live, intake)
    return intake


def _step_beside_rollback(
    context: Context, live: Live, intake: Intake | None = None
) -> Step | None:
    """For the cells away from a rollback, which goes ahead whatever goes wrong here."""
    if not going_back_beside_tuning(context, live):
        return None
    try:
        intake = intake or _measure(context, live)
        if going_back := going_back_beside_tuning(context, live):  # a verdict may have added some
            audit_and_record(context, intake)
            return plan_next(context, live, current_evidence(context, live, intake), going_back)
    except JournalError:
        raise
    except Exception as error:
        if not isinstance(error, Hold | CcodError):
            log.exception("Round %d met a fault in ccod", context.record.number)
        context.note(sentence(f"No tuning beside the rollback. {error}"))
    return None
