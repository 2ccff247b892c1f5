"""An audit as text, JSON and a report."""

from collections.abc import Sequence
from dataclasses import asdict
from math import expm1
from typing import Any

import numpy as np

from ccod.audit.finding import Finding
from ccod.cli.output.text import bullets, wrapped
from ccod.config.load import Config
from ccod.control.auditing import Audited
from ccod.monitoring.report.comparison import View
from ccod.monitoring.report.content import Report
from ccod.radio.cell_load import CellLoad
from ccod.radio.measured import measure
from ccod.wording import counted, listed

_SHOWN = 25
_COSTS = "A cost is what the mean user of the whole network loses in throughput."


def audit_json(audited: Audited) -> dict[str, Any]:
    return {"findings": [asdict(it) for it in audited.audit.findings], "notes": audited.audit.notes}


def audit_lines(audited: Audited, *, everything: bool) -> list[str]:
    findings = audited.audit.findings
    shown = findings if everything else findings[:_SHOWN]
    lines = [f"{_summary(findings)} Nothing was changed.", *([_COSTS] if findings else [])]
    for number, found in enumerate(shown, start=1):
        basis = ", by rule of thumb" if found.cost_is_assumed else ""
        lines += [
            "",
            f"{number}. {found.name.capitalize()}: {listed(found.cell_ids, 8)} "
            f"({found.severity}; costs {_percent(found.cost)}{basis})",
            f"   {found.evidence}",
            f"   {found.advice}",
        ]
    if rest := findings[len(shown) :]:
        lines += ["", f"And {len(rest):,} more ({_by_kind(rest)}): --all lists them."]
    lines += bullets("What was read", audited.read)
    lines += bullets("What the data could not tell, and what was assumed", audited.audit.notes)
    return wrapped(lines)


def audit_report(audited: Audited, config: Config) -> Report:
    cells, objective = audited.cells, config.objective.build(audited.observation)
    measured = measure(cells, audited.observation, objective, config.link_budget)
    now = View(measured.users, "measured", "Now", measured.score)
    load = audited.audit.peak_load
    return Report(
        title="Audit",
        summary=_summary(audited.audit.findings),
        cells=cells,
        settings_before=cells.settings,
        settings_after=cells.settings,
        measured=[now] if np.isfinite(measured.score.objective) else [],
        objective=objective,
        notes=[*audited.audit.notes, *measured.notes],
        findings=audited.audit.findings,
        measured_load=CellLoad(load) if np.isfinite(load).any() else None,
    )


def _summary(findings: Sequence[Finding]) -> str:
    if not findings:
        return "No findings."
    unsure, visits = sum(not it.is_sure for it in findings), sum(it.site_visit for it in findings)
    return f"{counted(len(findings), 'finding')}: {unsure:,} unsure, {visits:,} for a site visit."


def _by_kind(findings: Sequence[Finding]) -> str:
    names = [it.name for it in findings]
    return ", ".join(f"{names.count(name):,} {name}" for name in dict.fromkeys(names))


def _percent(cost: float) -> str:
    percent = -100 * expm1(-cost)
    return f"{percent:.2g}%" if percent >= 0.001 else "under 0.001%"
