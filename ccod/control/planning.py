"""Asks the planner for a step, and passes it through the limiter."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ccod.control import track_record
from ccod.control.context import Context, Hold
from ccod.control.intake.observing import Intake
from ccod.control.live import Live
from ccod.control.protected import protecting
from ccod.control.safety import guards
from ccod.control.safety.limiter import limited_changes
from ccod.models.choice import choose_model
from ccod.models.evidence import Evidence, Gain
from ccod.radio.objective import Goal
from ccod.radio.parameters import Change
from ccod.radio.region import Region
from ccod.search.plan import Plan
from ccod.store import state
from ccod.store.snapshots import UserSample
from ccod.wording import counted, error_text, gain_text, sentence

NOTHING_ALLOWED = "No planned move is allowed by the limits."


@dataclass(frozen=True)
class Step:
    changes: Sequence[Change]
    reasons: Mapping[str, str]
    gain: Gain
    goal: Goal

    @property
    def summary(self) -> str:
        gain = gain_text(self.gain.mean, self.goal).removeprefix("+")
        what = "busy-hour throughput" if self.goal == "throughput" else "the objective"
        return (
            f"{counted(len(self.changes), 'cell')}, for a predicted gain of "
            f"{gain} ± {error_text(self.gain.mean, self.gain.error, self.goal)} in {what}"
        )


def search(evidence: Evidence, region: Region) -> Plan:
    # The models take longer to import than a round that holds takes to run.
    from ccod.search.planner import plan_step

    return plan_step(evidence, region)


def current_evidence(context: Context, live: Live, intake: Intake) -> Evidence:
    """Ends in a fresh measurement of the live settings that no plan has used, or holds."""
    evidence, oldest_s = intake.evidence, context.now_s() - context.config.safety.max_age_s
    # One taken outside a window, during a pause or before a failure is still good.
    if (
        evidence is None
        or intake.latest_round != context.journal.get(state.UNPLANNED_ROUND)
        or not np.array_equal(evidence.latest.settings, live.settings)
        or (intake.shortfall and evidence.latest.data.time_s.max() < oldest_s)
    ):
        raise Hold(intake.shortfall)
    if intake.shortfall is not None:
        context.note(f"Planned from the measurement of round {intake.latest_round}.")
    choice = choose_model(evidence.latest, evidence.stationary_users, evidence.options.model)
    context.update(model=choice.name, model_reason=choice.reason, goal=evidence.objective.goal)
    return evidence


def plan_next(
    context: Context, live: Live, evidence: Evidence, going_back: Sequence[str] = ()
) -> Step:
    region, guarded = guards.tuning_region(context, live, going_back)
    context.note(*(sentence(clause[0].upper() + clause[1:]) for clause in guarded))
    if region.max_cells == 0 or not (region.upper > region.lower).any():
        cause = "; ".join(guarded) or "every cell is locked, fixed, unread or at a limit"
        raise Hold(f"No cell may move: {cause}.")

    region, notes = protecting(context.config, region)
    plan = search(evidence, region)
    context.note(*notes, *plan.notes)
    changes = limited_changes(region, plan.settings, live.known, plan.reasons)
    if plan.hold_reason is not None or not changes:
        context.journal.put(state.UNPLANNED_ROUND, 0)
        reason = plan.hold_reason or NOTHING_ALLOWED
        raise Hold(f"{reason.rstrip('.')}, while {' and '.join(guarded)}." if guarded else reason)
    track_record.remember(context.journal, context.record.number, evidence.discount)
    context.update(predicted_gain=plan.gain.mean, predicted_error=plan.gain.error)
    sample = UserSample(context.record.number, live.cells.ids, plan.before, plan.after)
    context.journal.save_users("plan", sample)
    return Step(changes, plan.reasons, plan.gain, evidence.objective.goal)
