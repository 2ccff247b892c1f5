"""What a report holds."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from ccod.models.evidence import Gain
from ccod.monitoring.report.comparison import View
from ccod.radio.arrays import Floats
from ccod.radio.cells import Cells
from ccod.radio.objective import Objective
from ccod.store.records import RoundRecord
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
