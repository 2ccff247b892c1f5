"""`ccod control-group`."""

from pathlib import Path
from typing import Annotated

import typer

from ccod.cli.common import start
from ccod.cli.options import AsJson


def control_group(
    cells: Annotated[Path, typer.Option(metavar="FILE", help="The cell table.")],
    measurements: Annotated[
        list[Path] | None,
        typer.Option(metavar="PATH", help="Reports or counters to match by. May repeat."),
    ] = None,
    config_path: Annotated[
        Path | None,
        typer.Option("--config", "-c", metavar="FILE", help="Settings, or only column mappings."),
    ] = None,
    share: Annotated[
        float, typer.Option(min=0.01, max=0.5, help="Of the cells, for the control group.")
    ] = 0.25,
    as_json: AsJson = False,
) -> None:
    """Propose a control group that matches the rest and lies apart. Changes nothing."""
    from ccod.cli.output.text import show
    from ccod.cli.output.trial import split_json, split_lines
    from ccod.control.intake.files import read_measurements
    from ccod.tables.cells.reader import read_cells
    from ccod.trial.groups import propose_control_group

    config = start(config_path, network={"cells": cells.absolute()})
    table, observation = read_cells(config.network).cells, None
    if measurements:
        observation = read_measurements(config, table, measurements)[0].observation
    proposed = split_json(table, propose_control_group(table, observation, share))
    show(as_json, proposed, split_lines(proposed))
