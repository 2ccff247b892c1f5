"""`ccod plan`."""

from pathlib import Path
from typing import Annotated

import typer

from ccod.cli.common import protect_inputs, start, write_views
from ccod.cli.options import AsJson, ExportFolder, ReportPath


def plan(
    cells: Annotated[
        Path, typer.Option(metavar="FILE", help="The cell table, with live settings.")
    ],
    measurements: Annotated[
        list[Path],
        typer.Option(
            metavar="PATH", help="A file or folder of reports, counters or handovers. May repeat."
        ),
    ],
    config_path: Annotated[
        Path | None,
        typer.Option("--config", "-c", metavar="FILE", help="Settings, or only column mappings."),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write the changes as CSV, or to a .json file."),
    ] = None,
    report: ReportPath = None,
    export: ExportFolder = None,
    as_json: AsJson = False,
) -> None:
    """Plan one safe step from files, with no state and no actuator."""
    from ccod.cli.output.plan import plan_json, plan_lines, plan_report, write_changes
    from ccod.cli.output.text import show
    from ccod.control.offline import plan_from_files

    config = start(config_path, network={"cells": cells.absolute()})
    inputs = (cells, *measurements, config_path, config.network.extra_table)
    protect_inputs(inputs, (out, report), export)
    planned = plan_from_files(config, measurements)
    objective = config.objective.behind(planned.measured.score)
    if out is not None:
        write_changes(planned, objective, out)
    write_views(plan_report(planned, objective), config, report, export)
    show(as_json, plan_json(planned, objective), plan_lines(planned, objective))
