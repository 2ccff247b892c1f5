"""Lays a report out as one HTML page."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from importlib.metadata import version
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined, Template

from ccod.monitoring.files import write_output
from ccod.monitoring.report import sector_map, tables
from ccod.monitoring.report.charts import draw_cdfs, draw_rounds
from ccod.monitoring.report.comparison import AFFECTED_DB, Basis, Column, Comparison, View
from ccod.monitoring.report.content import Report
from ccod.monitoring.report.sinr_maps import SinrMaps, draw_sinr_maps
from ccod.monitoring.report.tables import ChangeRow, number
from ccod.wording import moment

_MAX_QUIET_OUTAGE_GAP = 0.1
_EXPLANATIONS: dict[Basis, str] = {
    "predicted": "A model's view of the same users at both settings. None of it is measured.",
    "simulated": "Worked out by the simulator. Nothing here was measured on a live network.",
    "measured": "Reported by the feed. Traffic moves these figures too.",
    "partly derived": "Some of these figures are derived or assumed: the notes say which, and how.",
    "derived": "The feed does not give these figures: the notes say how they were derived.",
}


@dataclass(frozen=True)
class _Affected:
    title: str
    comparison: Comparison
    cdfs_url: str


@dataclass(frozen=True)
class _Section:
    title: str
    explanation: str
    comparison: Comparison
    shares: dict[str, dict[str, float]]  # by link's name
    cdfs_url: str | None
    maps: SinrMaps | None
    affected: _Affected | None


@dataclass(frozen=True)
class _Tile:
    name: str
    value: str
    trend: str
    basis: Basis
    detail: str


def write_report(report: Report, path: Path) -> None:
    write_output(path, render_report(report).encode(), "the report")


def render_report(report: Report) -> str:
    main, beside = _comparisons(report)
    sections = [
        # One measurement's maps would only repeat those of the prediction that starts from it.
        _section(report, comparison, drawn=place == 0 or comparison.comparable)
        for place, comparison in enumerate(filter(None, (main, beside)))
    ]
    before, after = report.settings_before, report.settings_after
    reasons = report.reasons or tables.latest_reasons(report.rounds)
    changes = tables.change_rows(report.cells, before, after, reasons, main)
    return _template().render(
        report=report,
        facts=[f"{len(report.cells):,} cells", *report.facts, f"ccod {version('ccod')}"],
        warnings=[*report.warnings, *_model_warnings(main)],
        tiles=list(_tiles(report, sections[0].comparison)) if sections else [],
        changes=changes,
        has_reasons=any(change.reason for change in changes),
        map=sector_map.draw_sectors(report.cells, before, after, _marks(changes)),
        map_width_px=sector_map.WIDTH_PX,
        sections=sections,
        worst=_worst(report, sections[-1].comparison) if sections else None,
        rounds=report.rounds,
        rounds_basis=tables.rounds_basis(report.rounds),
        rounds_url=draw_rounds(report.rounds, tables.rounds_basis(report.rounds)),
    )


@cache
def _template() -> Template:
    environment = Environment(
        loader=PackageLoader("ccod.monitoring.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals.update(
        link_figures=tables.link_figures, number=number, percent=tables.percent, moment=moment
    )
    return environment.get_template("report.html")


def _comparisons(report: Report) -> tuple[Comparison | None, Comparison | None]:
    """Before against after, and the measurements beside them."""

    def compare(views: Sequence[View | None], source: Comparison | None) -> Comparison | None:
        columns = tuple(
            Column.of(view, label, report.objective)
            for view, label in zip(views[::-1], ("After", "Before"), strict=False)
            if view is not None
        )[::-1]
        comparison = Comparison(columns, report.objective, source)
        return comparison if columns and comparison.links else None

    beside = compare(report.measured, None)
    return compare([report.before, report.after], beside), beside


def _model_warnings(main: Comparison | None) -> Iterator[str]:
    """Whoever approves should know when the model does not even match today's network."""
    if main is None or (beside := main.source) is None:
        return
    for link in (link for link in beside.links if link in main.links):
        modelled = getattr(main.columns[0].score, link).outage
        measured = getattr(beside.columns[-1].score, link).outage
        if abs(modelled - measured) > _MAX_QUIET_OUTAGE_GAP:
            yield (
                f"The model puts {beside.links[link].lower()} outage now at "
                f"{tables.percent(modelled)}, and the data alone at {tables.percent(measured)}. "
                "Read what was assumed before you rely on the predicted figures."
            )


def _section(report: Report, comparison: Comparison, drawn: bool) -> _Section:
    bases = list(dict.fromkeys(column.basis for column in comparison.columns))
    noun = "effect" if comparison.comparable else "figures"
    links = comparison.links.items() if comparison.paired else ()
    return _Section(
        f"{' and '.join(bases).capitalize()} {noun}",
        _EXPLANATIONS[bases[0]] if len(bases) == 1 else "",
        comparison,
        {name: comparison.winners_and_losers(link) for link, name in links},
        draw_cdfs(comparison) if drawn else None,
        draw_sinr_maps(report.cells, comparison) if drawn else None,
        _affected(report, comparison),
    )


def _affected(report: Report, comparison: Comparison) -> _Affected | None:
    if (found := comparison.affected()) is None:
        return None
    affected, share = found
    title = (
        f"Only the {tables.percent(share)} of users whose SINR moves by {AFFECTED_DB} dB or more"
    )
    return _Affected(title, affected, draw_cdfs(affected))


def _tiles(report: Report, comparison: Comparison) -> Iterator[_Tile]:
    basis = comparison.columns[-1].basis

    def tile(name: str, figure: tables.Figure) -> _Tile:
        if figure.change is None:
            return _Tile(name, figure.values[-1], "", basis, "")
        detail = " → ".join(figure.values)
        return _Tile(name, figure.change.text, figure.change.trend, basis, detail)

    if report.gain is None:
        yield tile("Objective", tables.objective_figure(comparison))
    else:
        gain = tables.difference(report.gain.mean, 4, "")
        error = f"standard error {number(report.gain.error, 4)}"
        yield _Tile("Objective", gain.text, gain.trend, "predicted", error)
    for link, name in comparison.links.items():
        outage, _, _, median = tables.link_figures(comparison, link)
        yield tile(f"{name} outage", outage)
        yield tile(f"{name} median", median)


def _marks(changes: Sequence[ChangeRow]) -> dict[int, sector_map.Mark]:
    marks = {}
    for place, change in enumerate(changes, start=1):
        moves = ", ".join(f"{move.label} {move.before} → {move.after}" for move in change.moves)
        tilt_step = "" if change.kind == "other" else f" {change.moves[0].step}"
        label = sector_map.shortened(change.cell_id) + tilt_step
        marks[change.row] = sector_map.Mark(change.kind, label, f"{change.cell_id}: {moves}", place)
    return marks


def _worst(report: Report, comparison: Comparison) -> dict[str, object] | None:
    column = comparison.columns[-1]
    cells = tables.worst_cells(report.cells, comparison, report.cell_figures)
    return {"column": column, "links": comparison.links.values(), "cells": cells} if cells else None
