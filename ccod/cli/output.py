"""Rounds and changes as JSON and as text."""

import json
import math
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime
from typing import Any, TextIO

from ccod.radio.objective import Score
from ccod.radio.parameters import PARAMETERS, POWER, Change
from ccod.store.records import ChangeRecord, RoundRecord
from ccod.wording import described

_DERIVED = "  * Derived or assumed: the feed does not give this figure."
_CONTROL_CHARACTERS = {code: "?" for code in (*range(32), *range(127, 160)) if code != 10}


def say(*lines: str, stream: TextIO | None = None) -> None:
    """Ids and messages come from files, whose control characters must not reach a terminal."""
    for line in lines:
        print(line.translate(_CONTROL_CHARACTERS), file=stream)


def print_json(value: Any) -> None:
    print(json_text(value))


def json_text(value: Any) -> str:
    return json.dumps(_finite(value), allow_nan=False)


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite(inner) for key, inner in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(inner) for inner in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def iso_time(time_s: float | None) -> str | None:
    return datetime.fromtimestamp(time_s, UTC).isoformat(timespec="seconds") if time_s else None


def score_json(score: Score | None) -> dict[str, float | None] | None:
    if score is None:
        return None
    return {
        "objective": score.objective,
        **{
            f"{link}_{figure}": getattr(getattr(score, link), figure, None)
            for figure in ("outage", "log_rate", "p10_sinr_db", "median_sinr_db")
            for link in ("dl", "ul")
        },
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
        return {**change_json(entry.change), "reason": entry.reason, "status": entry.status}

    return {
        "round": record.number or None,
        "outcome": record.outcome,
        "reason": record.reason,
        "measured": score_json(record.score),
        "derived": record.score and record.score.derived,
        "predicted_gain": record.predicted_gain,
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


def table(rows: Sequence[Sequence[str]], indent: str = "  ") -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        indent
        + "  ".join(text.ljust(width) for text, width in zip(row, widths, strict=True)).rstrip()
        for row in rows
    ]


def change_lines(entries: Iterable[ChangeRecord]) -> list[str]:
    return table(
        [(it.change.cell_id, described(it.change), f"[{it.status}]", it.reason) for it in entries]
    )


def score_lines(columns: dict[str, Score]) -> list[str]:
    """A column for each score. A link that none of them has is left out."""

    def marked(score: Score, figure: str, text: str) -> str:
        return f"{text} *" if figure in score.derived else text

    objectives = [marked(it, "objective", f"{it.objective:.4f}") for it in columns.values()]
    rows = [["", *columns], ["objective", *objectives]]
    for link, name in (("dl", "downlink"), ("ul", "uplink")):
        scores = [getattr(score, link) for score in columns.values()]
        for figure, label, form in (
            ("outage", "outage", "{:.1%}"),
            ("log_rate", "log rate", "{:.3f}"),
            ("p10_sinr_db", "10th percentile SINR", "{:.1f} dB"),
            ("median_sinr_db", "median SINR", "{:.1f} dB"),
        ):
            if any(scores):
                shown = [
                    marked(score, f"{link}_{figure}", form.format(getattr(it, figure)))
                    if it
                    else "-"
                    for score, it in zip(columns.values(), scores, strict=True)
                ]
                rows.append([f"{name} {label}", *shown])
    return table(rows) + ([_DERIVED] if any(it.derived for it in columns.values()) else [])


def round_lines(record: RoundRecord) -> list[str]:
    number = f" {record.number}" if record.number else ""
    lines = [f"Round{number} {record.outcome.replace('_', ' ')}: {record.reason}"]
    lines += change_lines([*record.manual_changes, *record.changes])
    if record.score is not None:
        lines += ["", *score_lines({record.score.basis: record.score})]
    return [*lines, *bullets("Notes", record.notes)]


def bullets(title: str, sentences: Iterable[str]) -> list[str]:
    listed = [f"  - {sentence}" for sentence in sentences]
    return ["", f"{title}:", *listed] if listed else []
