"""`ccod plan`."""

from pathlib import Path
from typing import Annotated

import typer

from ccod.cli.options import AsJson


def plan(
    cells: Annotated[
        Path, typer.Option(metavar="FILE", help="The cell table, with live settings.")
    ],
    measurements: Annotated[
        Path, typer.Option(metavar="PATH", help="A file of reports or KPIs, or a folder of them.")
    ],
    config_path: Annotated[
        Path | None,
        typer.Option("--config", "-c", metavar="FILE", help="Settings, or only column mappings."),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write the changes as CSV, or to a .json file."),
    ] = None,
    report: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write an HTML report.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Plan one safe step from files, with no state and no actuator."""
    from ccod.cli import plan_output
    from ccod.cli.output import print_json, say
    from ccod.config.load import load_config
    from ccod.control.offline import plan_from_files
    from ccod.errors import InputError
    from ccod.monitoring.logs import configure_logging

    inputs = {path.resolve() for path in (cells, measurements, config_path) if path}
    for target in (out, report):
        if target is not None and target.resolve() in inputs:
            raise InputError("this is an input, and would be overwritten", target)
    config = load_config(config_path, {"network": {"cells": cells.absolute()}})
    configure_logging(config.logging.level, config.logging.format)
    planned, objective = plan_from_files(config, measurements), config.objective.build()
    if out is not None:
        plan_output.write_changes(planned, objective, out)
    if report is not None:
        plan_output.write_page(planned, objective, report)
    if as_json:
        print_json(plan_output.plan_json(planned, objective))
    else:
        say(*plan_output.plan_lines(planned, objective))
