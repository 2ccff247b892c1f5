"""What `templates/map.js` draws: the sectors, and layers that colour them or the ground."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ccod.monitoring.report import colours
from ccod.monitoring.report.cell_fields import Field
from ccod.monitoring.report.changes import ChangeRow, change_kinds
from ccod.monitoring.report.content import Report
from ccod.monitoring.report.geometry import SECTOR_REACH, site_spacing_m, stack_scales
from ccod.monitoring.report.signal import Signal
from ccod.radio.arrays import Floats
from ccod.radio.parameters import H_HPBW

Layer = dict[str, Any]
_WEDGES = "Wedges show azimuth and horizontal beamwidth (dashed: before), not range."


def map_data(
    report: Report, changes: Sequence[ChangeRow], fields: dict[str, Field], signal: Signal | None
) -> dict[str, Any]:
    """The first layer shows when the page opens."""
    cells = report.cells
    columns = {
        "x": cells.x_m,
        "y": cells.y_m,
        "azimuth": cells.azimuth_deg,
        "width": report.settings_after[:, H_HPBW],
        "widthBefore": report.settings_before[:, H_HPBW],
    }
    squares = signal.squares if signal else None
    return {
        "ids": cells.ids,
        **{name: np.rint(values).astype(int).tolist() for name, values in columns.items()},
        "size": stack_scales(cells).round(2).tolist(),
        "radius": SECTOR_REACH * site_spacing_m(cells),
        "noValue": colours.NO_VALUE,
        "grid": squares and [squares.west_m, squares.south_m, squares.side_m, squares.across],
        "layers": [
            *_change_layers(report, changes),
            *_finding_layers(report),
            *_load_layers(fields),
            *(_signal_layers(report, signal) if signal else ()),
        ],
    }


def finding_severities(report: Report) -> Floats:
    """Each cell's gravest finding, on `colours.SEVERITIES`."""
    gravest, index = np.full(len(report.cells), np.nan), report.cells.index
    for finding in report.findings or ():
        rows = [index[cell_id] for cell_id in finding.cell_ids if cell_id in index]
        gravest[rows] = np.fmin(gravest[rows], colours.SEVERITIES.labels.index(finding.severity))
    return gravest


def _layer(name: str, scale: colours.Scale, values: Floats, caption: str, **more: Any) -> Layer:
    """One character for each cell or square keeps the page small: its colour, or a space."""
    classes = "".join(" " if at < 0 else str(at) for at in scale.classes(values))
    legend = {"colours": scale.colours, "labels": scale.labels, "caption": caption}
    return {"name": name, "classes": classes, **legend, **more}


def _change_layers(report: Report, changes: Sequence[ChangeRow]) -> Iterator[Layer]:
    if changes:
        kinds = change_kinds(changes, len(report.cells))
        steps = {change.row: change.moves[0].step for change in changes if change.kind != "other"}
        yield _layer("Changes", colours.CHANGE_KINDS, kinds, _WEDGES, marks=steps, before=True)


def _finding_layers(report: Report) -> Iterator[Layer]:
    if not report.findings:
        return
    places = [
        [number, *map(float, finding.place_m), colours.SEVERITIES.labels.index(finding.severity)]
        for number, finding in enumerate(report.findings, start=1)
        if finding.place_m is not None
    ]
    caption = "Each cell's gravest finding." + " A ring marks a finding's place." * bool(places)
    severities = finding_severities(report)
    yield _layer("Findings", colours.SEVERITIES, severities, caption, marks={}, places=places)


def _load_layers(fields: dict[str, Field]) -> Iterator[Layer]:
    for figure, name, scale, factor in (
        ("prb_utilization", "Load", colours.PRB_USE, 100),
        ("throughput_mbps", "Throughput", colours.THROUGHPUT, 1),
    ):
        for field in (field for key, field in fields.items() if key.endswith(figure)):
            title = name if field.basis == "measured" else f"{name}, {field.basis}"
            after = ", after the changes" * (field.basis != "measured")
            yield _layer(
                title,
                scale,
                factor * field.values,
                f"{field.title} at the busy hour{after} ({field.basis}).",
            )


def _signal_layers(report: Report, signal: Signal) -> Iterator[Layer]:
    main, latest = report.comparisons[0], report.comparisons[-1].columns[-1]
    sinr = colours.sinr_scale(report.objective.threshold_db)
    change = f"{main.columns[0].title} to {main.columns[-1].title}"
    for key, name, scale, about in (
        ("dl_sinr_db", "Signal: SINR", sinr, f"Downlink: {latest.title}"),
        ("rsrp_dbm", "Signal: RSRP", colours.RSRP, f"Serving cell: {latest.title}"),
        ("dl_sinr_change_db", "Signal: change", colours.SINR_CHANGE, f"Downlink SINR: {change}"),
    ):
        if key in signal.values:
            caption, on_grid = f"{about}. {signal.caption}", signal.squares is not None
            yield _layer(name, scale, signal.values[key], caption, onGrid=on_grid)
