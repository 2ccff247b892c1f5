"""Where tuning stands: the small part of the journal that metrics and the page both read."""

from dataclasses import dataclass
from typing import Self

from ccod.radio.objective import Score
from ccod.store import state
from ccod.store.journal import Journal
from ccod.store.records import ChangeRecord, Outcome, Pause, Proposal, Restoration, RoundRecord

_RECENT_ROUNDS = 30


@dataclass(frozen=True, kw_only=True)
class Standing:
    outcome_counts: dict[Outcome, int]
    last_round: RoundRecord | None
    measured: RoundRecord | None  # the latest round that measured something
    judged: RoundRecord | None  # the latest whose changes have a measured gain
    baseline: Score | None
    last_measurement_s: float | None
    pause: Pause | None
    proposal: Proposal | None  # None once the next round would withdraw it
    restoration: Restoration | None
    unconfirmed: list[ChangeRecord]  # handed to the actuator, and in no read-back yet
    failures: dict[str, int]  # source or actuator -> rounds in a row

    @classmethod
    def read(cls, journal: Journal, mode: str, now_s: float) -> Self:
        with journal.consistent():
            recent = journal.rounds(last=_RECENT_ROUNDS)[::-1]
            proposal = journal.get(state.PROPOSAL) if mode == "approve" else None
            return cls(
                outcome_counts=journal.outcome_counts(),
                last_round=next(iter(recent), None),
                measured=journal.last_measured_round(),
                judged=next((each for each in recent if each.measured_gain is not None), None),
                baseline=journal.get(state.BASELINE_SCORE),
                last_measurement_s=journal.get(state.LAST_MEASUREMENT_S),
                pause=journal.get(state.PAUSE),
                proposal=proposal if proposal and now_s < proposal.expires_s else None,
                restoration=journal.get(state.RESTORATION),
                unconfirmed=[
                    entry
                    for entry in journal.open_changes()
                    if entry.status in ("intended", "sent")
                ],
                failures={
                    "source": journal.get(state.SOURCE_FAILURES),
                    "actuator": journal.get(state.ACTUATOR_FAILURES),
                },
            )
