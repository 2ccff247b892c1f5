"""A report's tables as plain values, with shapes where they have a place."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from ccod.monitoring.report import colours
from ccod.monitoring.report.cell_fields import cell_fields
from ccod.monitoring.report.changes import change_kinds, change_rows
from ccod.monitoring.report.comparison import Comparison
from ccod.monitoring.report.content import Report
from ccod.monitoring.report.geometry import SECTOR_REACH, sector_outlines
from ccod.monitoring.report.layers import finding_severities
from ccod.monitoring.report.signal import signal_of
from ccod.radio.arrays import Floats
from ccod.radio.objective import Score
from ccod.radio.parameters import H_HPBW, PARAMETERS
from ccod.wording import LOAD_FIGURES, iso_time

Columns = Mapping[str, Sequence[Any] | Floats]


@dataclass(frozen=True, eq=False)
class Places:
    points_m: Floats  # rows by (x_m, y_m); NaN for a row that has no place
    outlines_m: Floats | None  # rows by corners by (x_m, y_m), anticlockwise
    colours: Sequence[str]
    labels: Sequence[str] | None = None


@dataclass(frozen=True, eq=False)
class Sheet:
    name: str
    columns: Columns
    places: Places | None = None

    def rows(self) -> list[dict[str, Any]]:
        """Python's own types, with None for what is unknown."""
        rows = zip(*self.columns.values(), strict=True)
        return [dict(zip(self.columns, map(_plain, row), strict=True)) for row in rows]


def sheets_of(report: Report) -> Iterator[Sheet]:
    """All but the findings even when empty, so that no earlier export's rows stay behind."""
    cells = report.cells
    sites_m = np.column_stack([cells.x_m, cells.y_m])
    outlines_m = sector_outlines(cells, report.settings_after[:, H_HPBW], SECTOR_REACH)
    fills = colours.SEVERITIES.paint(finding_severities(report))
    columns = {name: field.values for name, field in cell_fields(report).items()}
    places = Places(sites_m, outlines_m, fills, cells.ids)
    yield Sheet("sectors", {"cell_id": cells.ids, **columns, **_bases(report, len(cells))}, places)
    yield _changes(report, places)
    if report.findings is not None:
        yield _findings(report, sites_m)
    yield _grid(report)
    yield _of_rows("scores", ("users", "when", "basis", "link"), list(_score_rows(report)))
    yield _of_rows("winners", ("link", "group", "user_share"), list(_winner_rows(report)))
    yield _of_rows("rounds", ("round", "time", "outcome", "reason"), list(_round_rows(report)))


def _plain(value: Any) -> Any:
    if isinstance(value, float | np.floating):
        return round(float(value), 7) + 0.0 if np.isfinite(value) else None
    return int(value) if isinstance(value, np.integer) else value


def _of_rows(name: str, least: Sequence[str], rows: Sequence[Mapping[str, Any]]) -> Sheet:
    return Sheet(name, {key: [row[key] for row in rows] for key in (rows[0] if rows else least)})


def _bases(report: Report, count: int) -> Columns:
    """How the users' figures are known, and how their change is."""
    if not report.comparisons:
        return {}
    main, latest = report.comparisons[0], report.comparisons[-1]
    change = {"change_basis": [main.columns[0].basis] * count} if main.comparable else {}
    return {"basis": [latest.columns[-1].basis] * count, **change}


def _changes(report: Report, sectors: Places) -> Sheet:
    cells, changes = report.cells, change_rows(report)
    rows, ids = [change.row for change in changes], [change.cell_id for change in changes]
    columns: dict[str, Sequence[Any] | Floats] = {"rank": range(1, len(ids) + 1), "cell_id": ids}
    for prefix, settings in (("", report.settings_after), ("previous_", report.settings_before)):
        stated = np.where(cells.stated, settings, np.nan)[rows]
        columns |= {prefix + name: stated[:, at] for at, name in enumerate(PARAMETERS)}
    columns["reason"] = [change.reason for change in changes]
    for name in ("cumulative_gain", "safe_steps"):
        if by_cell := getattr(report, name):
            columns[name] = [by_cell.get(cell_id) for cell_id in ids]
    fills = colours.CHANGE_KINDS.paint(change_kinds(changes, len(cells))[rows])
    outlines_m = None if sectors.outlines_m is None else sectors.outlines_m[rows]
    return Sheet("changes", columns, Places(sectors.points_m[rows], outlines_m, fills, ids))


def _findings(report: Report, sites_m: Floats) -> Sheet:
    findings, index = report.findings or (), report.cells.index
    points_m = np.full((len(findings), 2), np.nan)
    for point_m, finding in zip(points_m, findings, strict=True):
        sites = (sites_m[index[cell_id]] for cell_id in finding.cell_ids if cell_id in index)
        point_m[:] = next(sites, np.nan) if finding.place_m is None else finding.place_m
    columns: Columns = {
        "rank": range(1, len(findings) + 1),
        "cell_ids": [", ".join(finding.cell_ids) for finding in findings],
        **{
            name: [getattr(finding, name) for finding in findings]
            for name in ("kind", "severity", "evidence", "advice", "cost")
        },
    }
    fill = dict(zip(colours.SEVERITIES.labels, colours.SEVERITIES.colours, strict=True))
    fills, names = [fill[it.severity] for it in findings], [it.name for it in findings]
    return Sheet("findings", columns, Places(points_m, None, fills, names))


def _grid(report: Report) -> Sheet:
    """The squares that have users."""
    signal = signal_of(report)
    if signal is None or (squares := signal.squares) is None:
        return Sheet("grid", {"side_m": []}, Places(np.empty((0, 2)), None, []))
    used = np.flatnonzero(np.isfinite(list(signal.values.values())).any(axis=0))
    north, east = np.divmod(used, squares.across)
    steps = np.column_stack([east, north])[:, None] + [(0, 0), (1, 0), (1, 1), (0, 1)]
    outlines_m = squares.side_m * steps + (squares.west_m, squares.south_m)
    columns = {name: values[used].round(2) for name, values in signal.values.items()}
    sinr_db = columns.get("dl_sinr_db", np.full(len(used), np.nan))
    fills = colours.sinr_scale(report.objective.threshold_db).paint(sinr_db)
    places = Places(outlines_m.mean(axis=1), outlines_m, fills)
    columns["side_m"] = np.full(len(used), round(squares.side_m, 1))
    return Sheet("grid", {**columns, **_bases(report, len(used))}, places)


def _score_rows(report: Report) -> Iterator[dict[str, Any]]:
    def rows(users: str, comparison: Comparison) -> Iterator[dict[str, Any]]:
        for column in comparison.columns:
            for link, name in comparison.links.items():
                about = {"users": users, "when": column.label, "basis": column.basis, "link": name}
                figures = asdict(getattr(column.score, link))
                yield {
                    **about,
                    **figures,
                    "objective": column.score.objective,
                    **_load(column.score),
                }

    for comparison in report.comparisons:
        yield from rows("all", comparison)
        if affected := comparison.affected():
            yield from rows("affected", affected[0])


def _load(score: Score | None) -> dict[str, float | None]:
    return {name: getattr(score and score.load, name, None) for name in LOAD_FIGURES}


def _winner_rows(report: Report) -> Iterator[dict[str, Any]]:
    for comparison in report.comparisons:
        for link, name in comparison.links.items() if comparison.paired else ():
            for group, share in comparison.winners_and_losers(link).items():
                yield {"link": name, "group": group, "user_share": share}


def _round_rows(report: Report) -> Iterator[dict[str, Any]]:
    for record in report.rounds:
        yield {
            "round": record.number,
            "time": iso_time(record.started_s),
            "outcome": record.outcome,
            "reason": record.reason,
            "verdict": record.verdict,
            "objective": record.score and record.score.objective,
            "predicted_gain": record.predicted_gain,
            "measured_gain": record.measured_gain,
            "goal": record.goal,
            **_load(record.score),
        }
