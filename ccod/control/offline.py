"""Plans and predictions from files alone, with no state and no actuator."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ccod.config.load import Config
from ccod.control.auditing import on_sound_geometry
from ccod.control.idea import Idea, changes_to
from ccod.control.intake.files import read_measurements
from ccod.control.intake.observing import evidence_of, shortfall
from ccod.control.live import overlaid, unread_notes
from ccod.control.planning import NOTHING_ALLOWED, Step, search
from ccod.control.protected import protecting
from ccod.control.safety.guards import step_region
from ccod.control.safety.limiter import LimitBroken, limited_changes
from ccod.models.choice import choose_model
from ccod.models.evidence import Evidence
from ccod.radio.cells import Cells
from ccod.radio.measured import Measured, measure
from ccod.radio.parameters import Change
from ccod.radio.region import Region
from ccod.search.plan import Plan
from ccod.search.route import reaching, route
from ccod.store.records import TUNER, ChangeRecord, RoundRecord
from ccod.tables.cells.reader import CellTable, read_cells
from ccod.wording import listed

_UNTRIED = (
    "Nothing has tried these settings out: the further a move goes, the more its effect rests on "
    "the model's antenna pattern and the less on the data."
)


@dataclass(frozen=True, eq=False)
class OfflinePlan:
    cells: Cells
    record: RoundRecord  # with no number and no times, so that the same input gives the same
    read: Sequence[str]  # what the files held
    measured: Measured
    plan: Plan | None = None  # None when there was too little data to ask for one
    steps: Sequence[Sequence[Change]] = ()  # that lead to a target plan's settings

    def noting(self, *notes: str) -> "OfflinePlan":
        notes = tuple(dict.fromkeys([*self.record.notes, *notes]))
        return replace(self, record=replace(self.record, notes=notes))


def plan_from_files(config: Config, measurements: Sequence[Path]) -> OfflinePlan:
    """One safe step."""
    planned, evidence, region = _read(config, read_cells(config.network), measurements)
    if evidence is None:
        return planned
    return _limited(planned, search(evidence, region), region)


def target_from_files(
    config: Config, measurements: Sequence[Path], max_changes: int | None
) -> OfflinePlan:
    from ccod.search.target_plan import plan_target

    planned, evidence, region = _read(_physical(config), read_cells(config.network), measurements)
    if evidence is None:
        return planned
    planned = _limited(planned, plan_target(evidence, region, max_changes), reaching(region))
    if planned.plan is None or planned.plan.hold_reason is not None:
        return planned
    return replace(planned.noting(_UNTRIED), steps=list(_safe_steps(region, planned.plan)))


def what_if_from_files(
    config: Config, table: CellTable, measurements: Sequence[Path], idea: Idea, *, cover: bool
) -> OfflinePlan:
    from ccod.search.what_if import predict_idea

    planned, evidence, region = _read(_physical(config), table, measurements)
    if evidence is None:
        return planned
    cells = table.cells
    if not len(idea.off) and np.array_equal(idea.settings, cells.settings):
        reason = "These are the present settings."
        return replace(planned, record=replace(planned.record, reason=reason))
    plan = predict_idea(evidence, region, idea.settings, idea.off, cover)
    planned = replace(planned.noting(*idea.notes, *plan.notes, _UNTRIED), plan=plan)
    if plan.hold_reason is not None:
        return replace(planned, record=replace(planned.record, reason=plan.hold_reason))
    changes = changes_to(cells, plan.settings, list(plan.reasons))
    step = Step(changes, plan.reasons, plan.gain, planned.record.goal)
    off = listed(cells.ids[row] for row in idea.off)
    verb = f"Switch off {off} and change" if off else "Change"
    return replace(planned, record=_proposing(planned.record, step, verb))


def _physical(config: Config) -> Config:
    """The `user` model knows nothing but settings that were tried, and files hold only one."""
    if config.optimizer.model != "user":
        return config
    optimizer = config.optimizer.model_copy(update={"model": "auto"})
    return config.model_copy(update={"optimizer": optimizer})


def _read(
    config: Config, table: CellTable, measurements: Sequence[Path]
) -> tuple[OfflinePlan, Evidence | None, Region]:
    """What the files say, as a plan to hold. There is no evidence if they hold too little."""
    cells, live = table.cells, table.cells.settings
    region, place_notes = protecting(config, step_region(config.safety, cells, live, cells.stated))
    # With no journal, the table's settings are the originals.
    lower = np.maximum(region.lower, live - config.safety.max_distance)
    upper = np.minimum(region.upper, live + config.safety.max_distance)
    region = replace(region, lower=lower, upper=upper)
    batch, stationary = read_measurements(config, cells, measurements)
    observation = batch.observation
    choice = choose_model(observation, stationary, config.optimizer.model)
    objective = config.objective.build(observation)
    measured = measure(cells, observation, objective, config.link_budget)
    notes = [
        *batch.feed.problems,
        *table.notes,
        *place_notes,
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
        return OfflinePlan(cells, record, batch.feed.notes, measured), None, region
    region, barred = on_sound_geometry(region, observation, config)
    planned = OfflinePlan(
        cells, replace(record, notes=(*barred, *notes)), batch.feed.notes, measured
    )
    return planned, evidence_of(config, cells, [observation], stationary), region


def _limited(planned: OfflinePlan, plan: Plan, region: Region) -> OfflinePlan:
    cells, live = planned.cells, region.live
    changes = limited_changes(region, plan.settings, cells.stated, plan.reasons)
    record = planned.noting(*plan.notes).record
    if plan.hold_reason is not None or not changes:
        plan = replace(plan, settings=live, hold_reason=plan.hold_reason or NOTHING_ALLOWED)
        record = replace(record, reason=str(plan.hold_reason))
    else:
        limited = overlaid(live, cells, {change.cell_id: change.values for change in changes})
        plan = replace(plan, settings=limited)
        record = _proposing(record, Step(changes, plan.reasons, plan.gain, record.goal))
    return replace(planned, record=record, plan=plan)


def _safe_steps(region: Region, plan: Plan) -> Iterator[list[Change]]:
    """Each comes from the limiter. A pass of more cells than a round may move takes several."""
    cells, live = region.cells, region.live
    by_value = np.array([cells.index[cell_id] for cell_id in plan.reasons])
    for stage in route(region, plan.settings):
        while len(due := by_value[np.abs(stage - live)[by_value].max(axis=1) > 1e-4]):
            due = due[: region.max_cells]
            wanted = np.where(np.isin(cells.antenna, cells.antenna[due])[:, None], stage, live)
            first = (cells.ids[row] for row in due)
            changes = limited_changes(replace(region, live=live), wanted, cells.stated, first)
            if not changes:
                raise LimitBroken("No step within the limits leads on to the target.")
            live = overlaid(live, cells, {change.cell_id: change.values for change in changes})
            yield changes


def _proposing(record: RoundRecord, step: Step, verb: str = "Change") -> RoundRecord:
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
        reason=f"{verb} {step.summary}.",
        predicted_gain=step.gain.mean,
        predicted_error=step.gain.error,
        changes=changes,
    )
