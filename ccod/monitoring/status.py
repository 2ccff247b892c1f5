"""Where tuning stands: what `ccod status`, the metrics and the report read of the journal."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from ccod.audit.finding import Finding
from ccod.audit.stored import FINDINGS
from ccod.config.load import Config
from ccod.radio.objective import Score
from ccod.radio.parameters import TOLERANCE
from ccod.store import state
from ccod.store.journal import Journal
from ccod.store.records import (
    ChangeRecord,
    Outcome,
    Pause,
    Proposal,
    Restoration,
    RoundRecord,
    Trial,
)
from ccod.store.snapshots import CellFigures, Network


@dataclass(frozen=True, kw_only=True)
class Status:
    mode: str
    outcome_counts: dict[Outcome, int]
    recent: list[RoundRecord]  # the newest first
    measured: RoundRecord | None  # the latest round that measured something
    baseline: Score | None
    last_measurement_s: float | None
    pause: Pause | None
    proposal: Proposal | None  # None once it has expired
    restoration: Restoration | None
    trial: Trial | None  # None without a control group
    unconfirmed: list[ChangeRecord]  # handed to the actuator, and in no read-back yet
    failures: dict[str, int]  # source or actuator -> rounds in a row
    findings: Sequence[Finding] | None = field(repr=False)  # None before the first audit
    network: Network | None = field(repr=False)
    cell_figures: CellFigures | None = field(repr=False)

    @classmethod
    def read(cls, config: Config, now_s: float, rounds: int = 30) -> Self:
        with Journal(config.state_dir, read_only=True) as journal:
            return cls.of(journal, config.safety.mode, now_s, rounds)

    @classmethod
    def of(cls, journal: Journal, mode: str, now_s: float, rounds: int) -> Self:
        with journal.consistent():
            proposal = journal.get(state.PROPOSAL)
            measured, baseline = journal.last_measured_round(), journal.get(state.BASELINE_SCORE)
            if baseline and measured and measured.score and measured.score.goal != baseline.goal:
                # Its other figures still compare, but its objective is on another scale.
                baseline = replace(baseline, objective=np.nan)
            return cls(
                mode=mode,
                outcome_counts=journal.outcome_counts(),
                recent=journal.rounds(last=rounds)[::-1],
                measured=measured,
                baseline=baseline,
                last_measurement_s=journal.get(state.LAST_MEASUREMENT_S),
                pause=journal.get(state.PAUSE),
                proposal=proposal if proposal and now_s < proposal.expires_s else None,
                restoration=journal.get(state.RESTORATION),
                trial=journal.get(state.TRIAL),
                unconfirmed=[
                    entry
                    for entry in journal.open_changes()
                    if entry.status in ("intended", "sent")
                ],
                failures={
                    "source": journal.get(state.SOURCE_FAILURES),
                    "actuator": journal.get(state.ACTUATOR_FAILURES),
                },
                findings=journal.get(FINDINGS),
                network=journal.network(),
                cell_figures=journal.cell_figures(),
            )

    @property
    def last_round(self) -> RoundRecord | None:
        return next(iter(self.recent), None)

    def last_with(self, name: str) -> RoundRecord | None:
        """The newest round that has a value in this field."""
        records = [*self.recent, *filter(None, [self.measured])]
        return next((record for record in records if getattr(record, name) is not None), None)

    @property
    def score(self) -> Score | None:
        return self.measured.score if self.measured else None

    @property
    def open_proposal(self) -> Proposal | None:
        """In any other mode, the next round withdraws it."""
        return self.proposal if self.mode == "approve" else None

    @property
    def tuned_cells(self) -> int:
        if self.network is None:
            return 0
        moved = np.abs(self.network.cells.settings - self.network.original) > TOLERANCE
        return int(moved.any(axis=1).sum())

    @property
    def silent_cells(self) -> list[str]:
        figures = self.cell_figures
        return [figures.cell_ids[row] for row in np.flatnonzero(figures.silent)] if figures else []
