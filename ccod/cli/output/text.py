"""Tables and scores as text for a terminal."""

from collections.abc import Iterable, Sequence
from textwrap import wrap
from typing import TextIO

from ccod.monitoring.strict_json import json_text
from ccod.radio.objective import Score
from ccod.wording import LINKS

_COLUMNS = 100
_DERIVED = "  * Derived or assumed: the feed does not give this figure."
_CONTROL_CHARACTERS = {code: "?" for code in (*range(32), *range(127, 160)) if code != 10}


def say(*lines: str, stream: TextIO | None = None) -> None:
    """Ids and messages come from files, whose control characters must not reach a terminal."""
    for line in lines:
        print(line.translate(_CONTROL_CHARACTERS), file=stream)


def show(as_json: bool, value: object, lines: Iterable[str]) -> None:
    say(*([json_text(value)] if as_json else lines))


def wrapped(lines: Iterable[str]) -> list[str]:
    """What is too long goes on in further lines, indented. Paths and ids stay whole if they can."""
    result = []
    for line in lines:
        indent = " " * (len(line) - len(line.lstrip()) + 2)
        fits = len(line) <= _COLUMNS
        result += (
            [line]
            if fits
            else wrap(line, _COLUMNS, subsequent_indent=indent, break_on_hyphens=False)
        )
    return result


def table(rows: Sequence[Sequence[str]], indent: str = "  ") -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        indent
        + "  ".join(text.ljust(width) for text, width in zip(row, widths, strict=True)).rstrip()
        for row in rows
    ]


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


def bullets(title: str, sentences: Iterable[str]) -> list[str]:
    listed = [f"  - {sentence}" for sentence in sentences]
    return ["", f"{title}:", *listed] if listed else []
