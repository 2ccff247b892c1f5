"""What `ccod status` shows."""

import time
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ccod.cli.output import change_json, iso_time, round_json, score_json, score_lines, table
from ccod.config.load import Config
from ccod.control.actuation import proposals
from ccod.radio.objective import Score
from ccod.store import state
from ccod.store.journal import Journal
from ccod.store.records import ChangeRecord, Outcome, Pause, Proposal, Restoration, RoundRecord
from ccod.wording import counted, described, listed, moment

_SEARCHED_ROUNDS = 100


@dataclass(frozen=True, kw_only=True)
class Status:
    mode: str
    pause: Pause | None
    outcomes: dict[Outcome, int]
    last: RoundRecord | None
    planned: RoundRecord | None  # the last that chose a model
    judged: RoundRecord | None
    baseline: Score | None
    latest: Score | None
    last_measurement_s: float | None
    proposal: Proposal | None
    restoration: Restoration | None
    unconfirmed: list[ChangeRecord]
    silent: list[str]
    tuned_cells: int
    failures: dict[str, int]

    @classmethod
    def read(cls, config: Config) -> Self:
        with Journal(config.state_dir, read_only=True) as journal, journal.consistent():
            measured, proposal = journal.last_measured_round(), journal.get(state.PROPOSAL)
            network, figures = journal.network(), journal.cell_figures()
            recent = journal.rounds(_SEARCHED_ROUNDS)[::-1] + ([measured] if measured else [])
            return cls(
                mode=config.safety.mode,
                pause=journal.get(state.PAUSE),
                outcomes=journal.outcome_counts(),
                last=next(iter(recent), None),
                planned=next((record for record in recent if record.model), None),
                judged=next((record for record in recent if record.verdict), None),
                baseline=journal.get(state.BASELINE_SCORE),
                latest=measured.score if measured else None,
                last_measurement_s=journal.get(state.LAST_MEASUREMENT_S),
                proposal=proposal if proposal and proposal.expires_s > time.time() else None,
                restoration=journal.get(state.RESTORATION),
                unconfirmed=[
                    it for it in journal.open_changes() if it.status in ("intended", "sent")
                ],
                silent=[figures.cell_ids[at] for at in np.flatnonzero(figures.silent)]
                if figures
                else [],
                tuned_cells=int((network.cells.settings != network.original).any(axis=1).sum())
                if network
                else 0,
                failures={
                    "source": journal.get(state.SOURCE_FAILURES),
                    "actuator": journal.get(state.ACTUATOR_FAILURES),
                },
            )

    def as_json(self) -> dict[str, Any]:
        pause, proposal, restoration = self.pause, self.proposal, self.restoration
        return {
            "mode": self.mode,
            "paused": pause is not None,
            "pause": pause
            and {"since": iso_time(pause.since_s), "actor": pause.actor, "reason": pause.reason},
            "rounds": self.outcomes,
            "last_round": self.last and round_json(self.last),
            "model": self.planned and self.planned.model,
            "model_reason": self.planned and self.planned.model_reason,
            "baseline": score_json(self.baseline),
            "measured": score_json(self.latest),
            "baseline_derived": self.baseline and self.baseline.derived,
            "derived": self.latest and self.latest.derived,
            "last_measurement": iso_time(self.last_measurement_s),
            "last_verdict": self.judged
            and {
                "round": self.judged.number,
                "verdict": self.judged.verdict,
                "predicted_gain": self.judged.predicted_gain,
                "measured_gain": self.judged.measured_gain,
            },
            "proposal": proposal
            and {
                "round": proposal.round_number,
                "expires": iso_time(proposal.expires_s),
                "approved_by": proposal.approved_by,
                "predicted_gain": proposal.predicted_gain,
                "changes": [change_json(change) for change in proposal.changes],
            },
            "rollback": restoration
            and {"reason": restoration.reason, "targets": restoration.targets},
            "unconfirmed": [change_json(entry.change) for entry in self.unconfirmed],
            "silent_cells": self.silent,
            "tuned_cells": self.tuned_cells,
            "failures_in_a_row": self.failures,
        }

    def lines(self) -> list[str]:
        lines = table([("Mode", self.mode), *self._progress(), *self._concerns()], indent="")
        if self.baseline and self.latest:
            scores = {
                f"{self.baseline.basis} before tuning": self.baseline,
                f"{self.latest.basis} last": self.latest,
            }
            lines += ["", *score_lines(scores)]
        if proposal := self.proposal:
            lines += [
                "",
                f"The proposal of round {proposal.round_number} {proposals.waiting(proposal)}:",
            ]
            lines += table(
                [
                    (it.cell_id, described(it), proposal.reasons.get(it.cell_id, ""))
                    for it in proposal.changes
                ]
            )
        return lines

    def _progress(self) -> list[tuple[str, str]]:
        if self.last is None:
            return [("Rounds", "none yet")]
        counts = [
            f"{count:,} {it.replace('_', ' ')}" for it, count in self.outcomes.items() if count
        ]
        rows = [
            ("Rounds", ", ".join(counts)),
            (
                "Last round",
                f"{self.last.number}, at {moment(self.last.started_s)}: {self.last.reason}",
            ),
            ("Tuned", f"{counted(self.tuned_cells, 'cell')} away from the original settings"),
        ]
        if self.last_measurement_s is not None:
            rows.append(("Newest data", moment(self.last_measurement_s)))
        if self.planned:
            rows.append(("Model", f"{self.planned.model}, because {self.planned.model_reason}"))
        if (judged := self.judged) and judged.predicted_gain and judged.measured_gain is not None:
            gains = (
                f"predicted gain {judged.predicted_gain:+.4f}, "
                f"{judged.basis} {judged.measured_gain:+.4f}"
            )
            rows.append(("Last verdict", f"round {judged.number}, {gains}. {judged.verdict}"))
        return rows

    def _concerns(self) -> list[tuple[str, str]]:
        rows = []
        if pause := self.pause:
            why = f": {pause.reason}" if pause.reason else ""
            rows.append(("Paused", f"since {moment(pause.since_s)}, by {pause.actor}{why}"))
        if self.unconfirmed:
            ids = listed(entry.change.cell_id for entry in self.unconfirmed)
            rows.append(("Unconfirmed", f"round {self.unconfirmed[0].round_number}: {ids}"))
        if self.restoration:
            rows.append(
                ("Rollback", f"{listed(self.restoration.targets)}: {self.restoration.reason}")
            )
        if self.silent:
            rows.append(("Silent", listed(self.silent)))
        for role, count in self.failures.items():
            if count:
                rows.append(("Failing", f"the {role}, for {counted(count, 'round')} in a row"))
        return rows
