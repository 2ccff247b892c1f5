"""What the HTML report shows. Light to import: matplotlib loads only when one is drawn."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Self

from ccod.errors import InputError
from ccod.models.evidence import Gain
from ccod.monitoring.comparison import View
from ccod.radio.arrays import Floats
from ccod.radio.cells import Cells
from ccod.radio.measured import Measured
from ccod.radio.objective import Objective
from ccod.store.records import RoundRecord
from ccod.store.snapshots import CellFigures
from ccod.wording import counted

if TYPE_CHECKING:
    from ccod.search.plan import Plan

__all__ = ["Approval", "Report", "View", "render_report", "write_report"]


@dataclass(frozen=True)
class Approval:
    approve_command: str
    reject_command: str
    terms: str  # such as when the proposal expires


@dataclass(frozen=True, eq=False, kw_only=True)
class Report:
    title: str
    summary: str  # one sentence
    cells: Cells
    settings_before: Floats
    settings_after: Floats
    before: View | None = None
    after: View | None = None
    # Beside a prediction: the latest measurement, after an earlier one if there is any.
    measured: Sequence[View] = ()
    objective: Objective = field(default_factory=Objective)
    gain: Gain | None = None  # predicted
    rounds: Sequence[RoundRecord] = ()  # oldest first
    # By cell id, the most useful first. Without any, they are taken from the rounds.
    reasons: Mapping[str, str] = field(default_factory=dict)
    # Of the latest measurement, where its users are only a sample.
    cell_figures: CellFigures | None = None
    notes: Sequence[str] = ()  # what was assumed or could not be told
    warnings: Sequence[str] = ()  # what needs attention now
    facts: Sequence[str] = ()  # a few words each, under the title
    changes_title: str = "Changes"
    approval: Approval | None = None

    @classmethod
    def of_plan(
        cls,
        cells: Cells,
        live_settings: Floats,
        plan: "Plan",
        objective: Objective,
        measured: Measured | None = None,
    ) -> Self:
        moves = plan.hold_reason is None
        now = [] if measured is None else [View(measured.users, "measured", "Now", measured.score)]
        moved = counted(len(plan.reasons), "cell")
        return cls(
            title="Plan for the next step",
            summary=plan.hold_reason or f"This step would change {moved}. Nothing was applied.",
            cells=cells,
            settings_before=live_settings,
            settings_after=plan.settings,
            before=View(plan.before, "predicted", "Now") if moves else None,
            after=View(plan.after, "predicted", "Planned") if moves else None,
            measured=now,
            objective=objective,
            gain=plan.gain if moves else None,
            reasons=plan.reasons,
            notes=[*(measured.notes if measured else ()), *plan.notes],
            changes_title="Planned changes",
        )


def render_report(report: Report) -> str:
    """One HTML page with no script, which loads nothing from elsewhere."""
    from ccod.monitoring.page import render_page

    return render_page(report)


def write_report(report: Report, path: Path) -> None:
    """Replaces the file at once, so that a reader never finds half a page."""
    page = render_report(report)
    target = path.resolve()
    draft = target.parent / f".{target.name}.{os.getpid()}.tmp"
    try:
        if path.exists() and not path.is_file():  # such as /dev/stdout, which must stay
            path.write_text(page, encoding="utf-8")
            return
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            draft.write_text(page, encoding="utf-8")
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"the report cannot be written: {error.strerror}", path) from error
