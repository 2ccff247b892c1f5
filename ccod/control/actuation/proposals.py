"""The life of a proposal: it waits unchanged until approved, rejected, expired or void."""

from ccod.control.context import Context
from ccod.store import state
from ccod.store.records import Proposal
from ccod.wording import moment


def pending(context: Context) -> Proposal | None:
    proposal = context.journal.get(state.PROPOSAL)
    if proposal is None:
        return None
    if context.now_s() >= proposal.expires_s:
        withdraw(context, "expired", f"expired at {moment(proposal.expires_s)}")
    elif context.config.safety.mode != "approve":
        withdraw(context, "void", f'is void: the mode is now "{context.config.safety.mode}"')
    else:
        return proposal
    return None


def withdraw(context: Context, action: str, predicate: str) -> str | None:
    """Returns the sentence that it noted, or None if there was no proposal."""
    with context.journal.transaction():
        proposal = context.journal.get(state.PROPOSAL)
        if proposal is None:
            return None
        said = f"The proposal of round {proposal.round_number} {predicate}."
        context.journal.put(state.PROPOSAL, None)
        context.event(f"proposal {action}", said)
    context.note(said)
    return said


def waiting(proposal: Proposal) -> str:
    if proposal.approved_by is not None:
        return f"is approved by {proposal.approved_by}, and waits until ccod may write"
    return f"waits for `ccod approve` or `ccod reject` until {moment(proposal.expires_s)}"
