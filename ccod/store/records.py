"""What the journal holds. Times are seconds since the epoch.

These classes are stored by field name: a new field needs a default, and a renamed one a migration.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from math import expm1
from typing import Literal, get_args

from ccod.radio.objective import Goal, Score
from ccod.radio.parameters import Change

Outcome = Literal["changed", "proposed", "held", "rolled_back", "failed"]
OUTCOMES: tuple[Outcome, ...] = get_args(Outcome)

ChangeKind = Literal["tuning", "rollback", "manual"]
ChangeStatus = Literal[
    "proposed",  # never written; an approval makes a new record
    "intended",  # journalled; whether the write happened is not known
    "sent",  # the actuator took it, and no read shows it yet
    "confirmed",
    "partial",  # some of its parameters are in force
    "lapsed",  # ccod stopped waiting for it
    "refused",  # the actuator said that nothing changed
    "overridden",  # someone set the cell to something else
]
TUNER = "ccod"  # the actor of all that no person asked for
OUTSIDER = "outside ccod"


@dataclass(frozen=True, kw_only=True)
class ChangeRecord:
    round_number: int
    time_s: float
    kind: ChangeKind
    status: ChangeStatus
    actor: str
    reason: str
    change: Change
    in_force_s: float | None = None
    verdict: Literal["kept", "harmful", "unjudged"] | None = None
    id: int = 0  # given by the journal


@dataclass(frozen=True, kw_only=True)
class RoundRecord:
    number: int
    started_s: float
    duration_s: float = 0.0
    outcome: Outcome
    reason: str
    actor: str = TUNER  # a person, when the round is an approval or an ordered rollback
    model: str | None = None
    model_reason: str | None = None
    score: Score | None = None  # measured before this round's changes; None without new data
    reports: int = 0  # or KPI samples
    dropped: Mapping[str, int] = field(default_factory=dict)  # a cause -> how often
    skipped_files: int = 0
    bad_input: bool = False  # it failed on a file or a setting, not on a system
    goal: Goal = "sinr"  # whose objective the gains are of
    predicted_gain: float | None = None
    predicted_error: float | None = None
    measured_gain: float | None = None  # of this round's changes, filled in by a later round
    verdict: str | None = None  # on this round's changes, likewise
    verdict_basis: str = "measured"  # that of the round that judged them
    notes: tuple[str, ...] = ()
    changes: tuple[ChangeRecord, ...] = ()  # made or proposed by ccod
    manual_changes: tuple[ChangeRecord, ...] = ()  # found in the live settings

    @property
    def basis(self) -> str:
        """What to call its objective and its `measured_gain`."""
        return self.score.basis if self.score else self.verdict_basis


@dataclass(frozen=True, kw_only=True)
class Event:
    """Something done that is not a change of an antenna: a pause, an approval, a reload."""

    time_s: float
    actor: str
    action: str
    detail: str


@dataclass(frozen=True, kw_only=True)
class Pause:
    since_s: float
    actor: str
    reason: str


@dataclass(frozen=True, kw_only=True)
class Proposal:
    round_number: int
    made_s: float
    expires_s: float
    changes: tuple[Change, ...]
    reasons: Mapping[str, str]
    predicted_gain: float
    predicted_error: float
    goal: Goal = "sinr"
    approved_by: str | None = None  # approved, and waiting for a window or for `resume`


@dataclass(frozen=True, kw_only=True)
class Restoration:
    """A rollback that is decided and not yet complete. It may take several steps."""

    targets: Mapping[str, Mapping[str, float]]  # cell id -> parameter -> value
    actor: str
    reason: str
    earlier_reasons: Mapping[str, str] = field(default_factory=dict)  # of cells already under way
    halts_tuning: bool = True


@dataclass(frozen=True, kw_only=True)
class CellState:
    original: Mapping[str, float]  # as first read, or as an engineer last set it
    live: Mapping[str, float]
    manual_s: float | None = None  # when an engineer last changed it
    moved_s: float | None = None  # when ccod last did
    barred: Mapping[str, float] = field(default_factory=dict)  # parameter -> a move not to retry
    barred_until: int = 0  # a count of measurements


@dataclass(frozen=True, kw_only=True)
class Trial:
    """The gain since the start against the control group, with its 95% confidence interval."""

    goal: Literal["sinr", "throughput"]  # a gain in throughput is a rise of its mean logarithm
    start_s: float | None
    days_before: int
    days_after: int
    tuned_cells: int
    control_cells: int
    adjoining_cells: int  # that may be tuned, and are first-tier neighbours of control cells
    gain: float | None = None
    low: float | None = None
    high: float | None = None
    lack: str | None = None  # why there is no estimate

    @property
    def is_conclusive(self) -> bool:
        return self.low is not None and self.high is not None and self.low * self.high > 0

    @property
    def summary(self) -> str:
        if self.gain is None or self.low is None or self.high is None:
            return f"The trial cannot tell yet: {self.lack}."
        gain, low, high = (
            f"{expm1(it):+.1%}" if self.goal == "throughput" else f"{it:+.4f}"
            for it in (self.gain, self.low, self.high)
        )
        figure = "busy-hour throughput" if self.goal == "throughput" else "the objective"
        said = (
            f"Against the control group, {figure} has changed by {gain} since the start "
            f"(95% interval {low} to {high})."
        )
        if not self.is_conclusive:
            said += " The data cannot tell that from no change yet."
        if self.adjoining_cells:
            said += " Tuned cells adjoin the control group, which may blur the difference."
        return said
