"""A plan as text, JSON, CSV and HTML."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from ccod.cli.output import bullets, json_text, round_json, score_json, score_lines, table
from ccod.control.offline import OfflinePlan
from ccod.errors import InputError
from ccod.monitoring.report import Report, View, write_report
from ccod.radio.objective import Objective, Score
from ccod.tables.writing import changes_csv, write_atomically
from ccod.wording import counted, described

_PREDICTED_COLUMNS = (
    "  The effect is the difference of the two predicted columns. They include the interference "
    "and the uplink that the model adds where the feed has none."
)


def plan_json(planned: OfflinePlan, objective: Objective) -> dict[str, Any]:
    before, after = _predicted(planned, objective) or (None, None)
    predicted = before and {"before": score_json(before), "after": score_json(after)}
    return {**round_json(planned.record), "predicted": predicted}


def plan_lines(planned: OfflinePlan, objective: Objective) -> list[str]:
    record = planned.record
    lines = [f"{record.reason} Nothing was applied."]
    if record.changes:
        rows = [(it.change.cell_id, described(it.change), it.reason) for it in record.changes]
        lines += ["", *table([("cell", "change", "why"), *rows])]
    scores = {f"{planned.measured.score.basis} now": planned.measured.score}
    if predicted := _predicted(planned, objective):
        scores |= {"predicted now": predicted[0], "predicted after": predicted[1]}
    read = [
        f"{counted(len(planned.cells), 'cell')} and {counted(record.reports, 'measurement')}.",
        *planned.read,
        *(f"Dropped, {cause}: {count:,}." for cause, count in record.dropped.items()),
        f"Model: {record.model}, because {record.model_reason}.",
    ]
    return [
        *(*lines, "", *score_lines(scores)),
        *([_PREDICTED_COLUMNS] if predicted else []),
        *bullets("What was read", read),
        *bullets("What the data could not tell, and what was assumed", record.notes),
    ]


def write_changes(planned: OfflinePlan, objective: Objective, path: Path) -> None:
    """As JSON for a `.json` file, or else as the `file` actuator would write them."""
    if path.suffix.lower() == ".json":
        content = f"{json_text(plan_json(planned, objective))}\n".encode()
    else:
        content = changes_csv([entry.change for entry in planned.record.changes])
    try:
        if path.exists() and not path.is_file():  # such as /dev/stdout, which must stay
            path.write_bytes(content)
        else:
            write_atomically(path.resolve(), content)
    except OSError as error:
        raise InputError(f"the plan cannot be written: {error.strerror}", path) from None


def write_page(planned: OfflinePlan, objective: Objective, path: Path) -> None:
    cells, measured = planned.cells, planned.measured
    if planned.plan is not None:
        page = Report.of_plan(cells, cells.settings, planned.plan, objective, measured)
    else:
        page = Report(
            title="Plan for the next step",
            summary=planned.record.reason,
            cells=cells,
            settings_before=cells.settings,
            settings_after=cells.settings,
            measured=[View(measured.users, "measured", "Now", measured.score)],
            objective=objective,
        )
    write_report(replace(page, notes=planned.record.notes), path)


def _predicted(planned: OfflinePlan, objective: Objective) -> tuple[Score, Score] | None:
    if planned.plan is None or not planned.record.changes:
        return None
    return objective.score(planned.plan.before), objective.score(planned.plan.after)
