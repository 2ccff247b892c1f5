"""The top of the report: three sentences, the main figures, and warnings about the model."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ccod.monitoring.report import tables
from ccod.monitoring.report.cell_fields import Field, outage_shares
from ccod.monitoring.report.comparison import Basis, Comparison
from ccod.monitoring.report.content import Report
from ccod.monitoring.report.tables import number, percent
from ccod.wording import counted, listed, sentence

_MAX_QUIET_OUTAGE_GAP = 0.1
_MOST_OF_THE_GAIN = 0.8
_BUSY_PRB_USE = 0.8


@dataclass(frozen=True)
class Tile:
    name: str
    value: str
    trend: str
    basis: Basis
    detail: str


def opening(report: Report, fields: dict[str, Field]) -> list[str]:
    """What this is, what it means for users, and where to look first."""
    effect = _effect(report.comparisons[0]) if report.comparisons else None
    concern = _best_changes(report) or _findings(report) or _load(report) or _outage(report, fields)
    return [sentence(text) for text in (report.summary, effect, concern) if text]


def gain_shares(report: Report) -> dict[str, float]:
    """A target plan's cumulative gains, as shares of the whole plan's."""
    gains = {
        key: report.cumulative_gain[key] for key in report.reasons if key in report.cumulative_gain
    }
    total = next(reversed(gains.values()), 0)
    return {cell_id: gain / total for cell_id, gain in gains.items()} if total > 0 else {}


def _effect(comparison: Comparison) -> str:
    link, name = next(iter(comparison.links.items()))
    outage, _, _, median = tables.link_figures(comparison, link)
    basis = comparison.columns[-1].basis
    if not comparison.comparable:
        figures = f"is {outage.values[-1]} and the median SINR {median.values[-1]}"
    else:
        outages, medians = " to ".join(outage.values), " to ".join(median.values)
        figures = f"goes from {outages}, and the median SINR from {medians}"
    return f"{name} outage {figures} ({basis})"


def _best_changes(report: Report) -> str | None:
    shares = list(gain_shares(report).values())
    if len(shares) < 2:
        return None
    count = next(at for at, share in enumerate(shares, start=1) if share >= _MOST_OF_THE_GAIN)
    first = "change brings" if count == 1 else f"{count:,} changes bring"
    return f"Of {len(shares):,}, the first {first} {shares[count - 1]:.0%} of the gain"


def _findings(report: Report) -> str | None:
    if not report.findings:
        return None if report.findings is None else "The audit found nothing wrong"
    worst = report.findings[0]
    where = f" at {listed(worst.cell_ids, 3)}" if worst.cell_ids else ""
    doubt = " (unsure)" if worst.severity == "unsure" else ""
    count = len(report.findings)
    which = "The one finding" if count == 1 else f"The most costly of {count:,} findings"
    return f"{which} is {worst.name}{where}{doubt}"


def _load(report: Report) -> str | None:
    load = report.measured_load
    if load is None or not (busy := load.prb_utilization >= _BUSY_PRB_USE).any():
        return None
    row = int(np.nanargmax(load.prb_utilization))
    return (
        f"PRB use is {_BUSY_PRB_USE:.0%} or more in {counted(busy.sum(), 'cell')}, and highest in "
        f"{report.cells.ids[row]}, at {load.prb_utilization[row]:.0%}"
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
    basis = comparison.columns[-1].basis

    def tile(name: str, figure: tables.Figure) -> Tile:
        if figure.change is None:
            return Tile(name, figure.values[-1], "", basis, "")
        detail = " → ".join(figure.values)
        return Tile(name, figure.change.text, figure.change.trend, basis, detail)

    if report.gain is None:
        yield tile("Objective", tables.objective_figure(comparison))
    else:
        gain = tables.difference(report.gain.mean, 4, "")
        error = f"standard error {number(report.gain.error, 4)}"
        yield Tile("Objective", gain.text, gain.trend, "predicted", error)
    for link, name in comparison.links.items():
        outage, _, _, median = tables.link_figures(comparison, link)
        yield tile(f"{name} outage", outage)
        yield tile(f"{name} median", median)


def model_warnings(report: Report) -> Iterator[str]:
    """Whoever approves should know when the model does not even match today's network."""
    if len(report.comparisons) < 2:
        return
    main, beside = report.comparisons
    for link in (link for link in beside.links if link in main.links):
        modelled = getattr(main.columns[0].score, link).outage
        measured = getattr(beside.columns[-1].score, link).outage
        if abs(modelled - measured) > _MAX_QUIET_OUTAGE_GAP:
            yield (
                f"The model puts {beside.links[link].lower()} outage now at "
                f"{percent(modelled)}, and the data alone at {percent(measured)}. "
                "Read what was assumed before you rely on the predicted figures."
            )
