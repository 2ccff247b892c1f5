"""One safe step from files alone, with no state and no actuator."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from ccod.config.load import Config, PluginChoice
from ccod.control.intake import feed
from ccod.control.intake.observing import evidence_of, shortfall
from ccod.control.live import overlaid, unread_notes
from ccod.control.planning import NOTHING_ALLOWED, Step, search
from ccod.control.plugins.calls import CallFailed, Connection
from ccod.control.plugins.registry import Registry
from ccod.control.safety.guards import step_region
from ccod.control.safety.limiter import limited_changes
from ccod.errors import InputError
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


def plan_from_files(config: Config, measurements: Path) -> OfflinePlan:
    table = read_cells(config.network)
    cells, live = table.cells, table.cells.settings
    source, batch = _read_measurements(config, cells, measurements)
    observation = batch.observation
    stationary = source.settings.stationary_users
    choice = choose_model(observation, stationary, config.optimizer.model)
    measured = measure(cells, observation, config.objective.build(), config.link_budget)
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
        reports=batch.size,
        dropped=dict(batch.feed.dropped),
        skipped_files=len(batch.feed.problems),
        notes=tuple(notes),
    )
    if batch.size < config.safety.min_reports:
        record = replace(record, reason=shortfall(config, batch, None))
        return OfflinePlan(cells, record, batch.feed.notes, measured, None)

    region = step_region(config.safety, cells, live, cells.stated)
    plan = search(evidence_of(config, cells, [observation], stationary), region)
    changes = limited_changes(region, plan.settings, cells.stated, plan.reasons)
    record = replace(record, notes=tuple(dict.fromkeys([*notes, *plan.notes])))
    if plan.hold_reason is not None or not changes:
        plan = replace(plan, settings=live, hold_reason=plan.hold_reason or NOTHING_ALLOWED)
        record = replace(record, reason=str(plan.hold_reason))
    else:
        limited = overlaid(live, cells, {change.cell_id: change.values for change in changes})
        plan = replace(plan, settings=limited)
        record = _proposing(record, Step(changes, plan.reasons, plan.gain))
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


def _read_measurements(config: Config, cells: Cells, path: Path) -> tuple[Connection, feed.Batch]:
    """With the source that the settings name if it reads files, else as reports, else as KPIs."""
    if not path.exists():
        raise InputError("no such file or folder", path)
    registry = Registry.installed()
    names, options = [config.source.plugin], config.source.options
    named = registry.sources.get(config.source.plugin or "")
    if named is not None and "path" not in named.settings.model_fields:
        names, options = [None], {"stationary_users": options.get("stationary_users", False)}
    causes = []
    for name in ["csv", "kpi"] if names == [None] else names:
        choice = PluginChoice.model_validate({**options, "plugin": name, "path": path.absolute()})
        try:
            source = Connection(registry, config.model_copy(update={"source": choice}), "source")
            batch = feed.collect(source, config, cells, timing=None)
        except (InputError, CallFailed) as error:
            if names != [None]:
                raise
            causes.append(f"with the {name} source: {error}")
            continue
        if batch.data is not None:
            return source, batch
        said = [*batch.feed.problems] or [shortfall(config, batch, None), *batch.feed.notes]
        causes.append(f"with the {name} source: {' '.join(said[:5])}")
    raise InputError("\n  ".join(["no usable measurements", *causes]), path)
