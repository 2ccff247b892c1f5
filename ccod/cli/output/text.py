"""Scores, changes and rounds as text for a terminal."""

from collections.abc import Iterable, Sequence
from typing import TextIO

from ccod.monitoring.strict_json import json_text
from ccod.radio.objective import Score
from ccod.store.records import ChangeRecord, RoundRecord
from ccod.wording import LINKS, described

_DERIVED = "  * Derived or assumed: the feed does not give this figure."
_CONTROL_CHARACTERS = {code: "?" for code in (*range(32), *range(127, 160)) if code != 10}


def say(*lines: str, stream: TextIO | None = None) -> None:
    """Ids and messages come from files, whose control characters must not reach a terminal."""
    for line in lines:
        print(line.translate(_CONTROL_CHARACTERS), file=stream)


def show(as_json: bool, value: object, lines: Iterable[str]) -> None:
    say(*([json_text(value)] if as_json else lines))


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
    for link, name in LINKS.items():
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
