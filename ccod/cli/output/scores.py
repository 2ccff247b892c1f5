"""Scores and gains as text for a terminal."""

import math
from collections.abc import Callable, Iterator

from ccod.cli.output.text import table
from ccod.radio.objective import Score
from ccod.store.records import RoundRecord
from ccod.wording import CONGESTION, LINKS, LOAD_FIGURES, gain_text

_DERIVED = "  * Derived or assumed: the feed does not give this figure."
_LOAD_TERMS = f"  The edge is the 10th percentile of the users, and congested means {CONGESTION}."
_LINK_FIGURES = (
    ("outage", "outage", "{:.1%}"),
    ("log_rate", "log rate", "{:.3f}"),
    ("p10_sinr_db", "10th percentile SINR", "{:.1f} dB"),
    ("median_sinr_db", "median SINR", "{:.1f} dB"),
)


def score_lines(columns: dict[str, Score]) -> list[str]:
    """A column for each score. A figure that none of them has is left out."""
    scores = list(columns.values())

    def row(
        label: str, key: str, values: list[float], form: Callable[[float], str]
    ) -> Iterator[list[str]]:
        if any(map(math.isfinite, values)):
            texts = (
                form(value) + " *" * (key in score.derived) if math.isfinite(value) else "-"
                for score, value in zip(scores, values, strict=True)
            )
            yield [label, *texts]

    rows = [["", *columns]]
    for key, figure in LOAD_FIGURES.items():
        values = [getattr(it.load, key, math.nan) for it in scores]
        rows += row(f"busy-hour {figure.label}", key, values, figure.text)
    label = "objective" + ", mean ln(Mbit/s)" * (scores[-1].goal == "throughput")
    rows += row(label, "objective", [it.objective for it in scores], "{:.4f}".format)
    for link, name in LINKS.items():
        for key, label, form in _LINK_FIGURES:
            values = [getattr(getattr(it, link), key, math.nan) for it in scores]
            rows += row(f"{name} {label}", f"{link}_{key}", values, form.format)
    return [
        *table(rows),
        *[_DERIVED] * any(it.derived for it in scores),
        *[_LOAD_TERMS] * any(it.load for it in scores),
    ]


def load_summary(score: Score) -> str:
    """On one line, which is empty without load."""
    return ", ".join(
        f"{figure.label} {figure.text(value)}" + " (derived)" * (key in score.derived)
        for key, figure in LOAD_FIGURES.items()
        if math.isfinite(value := getattr(score.load, key, math.nan))
    )


def gains_summary(record: RoundRecord) -> str:
    """What was predicted of a round's changes, and what came of them."""
    gains = (("predicted", record.predicted_gain), (record.basis, record.measured_gain))
    return ", ".join(
        f"{basis} gain {gain_text(gain, record.goal)}" for basis, gain in gains if gain is not None
    )
