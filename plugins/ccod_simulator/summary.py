"""Before and after, as plain text."""

from collections.abc import Mapping, Sequence

from ccod.plugin_api._simulator import Score
from ccod_simulator.city.truth import Truth

Rows = Mapping[str, tuple[float, str]]  # label -> value and its format


def score_rows(score: Score) -> Rows:
    rows = {"Objective": (score.objective, ".3f")}
    for name, link in (("Downlink", score.dl), ("Uplink", score.ul)):
        if link is not None:
            rows |= {
                f"{name} outage (%)": (100 * link.outage, ".1f"),
                f"{name} log rate": (link.log_rate, ".3f"),
                f"{name} 10th-percentile SINR (dB)": (link.p10_sinr_db, ".1f"),
                f"{name} median SINR (dB)": (link.median_sinr_db, ".1f"),
            }
    return rows


def load_rows(truth: Truth) -> Rows:
    return {
        "Busy-hour median throughput (Mbit/s)": (truth.median_mbps, ".1f"),
        "Busy-hour edge throughput, 10% (Mbit/s)": (truth.p10_mbps, ".2f"),
        "Congested cells": (truth.congested_cells, ".0f"),
        "Mean PRB use (%)": (100 * truth.prb_utilization, ".0f"),
        "Users without coverage (%)": (100 * truth.uncovered_share, ".1f"),
    }


def before_and_after(title: str, before: Rows, after: Rows) -> str:
    width = max(map(len, before))

    def line(label: str, figures: Sequence[str]) -> str:
        return f"  {label:<{width}}" + "".join(f"{figure:>9}" for figure in figures)

    lines = [title, line("", ["before", "after", "change"])]
    for label, (old, style) in before.items():
        new = after[label][0]
        lines.append(line(label, [f"{old:{style}}", f"{new:{style}}", f"{new - old:+z{style}}"]))
    return "\n".join(lines)
