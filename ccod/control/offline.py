"""One safe step from files alone, with no state and no actuator."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from ccod.config.load import Config
from ccod.control.auditing import on_sound_geometry
from ccod.control.intake.files import read_measurements
from ccod.control.intake.observing import evidence_of, shortfall
from ccod.control.live import overlaid, unread_notes
from ccod.control.planning import NOTHING_ALLOWED, Step, search
from ccod.control.safety.guards import step_region
from ccod.control.safety.limiter import limited_changes
from ccod.models.choice import choose_model
from ccod.radio.cells import Cells
from ccod.radio.measured import Measured, measure
from ccod.search.plan import Plan
from ccod.store.records import TUNER, ChangeRecord, RoundRecord
from ccod.tables.cells.reader import read_cells


@dataclass(frozen=True, eq=False)
class OfflinePlan:
    cells: Cells
    record: RoundRecord  # with no number and no times, so that the same input gives the same
    read: Sequence[str]  # what the files held
    measured: Measured
    plan: Plan | None  # None when there was too little data to ask for one


def plan_from_files(config: Config, measurements: Sequence[Path]) -> OfflinePlan:
    table = read_cells(config.network)
    cells, live = table.cells, table.cells.settings
    batch, stationary = read_measurements(config, cells, measurements)
    observation = batch.observation
    choice = choose_model(observation, stationary, config.optimizer.model)
    objective = config.objective.build(observation)
    measured = measure(cells, observation, objective, config.link_budget)
    notes = [
        *batch.feed.problems,
        *table.notes,
        *unread_notes(cells, cells.stated),
        *measured.notes,
    ]
    record = RoundRecord(
        number=0,
        started_s=0,
        outcome="held",
        reason="",
        model=choice.name,
        model_reason=choice.reason,
        score=measured.score,
        goal=measured.score.goal,
        reports=batch.size,
        dropped=dict(batch.feed.dropped),
        skipped_files=len(batch.feed.problems),
        notes=tuple(notes),
    )
    if batch.size < config.safety.min_reports:
        record = replace(record, reason=shortfall(config, batch, None))
        return OfflinePlan(cells, record, batch.feed.notes, measured, None)

    region = step_region(config.safety, cells, live, cells.stated)
    region, barred = on_sound_geometry(region, observation, config)
    plan = search(evidence_of(config, cells, [observation], stationary), region)
    changes = limited_changes(region, plan.settings, cells.stated, plan.reasons)
    record = replace(record, notes=tuple(dict.fromkeys([*barred, *notes, *plan.notes])))
    if plan.hold_reason is not None or not changes:
        plan = replace(plan, settings=live, hold_reason=plan.hold_reason or NOTHING_ALLOWED)
        record = replace(record, reason=str(plan.hold_reason))
    else:
        limited = overlaid(live, cells, {change.cell_id: change.values for change in changes})
        plan = replace(plan, settings=limited)
        record = _proposing(record, Step(changes, plan.reasons, plan.gain, record.goal))
    return OfflinePlan(cells, record, batch.feed.notes, measured, plan)


def _proposing(record: RoundRecord, step: Step) -> RoundRecord:
    changes = tuple(
        ChangeRecord(
            round_number=0,
            time_s=0,
            kind="tuning",
            status="proposed",
            actor=TUNER,
            reason=step.reasons.get(change.cell_id, ""),
            change=change,
        )
        for change in step.changes
    )
    return replace(
        record,
        outcome="proposed",
        reason=f"Change {step.summary}.",
        predicted_gain=step.gain.mean,
        predicted_error=step.gain.error,
        changes=changes,
    )
