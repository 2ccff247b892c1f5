"""What a report holds."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from ccod.audit.finding import Finding
from ccod.models.evidence import Gain
from ccod.monitoring.report.comparison import Column, Comparison, View
from ccod.radio.arrays import Floats
from ccod.radio.cell_load import CellLoad
from ccod.radio.cells import Cells
from ccod.radio.objective import Objective
from ccod.store.records import RoundRecord, Trial
from ccod.store.snapshots import CellFigures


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
    trial: Trial | None = None
    findings: Sequence[Finding] | None = None  # the most costly first; None without an audit
    # Left out, these come from the users of the views.
    measured_load: CellLoad | None = None
    predicted_load: CellLoad | None = None  # after the changes
    # Of a target plan, by cell id: the gain of its change and all that `reasons` lists before it.
    cumulative_gain: Mapping[str, float] = field(default_factory=dict)
    safe_steps: Mapping[str, int] = field(default_factory=dict)  # how many lead to its target

    @cached_property
    def comparisons(self) -> list[Comparison]:
        """Before against after, and then the measurements beside them: those that there are."""
        beside = self._compare(self.measured, None)
        return list(filter(None, (self._compare([self.before, self.after], beside), beside)))

    @cached_property
    def loads(self) -> dict[str, CellLoad]:
        """The latest of each kind of view, by its basis."""
        views = {view.basis: view for view in (self.before, self.after, *self.measured) if view}
        loads = {basis: CellLoad.of(view.users, len(self.cells)) for basis, view in views.items()}
        given = {"measured": self.measured_load, "predicted": self.predicted_load}
        return dict(sorted((loads | {basis: it for basis, it in given.items() if it}).items()))

    def _compare(
        self, views: Sequence[View | None], source: Comparison | None
    ) -> Comparison | None:
        columns = tuple(
            Column.of(view, label, self.objective)
            for view, label in zip(views[::-1], ("After", "Before"), strict=False)
            if view is not None
        )[::-1]
        comparison = Comparison(columns, self.objective, source)
        return comparison if columns and (comparison.links or comparison.has_load) else None
