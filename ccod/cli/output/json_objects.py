"""Scores, changes and rounds as the JSON objects that docs/commands.md promises."""

import math
from dataclasses import fields
from typing import Any

from ccod.radio.objective import LoadScore, Score
from ccod.radio.parameters import PARAMETERS, POWER, Change
from ccod.store.records import ChangeRecord, RoundRecord
from ccod.wording import LINKS, iso_time


def score_json(score: Score | None) -> dict[str, float | None] | None:
    if score is None:
        return None
    return {
        "objective": score.objective,
        **{
            f"{link}_{figure}": getattr(getattr(score, link), figure, None)
            for figure in ("outage", "log_rate", "p10_sinr_db", "median_sinr_db")
            for link in LINKS
        },
        **{figure.name: getattr(score.load, figure.name, None) for figure in fields(LoadScore)},
    }


def change_json(change: Change) -> dict[str, Any]:
    """Power appears only where it is tuned."""
    names = [name for name in PARAMETERS if name != PARAMETERS[POWER] or name in change.values]
    return {
        "cell_id": change.cell_id,
        **{name: change.values.get(name) for name in names},
        "previous": {name: change.previous.get(name) for name in names},
    }


def round_json(record: RoundRecord) -> dict[str, Any]:
    def entry_json(entry: ChangeRecord) -> dict[str, Any]:
        about = {"reason": entry.reason, "status": entry.status, "kind": entry.kind}
        return change_json(entry.change) | about

    gain, in_percent = record.predicted_gain, record.goal == "throughput"
    return {
        "round": record.number or None,
        "outcome": record.outcome,
        "reason": record.reason,
        "measured": score_json(record.score),
        "derived": record.score and record.score.derived,
        "goal": record.goal,
        "predicted_gain": gain,
        "predicted_gain_percent": 100 * math.expm1(gain)
        if in_percent and gain is not None
        else None,
        "changes": [entry_json(entry) for entry in record.changes],
        "time": iso_time(record.started_s),
        "duration_s": record.duration_s or None,
        "actor": record.actor,
        "model": record.model,
        "model_reason": record.model_reason,
        "reports": record.reports,
        "dropped": dict(record.dropped),
        "predicted_gain_error": record.predicted_error,
        "measured_gain": record.measured_gain,
        "verdict": record.verdict,
        "manual_changes": [entry_json(entry) for entry in record.manual_changes],
        "notes": record.notes,
    }
