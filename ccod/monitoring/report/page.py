"""Lays a report out as one HTML page."""

from base64 import b64encode
from dataclasses import dataclass
from functools import cache
from hashlib import sha256
from importlib.metadata import version
from importlib.resources import files
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined, Template

from ccod.monitoring.files import write_output
from ccod.monitoring.report import headlines, tables
from ccod.monitoring.report.cell_fields import cell_fields, worst_first
from ccod.monitoring.report.changes import change_rows
from ccod.monitoring.report.charts import draw_cdfs, draw_rounds
from ccod.monitoring.report.colours import SEVERITIES
from ccod.monitoring.report.comparison import AFFECTED_DB, Basis, Comparison
from ccod.monitoring.report.content import Report
from ccod.monitoring.report.layers import map_data
from ccod.monitoring.report.maps import Maps, draw_sinr_maps, draw_throughput_maps
from ccod.monitoring.report.signal import signal_of
from ccod.monitoring.report.tables import number
from ccod.wording import CONGESTION, GAIN_CAVEAT, counted, moment

_TEMPLATES = files("ccod.monitoring.report") / "templates"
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
    maps: Maps | None
    throughput_maps: Maps | None
    affected: _Affected | None


def write_report(report: Report, path: Path) -> None:
    write_output(path, render_report(report).encode(), "the report")


def render_report(report: Report) -> str:
    """One page, which loads nothing from elsewhere and runs no script but its own."""
    changes, fields = change_rows(report), cell_fields(report)
    sections = [
        # One measurement's maps would only repeat those of the prediction that starts from it.
        _section(report, comparison, drawn=place == 0 or comparison.comparable)
        for place, comparison in enumerate(report.comparisons)
    ]
    script = "".join((_TEMPLATES / name).read_text("utf-8") for name in ("tables.js", "map.js"))
    return _template().render(
        report=report,
        facts=[counted(len(report.cells), "cell"), *report.facts, f"ccod {version('ccod')}"],
        warnings=[*report.warnings, *headlines.model_warnings(report)],
        opening=headlines.opening(report, fields),
        tiles=list(headlines.tiles(report)),
        changes=changes,
        has_reasons=any(change.reason for change in changes),
        gain_shares=headlines.gain_shares(report),
        map=map_data(report, changes, fields, signal_of(report)),
        fields=fields.values(),
        cell_order=worst_first(report, fields),
        sections=sections,
        rounds=report.rounds,
        rounds_basis=tables.rounds_basis(report.rounds),
        rounds_url=draw_rounds(report.rounds, tables.rounds_basis(report.rounds)),
        severities=SEVERITIES,
        script=script,
        script_hash=b64encode(sha256(script.encode()).digest()).decode(),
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
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    environment.globals.update(
        link_figures=tables.link_figures,
        load_figures=tables.load_figures,
        gain=tables.gain,
        congestion=CONGESTION,
        number=number,
        percent=tables.percent,
        moment=moment,
    )
    return environment.get_template("report.html")


def _section(report: Report, comparison: Comparison, drawn: bool) -> _Section:
    bases = list(dict.fromkeys(column.basis for column in comparison.columns))
    noun = "effect" if comparison.comparable else "figures"
    links = comparison.links.items() if comparison.paired else ()
    explanation = _EXPLANATIONS[bases[0]] if len(bases) == 1 else ""
    if bases == ["predicted"] and report.gain is not None:
        explanation += f" {GAIN_CAVEAT}"
    # Without places, the map's layers say as much of throughput.
    mapped = drawn and comparison.has_throughput and comparison.located
    drawn = drawn and bool(comparison.links)
    return _Section(
        f"{' and '.join(bases).capitalize()} {noun}",
        explanation,
        comparison,
        {name: comparison.winners_and_losers(link) for link, name in links},
        draw_cdfs(comparison) if drawn else None,
        draw_sinr_maps(report.cells, comparison) if drawn else None,
        draw_throughput_maps(report.cells, comparison) if mapped else None,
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
