"""The report's line charts: distributions of SINR, and the objective by round."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from ccod.monitoring.report.comparison import Comparison
from ccod.monitoring.report.drawing import AFTER, BEFORE, MUTED, WORSE, data_url, new_figure
from ccod.monitoring.report.tables import TYPICAL
from ccod.radio.arrays import Floats
from ccod.store.records import RoundRecord

_PERCENTS = np.linspace(0.25, 99.75, 200)


def draw_cdfs(comparison: Comparison) -> str:
    with new_figure(11, 3.3) as figure:
        grid = figure.add_gridspec(1, 2, left=0.06, right=0.99, bottom=0.15, top=0.84, wspace=0.16)
        for place, (link, name) in enumerate(comparison.links.items()):
            _draw_cdf(figure.add_subplot(grid[place]), comparison, link, name)
        lines = figure.axes[0].lines
        figure.legend(handles=lines, loc="upper left", bbox_to_anchor=(0.05, 1.01), ncols=2)
        return data_url(figure, "svg")


def _draw_cdf(axes: Axes, comparison: Comparison, link: str, name: str) -> None:
    # The earlier line is broad and pale, so that both show where they coincide.
    pens: list[dict[str, Any]] = [
        {"color": BEFORE, "linewidth": 3.2, "alpha": 0.6},
        {"color": AFTER, "linewidth": 1.5},
    ]
    for column, sinr_db, pen in zip(
        comparison.columns, comparison.sinr_db(link), pens[-len(comparison.columns) :], strict=True
    ):
        axes.plot(
            _percentiles(sinr_db, column.users.weight),
            _PERCENTS,
            "--" if column.basis == "predicted" and pen is pens[-1] else "-",
            label=column.title,
            **pen,
        )
    low_db, high_db = axes.get_xlim()
    if low_db < (threshold_db := comparison.objective.threshold_db):
        axes.axvspan(low_db, threshold_db, color=WORSE, alpha=0.06, linewidth=0)
        axes.text(0.015, 0.93, "outage", color=WORSE, transform=axes.transAxes)
    axes.set(title=name, xlabel="SINR, dB", ylabel="Users below, %")
    axes.set(xlim=(low_db, high_db), ylim=(0, 100))
    axes.grid()


def _percentiles(values: Floats, weight: Floats) -> Floats:
    known = np.isfinite(values)
    return np.percentile(values[known], _PERCENTS, weights=weight[known], method="inverted_cdf")


def draw_rounds(rounds: Sequence[RoundRecord], basis: str) -> str | None:
    """None until two rounds have measured the objective of the latest goal."""
    scores = {row.number: row.score for row in rounds if row.score is not None}
    goal = next((score.goal for score in reversed(scores.values())), None)
    measured = {
        number: np.exp(score.objective) if goal == "throughput" else score.objective
        for number, score in scores.items()
        if score.goal == goal and np.isfinite(score.objective)
    }
    if len(measured) < 2:
        return None
    name, unit = (TYPICAL, ", Mbit/s") if goal == "throughput" else ("Objective", "")
    rounds = [row for row in rounds if row.number >= min(measured) or row.goal == goal]
    with new_figure(11, 3) as figure:
        axes = figure.add_axes((0.075, 0.16, 0.915, 0.72))
        numbers, objectives = list(measured), list(measured.values())
        axes.plot(numbers, objectives, color=MUTED, linewidth=1.4, label=f"{name} ({basis})")
        size = 6 if len(rounds) < 80 else 3
        marks = (
            ("changed", "Changed after this", "o", AFTER, size),
            ("proposed", "Proposed", "D", BEFORE, size - 1),
            ("rolled_back", "Rolled back", "X", WORSE, 10),
        )
        for outcome, label, marker, colour, marker_size in marks:
            # A rollback by command measures nothing, and sits on the line all the same.
            at = [row.number for row in rounds if row.outcome == outcome]
            if at:
                level = np.interp(at, numbers, objectives)
                axes.plot(at, level, marker, color=colour, markersize=marker_size, label=label)
        axes.set(xlabel="Round", ylabel=name + unit)
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        axes.grid()
        axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=4)
        return data_url(figure, "svg")
