"""`ccod what-if`."""

from pathlib import Path
from typing import Annotated

import typer

from ccod.cli.common import start_on_files, write_views
from ccod.cli.options import (
    AsJson,
    CellTablePath,
    ChangesPath,
    ExportFolder,
    MeasurementPaths,
    OptionalConfigPath,
    ReportPath,
)
from ccod.errors import InputError


def what_if(
    cells: CellTablePath,
    measurements: MeasurementPaths,
    config_path: OptionalConfigPath = None,
    assignments: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="CELL:tilt_deg=8", help="A setting to try. May repeat."),
    ] = None,
    changes: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Settings to try: a change file, or a plan's .json."),
    ] = None,
    off: Annotated[
        list[str] | None, typer.Option(metavar="CELL", help="A cell to switch off. May repeat.")
    ] = None,
    cover: Annotated[
        bool, typer.Option(help="Find the tilts that best cover for the cells that are off.")
    ] = True,
    out: ChangesPath = None,
    report: ReportPath = None,
    export: ExportFolder = None,
    as_json: AsJson = False,
) -> None:
    """Predict the effect of your own settings, or of a cell switched off."""
    from ccod.cli.output.plan import write_changes
    from ccod.cli.output.text import show
    from ccod.cli.output.what_if import what_if_json, what_if_lines, what_if_report
    from ccod.control.idea import read_idea
    from ccod.control.offline import what_if_from_files
    from ccod.tables.cells.reader import read_cells

    if not (assignments or changes or off):
        raise InputError(
            "say what to try, with --set CELL:tilt_deg=8, --changes FILE or --off CELL"
        )
    config = start_on_files(config_path, cells, [*measurements, changes], (out, report), export)
    table = read_cells(config.network)
    idea = read_idea(table.cells, assignments or (), changes, off or ())
    planned = what_if_from_files(config, table, measurements, idea, cover=cover)
    objective = config.objective.behind(planned.measured.score)
    value = what_if_json(planned, objective, [table.cells.ids[row] for row in idea.off])
    if out is not None:
        write_changes(planned, value, out)
    write_views(what_if_report(planned, objective), config, report, export)
    show(as_json, value, what_if_lines(planned, objective, cover and bool(off)))
