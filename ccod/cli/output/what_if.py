"""What a what-if adds to a plan's text, JSON and report: who gains, and who loses."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from ccod.cli.output.plan import plan_json, plan_lines, plan_report
from ccod.cli.output.text import table
from ccod.control.offline import OfflinePlan
from ccod.monitoring.report.content import Report
from ccod.radio.objective import Objective
from ccod.search.effects import NOTABLE_DB, NOTABLE_RISE, CellEffect, Effects, effects
from ccod.wording import counted, gain_text

_SHOWN = 8  # of the cells whose users gain, and as many of those whose users lose


def _effects(planned: OfflinePlan, objective: Objective) -> Effects | None:
    if (plan := planned.plan) is None or plan.hold_reason is not None:
        return None
    return effects(plan.before, plan.after, objective, planned.cells.ids)


def what_if_json(planned: OfflinePlan, objective: Objective, off: Sequence[str]) -> dict[str, Any]:
    found = _effects(planned, objective)
    bare = planned.plan and planned.plan.gain_without_cover
    return plan_json(planned, objective) | {
        "off": list(off),
        "predicted_gain_without_cover": bare and bare.mean,
        "effects": found and found._asdict() | {"cells": [it._asdict() for it in found.cells]},
    }


def what_if_lines(planned: OfflinePlan, objective: Objective, covers: bool) -> list[str]:
    if planned.plan is None or (found := _effects(planned, objective)) is None:
        return plan_lines(planned, objective)
    lead = [""]
    if bare := planned.plan.gain_without_cover:
        gain = gain_text(bare.mean, objective.goal)
        lead.append(f"Without the tilts that cover, the predicted gain is {gain}.")
    elif covers:
        lead.append("No tilt of a neighbour is predicted to help the users of what is off.")
    lead.append(_who(found, objective))
    gaining = [it for it in found.cells if it.gain > 0][:_SHOWN]
    shown = gaining + [it for it in found.cells if it.gain <= 0][-_SHOWN:]
    if shown:
        header = ["users of", "share", "RSRP", "DL SINR", "throughput", "handed over", "they"]
        rows = [header, *map(_row, shown)]
        if not objective.needs_load:
            rows = [row[:4] + row[5:] for row in rows]
        lead += ["", *table(rows)]
    if rest := len(found.cells) - len(shown):
        lead.append(f"  --json also has the {counted(rest, 'cell')} whose users it affects less.")
    return plan_lines(planned, objective, lead)


def _who(found: Effects, objective: Objective) -> str:
    how = f"{NOTABLE_DB:g} dB of downlink SINR"
    if objective.needs_load:
        how = f"{NOTABLE_RISE:.0%} of their throughput"
    return (
        f"{found.gaining_share:.1%} of the users gain more than {how}, and "
        f"{found.losing_share:.1%} lose as much."
    )


def _row(effect: CellEffect) -> list[str]:
    figures = (
        (effect.user_share, "{:.1%}"),
        (effect.rsrp_change_db, "{:+z.1f} dB"),
        (effect.dl_sinr_change_db, "{:+z.1f} dB"),
        (effect.throughput_change, "{:+z.0%}"),
        (effect.handed_over_share, "{:.0%}"),
    )
    texts = (form.format(value) if math.isfinite(value) else "-" for value, form in figures)
    return [effect.cell_id, *texts, "gain" if effect.gain > 0 else "lose"]


def what_if_report(planned: OfflinePlan, objective: Objective) -> Report:
    report = replace(plan_report(planned, objective), title="What if", changes_title="Changes")
    if (found := _effects(planned, objective)) is None:
        return report
    return replace(
        report,
        summary=f"{planned.record.reason.removesuffix('.')}; nothing was applied.",
        facts=[_who(found, objective).removesuffix(".")],
        after=report.after and replace(report.after, label="If so"),
    )
