"""`ccod audit`."""

from pathlib import Path
from typing import Annotated

import typer

from ccod.cli.common import protect_inputs, start, write_views
from ccod.cli.options import AsJson, ExportFolder, ReportPath
from ccod.errors import InputError


def audit(
    cells: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The cell table. Default: that of the settings."),
    ] = None,
    measurements: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="PATH",
            help="Reports, counters or handovers: a file or a folder, as often as needed. "
            "Default: the latest measurement in the journal.",
        ),
    ] = None,
    config_path: Annotated[
        Path | None,
        typer.Option(
            "--config",
            "-c",
            metavar="FILE",
            help="Settings. Their journal shows stuck tilt motors.",
        ),
    ] = None,
    report: ReportPath = None,
    export: ExportFolder = None,
    everything: Annotated[
        bool, typer.Option("--all", help="Print every finding, and not only the most costly.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Find what is wrong with the network as it stands."""
    from ccod.cli.output.audit import audit_json, audit_lines, audit_report
    from ccod.cli.output.text import show
    from ccod.control.auditing import audit_files, audit_journal

    if config_path is None and not (cells and measurements):
        raise InputError("give --cells and --measurements, or a daemon's settings with -c")
    config = start(config_path, **({"network": {"cells": cells.absolute()}} if cells else {}))
    inputs = (config.network.cells, *(measurements or ()), config_path, config.network.extra_table)
    protect_inputs(inputs, [report], export)
    if measurements:
        audited = audit_files(config, measurements, with_journal=config_path is not None)
    else:
        audited = audit_journal(config)
    if report or export:
        write_views(audit_report(audited, config), config, report, export)
    show(as_json, audit_json(audited), audit_lines(audited, everything=everything))
