"""The top of the report: three sentences, the main figures, and warnings about the model."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ccod.monitoring.report import tables
from ccod.monitoring.report.cell_fields import Field, outage_shares, prb_use
from ccod.monitoring.report.comparison import Basis, Comparison
from ccod.monitoring.report.content import Report
from ccod.monitoring.report.tables import number, percent
from ccod.radio.load import CONGESTED_ABOVE
from ccod.wording import counted, error_text, listed, most_of_the_gain, sentence

_MAX_QUIET_OUTAGE_GAP = 0.1
_MAX_QUIET_THROUGHPUT_RATIO = 2


@dataclass(frozen=True)
class Tile:
    name: str
    value: str
    trend: str
    basis: Basis
    detail: str


def opening(report: Report, fields: dict[str, Field]) -> list[str]:
    """What this is, what it means for users, and where to look first."""
    effect = None
    if report.comparisons:
        main = report.comparisons[0]
        effect = _throughput_effect(main) if _led_by_load(main) else _sinr_effect(main)
    concern = (
        most_of_the_gain(list(gain_shares(report).values()))
        or _findings(report)
        or _load(report, fields)
        or _outage(report, fields)
    )
    return [sentence(text) for text in (report.summary, effect, concern) if text]


def gain_shares(report: Report) -> dict[str, float]:
    """A target plan's cumulative gains, as shares of the whole plan's."""
    gains = {
        key: report.cumulative_gain[key] for key in report.reasons if key in report.cumulative_gain
    }
    total = next(reversed(gains.values()), 0)
    return {cell_id: gain / total for cell_id, gain in gains.items()} if total > 0 else {}


def _led_by_load(comparison: Comparison) -> bool:
    return comparison.has_load and (comparison.objective.needs_load or not comparison.links)


def _throughput_effect(comparison: Comparison) -> str | None:
    figures = tables.load_figures(comparison)
    if "median_mbps" not in figures:
        return None
    median, edge = figures["median_mbps"], figures["p10_mbps"]
    if median.change is None:
        said = f"is {median.values[-1]} at the median and {edge.values[-1]} at the edge"
    else:
        medians, edges = (" to ".join(it.values).replace(" Mbit/s", "", 1) for it in (median, edge))
        said = f"goes from {medians} at the median, and from {edges} at the edge"
    caveat = "; traffic moves it too" * bool(median.change and median.basis == "derived")
    return f"Busy-hour throughput {said} ({median.basis}{caveat})"


def _sinr_effect(comparison: Comparison) -> str:
    link, name = next(iter(comparison.links.items()))
    outage, _, _, median = tables.link_figures(comparison, link)
    basis = comparison.columns[-1].basis
    if not comparison.comparable:
        figures = f"is {outage.values[-1]} and the median SINR {median.values[-1]}"
    else:
        outages, medians = " to ".join(outage.values), " to ".join(median.values)
        figures = f"goes from {outages}, and the median SINR from {medians}"
    return f"{name} outage {figures} ({basis})"


def _findings(report: Report) -> str | None:
    if not report.findings:
        return None if report.findings is None else "The audit found nothing wrong"
    worst = report.findings[0]
    # A congested cell's finding goes on to name the neighbours that could relieve it.
    cell_ids = worst.cell_ids[:1] if worst.kind == "congestion" else worst.cell_ids
    where = f" at {listed(cell_ids, 3)}" if cell_ids else ""
    doubt = " (unsure)" if worst.severity == "unsure" else ""
    count = len(report.findings)
    which = "The one finding" if count == 1 else f"The most costly of {count:,} findings"
    return f"{which} is {worst.name}{where}{doubt}"


def _load(report: Report, fields: dict[str, Field]) -> str | None:
    if (used := prb_use(fields)) is None:
        return None
    congested, row = (used.values > CONGESTED_ABOVE).sum(), int(np.nanargmax(used.values))
    if not (congested or report.objective.needs_load):
        return None
    where = counted(congested, "cell") if congested else "no cell"
    return (
        f"PRB use is above {CONGESTED_ABOVE:.0%} in {where}, and highest in "
        f"{report.cells.ids[row]}, at {used.text(row)} ({used.basis})"
    )


def _outage(report: Report, fields: dict[str, Field]) -> str | None:
    if (shares := outage_shares(fields)) is None:
        return None
    if not shares.any():
        return "No cell has users in outage"
    row = int(shares.argmax())
    return (
        f"{report.cells.ids[row]} has the most users in outage: "
        f"{percent(shares[row] / shares.sum())} of them ({fields['user_share'].basis})"
    )


def tiles(report: Report) -> Iterator[Tile]:
    if not report.comparisons:
        return
    comparison = report.comparisons[0]

    def tile(name: str, figure: tables.Figure) -> Tile:
        basis = figure.basis or comparison.columns[-1].basis
        if figure.change is None:
            return Tile(name, figure.values[-1], "", basis, "")
        detail = " → ".join(figure.values).replace(" Mbit/s →", " →")
        return Tile(name, figure.change.text, figure.change.trend, basis, detail)

    if report.gain is None:
        objective = tables.objective_figure(comparison)
        yield tile(objective.name, objective)
    else:
        goal = report.objective.goal
        gain = tables.gain(report.gain.mean, goal)
        error = f"standard error {error_text(report.gain.mean, report.gain.error, goal)}"
        name = tables.TYPICAL if goal == "throughput" else "Objective"
        yield Tile(name, gain.text, gain.trend, "predicted", error)
    for link, name in () if _led_by_load(comparison) else comparison.links.items():
        outage, _, _, median = tables.link_figures(comparison, link)
        yield tile(f"{name} outage", outage)
        yield tile(f"{name} median", median)
    for figure in tables.load_figures(comparison).values():
        yield tile(figure.name, figure)


def model_warnings(report: Report) -> Iterator[str]:
    """Whoever approves should know when the model does not even match today's network."""
    if len(report.comparisons) < 2:
        return
    main, beside = report.comparisons
    now = main.columns[0].score, beside.columns[-1].score
    gaps = {}
    if report.objective.needs_load:
        mbps = [getattr(score.load, "median_mbps", np.nan) for score in now]
        if np.max(mbps) > _MAX_QUIET_THROUGHPUT_RATIO * np.min(mbps):
            gaps["median throughput"] = [number(it, 1, " Mbit/s") for it in mbps]
    else:
        for link in (link for link in beside.links if link in main.links):
            outages = [getattr(score, link).outage for score in now]
            if np.ptp(outages) > _MAX_QUIET_OUTAGE_GAP:
                gaps[f"{beside.links[link].lower()} outage"] = [percent(it) for it in outages]
    for figure, (modelled, measured) in gaps.items():
        yield (
            f"The model puts {figure} now at {modelled}, and the data alone at {measured}. "
            "Read what was assumed before you rely on the predicted figures."
        )
