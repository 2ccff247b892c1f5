"""What `ccod status` shows."""

from typing import Any

from ccod.cli.output.changes import grouped_changes
from ccod.cli.output.json_objects import change_json, round_json, score_json
from ccod.cli.output.scores import gains_summary, score_lines
from ccod.cli.output.text import table, wrapped
from ccod.cli.output.trial import trial_json
from ccod.control.actuation import proposals
from ccod.monitoring.status import Status
from ccod.wording import counted, iso_time, listed, moment


def status_json(status: Status) -> dict[str, Any]:
    pause, proposal, restoration = status.pause, status.proposal, status.restoration
    planned, judged = status.last_with("model"), status.last_with("verdict")
    return {
        "mode": status.mode,
        "paused": pause is not None,
        "pause": pause
        and {"since": iso_time(pause.since_s), "actor": pause.actor, "reason": pause.reason},
        "rounds": status.outcome_counts,
        "last_round": status.last_round and round_json(status.last_round),
        "model": planned and planned.model,
        "model_reason": planned and planned.model_reason,
        "goal": status.score and status.score.goal,
        "baseline": score_json(status.baseline),
        "measured": score_json(status.score),
        "baseline_derived": status.baseline and status.baseline.derived,
        "derived": status.score and status.score.derived,
        "last_measurement": iso_time(status.last_measurement_s),
        "last_verdict": judged
        and {
            "round": judged.number,
            "verdict": judged.verdict,
            "goal": judged.goal,
            "predicted_gain": judged.predicted_gain,
            "measured_gain": judged.measured_gain,
        },
        "trial": status.trial and trial_json(status.trial),
        "proposal": proposal
        and {
            "round": proposal.round_number,
            "expires": iso_time(proposal.expires_s),
            "approved_by": proposal.approved_by,
            "goal": proposal.goal,
            "predicted_gain": proposal.predicted_gain,
            "changes": [change_json(change) for change in proposal.changes],
        },
        "rollback": restoration and {"reason": restoration.reason, "targets": restoration.targets},
        "unconfirmed": [change_json(entry.change) for entry in status.unconfirmed],
        "silent_cells": status.silent_cells,
        "tuned_cells": status.tuned_cells,
        "failures_in_a_row": status.failures,
    }


def status_lines(status: Status) -> list[str]:
    lines = table([("Mode", status.mode), *_progress(status), *_concerns(status)], indent="")
    if status.baseline and status.score:
        scores = {
            f"{status.baseline.basis} before tuning": status.baseline,
            f"{status.score.basis} last": status.score,
        }
        lines += ["", *score_lines(scores)]
    if proposal := status.proposal:
        lines += [
            "",
            f"The proposal of round {proposal.round_number} {proposals.waiting(proposal)}:",
        ]
        lines += wrapped(grouped_changes(proposal.changes, proposal.reasons))
    return lines


def _progress(status: Status) -> list[tuple[str, str]]:
    if (last := status.last_round) is None:
        return [("Rounds", "none yet")]
    planned, judged = status.last_with("model"), status.last_with("verdict")
    counts = [
        f"{count:,} {it.replace('_', ' ')}" for it, count in status.outcome_counts.items() if count
    ]
    rows = [
        ("Rounds", ", ".join(counts)),
        ("Last round", f"{last.number}, at {moment(last.started_s)}: {last.reason}"),
        ("Tuned", f"{counted(status.tuned_cells, 'cell')} away from the original settings"),
    ]
    if status.last_measurement_s is not None:
        rows.append(("Newest data", moment(status.last_measurement_s)))
    if planned:
        rows.append(("Model", f"{planned.model}, because {planned.model_reason}"))
    if judged and judged.predicted_gain and judged.measured_gain is not None:
        gains = gains_summary(judged)
        rows.append(("Last verdict", f"round {judged.number}, {gains}. {judged.verdict}"))
    if status.trial:
        rows.append(("Trial", status.trial.summary))
    return rows


def _concerns(status: Status) -> list[tuple[str, str]]:
    rows = []
    if pause := status.pause:
        why = f": {pause.reason}" if pause.reason else ""
        rows.append(("Paused", f"since {moment(pause.since_s)}, by {pause.actor}{why}"))
    if status.unconfirmed:
        ids = listed(entry.change.cell_id for entry in status.unconfirmed)
        rows.append(("Unconfirmed", f"round {status.unconfirmed[0].round_number}: {ids}"))
    if status.restoration:
        rows.append(
            ("Rollback", f"{listed(status.restoration.targets)}: {status.restoration.reason}")
        )
    if status.silent_cells:
        rows.append(("Silent", listed(status.silent_cells)))
    for role, count in status.failures.items():
        if count:
            rows.append(("Failing", f"the {role}, for {counted(count, 'round')} in a row"))
    return rows
