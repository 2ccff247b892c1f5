"""A plan as text, JSON, CSV and HTML."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from ccod.cli.output.changes import grouped_changes
from ccod.cli.output.json_objects import round_json, score_json
from ccod.cli.output.scores import score_lines
from ccod.cli.output.text import bullets, wrapped
from ccod.control.offline import OfflinePlan
from ccod.monitoring.files import write_output
from ccod.monitoring.report.comparison import View
from ccod.monitoring.report.content import Report
from ccod.monitoring.strict_json import json_text
from ccod.radio.objective import Objective, Score
from ccod.tables.writing import changes_csv
from ccod.wording import GAIN_CAVEAT, counted

_PREDICTED_COLUMNS = (
    "  Compare the two predicted columns with each other. They include the interference and the "
    "uplink that the model adds where the feed has none.",
    f"  {GAIN_CAVEAT}",
)


def plan_json(planned: OfflinePlan, objective: Objective) -> dict[str, Any]:
    before, after = _predicted(planned, objective) or (None, None)
    predicted = before and {"before": score_json(before), "after": score_json(after)}
    floors = [
        it._asdict() | {"figure": it.figure.key}
        for it in (planned.plan.floors if planned.plan else ())
    ]
    return {**round_json(planned.record), "predicted": predicted, "floors": floors}


def plan_lines(planned: OfflinePlan, objective: Objective, lead: Sequence[str] = ()) -> list[str]:
    """`lead` follows the first sentence."""
    record = planned.record
    lines = [f"{record.reason} Nothing was applied.", *lead]
    if record.changes:
        reasons = {entry.change.cell_id: entry.reason for entry in record.changes}
        lines += ["", *grouped_changes([entry.change for entry in record.changes], reasons)]
    scores = {f"{planned.measured.score.basis} now": planned.measured.score}
    if predicted := _predicted(planned, objective):
        scores |= {"predicted now": predicted[0], "predicted after": predicted[1]}
    read = [
        f"{counted(len(planned.cells), 'cell')} and {counted(record.reports, 'measurement')}.",
        *planned.read,
        *(f"Dropped, {cause}: {count:,}." for cause, count in record.dropped.items()),
        f"Model: {record.model}, because {record.model_reason}.",
    ]
    lines += [
        *("", *score_lines(scores)),
        *(_PREDICTED_COLUMNS if predicted else []),
        *bullets("What was read", read),
        *bullets("What the data could not tell, and what was assumed", record.notes),
    ]
    return wrapped(lines)


def write_changes(planned: OfflinePlan, as_json: dict[str, Any], path: Path) -> None:
    """As JSON for a `.json` file, or else as the `file` actuator would write them."""
    if path.suffix.lower() == ".json":
        content = f"{json_text(as_json)}\n".encode()
    else:
        content = changes_csv([entry.change for entry in planned.record.changes])
    write_output(path, content, "the plan")


def plan_report(planned: OfflinePlan, objective: Objective) -> Report:
    cells, measured, plan = planned.cells, planned.measured, planned.plan
    report = Report(
        title="Plan for the next step",
        summary=planned.record.reason,
        cells=cells,
        settings_before=cells.settings,
        settings_after=cells.settings,
        measured=[View(measured.users, "measured", "Now", measured.score)],
        measured_load=measured.load,
        objective=objective,
        notes=planned.record.notes,
        changes_title="Planned changes",
    )
    if plan is None or plan.hold_reason is not None:
        return report
    moved = counted(len(plan.reasons), "cell")
    return replace(
        report,
        summary=f"This step would change {moved}; nothing was applied.",
        settings_after=plan.settings,
        before=View(plan.before, "predicted", "Now"),
        after=View(plan.after, "predicted", "Planned"),
        gain=plan.gain,
        reasons=plan.reasons,
    )


def _predicted(planned: OfflinePlan, objective: Objective) -> tuple[Score, Score] | None:
    if planned.plan is None or planned.plan.hold_reason is not None:
        return None
    return objective.score(planned.plan.before), objective.score(planned.plan.after)
