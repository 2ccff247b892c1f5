"""What a target plan adds to a plan's text, JSON and report."""

from collections import Counter
from dataclasses import replace
from typing import Any

from ccod.cli.output.json_objects import change_json
from ccod.cli.output.plan import plan_json, plan_lines, plan_report
from ccod.cli.output.text import table
from ccod.control.offline import OfflinePlan
from ccod.monitoring.report.content import Report
from ccod.radio.objective import Objective
from ccod.wording import counted, described, most_of_the_gain


def _step_counts(planned: OfflinePlan) -> Counter[str]:
    return Counter(change.cell_id for step in planned.steps for change in step)


def target_json(planned: OfflinePlan, objective: Objective) -> dict[str, Any]:
    value, counts = plan_json(planned, objective), _step_counts(planned)
    gains = planned.plan.cumulative_gain if planned.plan else {}
    for change in value["changes"]:
        change["cumulative_gain"] = gains[change["cell_id"]]
        change["safe_steps"] = counts[change["cell_id"]]
    return value | {"steps": [{"changes": list(map(change_json, it))} for it in planned.steps]}


def target_lines(planned: OfflinePlan, objective: Objective) -> list[str]:
    if planned.plan is None or not planned.steps:
        return plan_lines(planned, objective)
    plan, steps_of = planned.plan, dict[str, list[int]]()
    for number, step in enumerate(planned.steps, start=1):
        for change in step:
            steps_of.setdefault(change.cell_id, []).append(number)
    shares = {key: gain / plan.gain.mean for key, gain in plan.cumulative_gain.items()}
    rows = [["no.", "cell", "gain so far", "in steps", "target"]]
    for number, change in enumerate((it.change for it in planned.record.changes), start=1):
        share, steps = shares[change.cell_id], _numbers(steps_of[change.cell_id])
        rows.append([str(number), change.cell_id, f"{share:.0%}", steps, described(change)])
    best = most_of_the_gain(list(shares.values()))
    lead = [
        "",
        *([f"{best}."] if best else []),
        f"Within the step limits it takes {counted(len(planned.steps), 'step')}; --json lists the "
        "settings of each.",
        "",
        *table(rows),
    ]
    return plan_lines(planned, objective, lead)


def _numbers(steps: list[int]) -> str:
    if len(steps) > 2 and steps[-1] - steps[0] == len(steps) - 1:
        return f"{steps[0]} to {steps[-1]}"
    return ", ".join(map(str, steps))


def target_report(planned: OfflinePlan, objective: Objective) -> Report:
    report = replace(plan_report(planned, objective), title="Target plan")
    if planned.plan is None or not planned.steps:
        return report
    cells = counted(len(planned.record.changes), "cell")
    steps = counted(len(planned.steps), "safe step")
    return replace(
        report,
        summary=f"The target changes {cells}, in {steps}; nothing was applied.",
        changes_title="Where the antennas should end up",
        cumulative_gain=planned.plan.cumulative_gain,
        safe_steps=_step_counts(planned),
    )
