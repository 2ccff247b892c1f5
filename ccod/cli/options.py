"""The options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

DEFAULT_CONFIG = Path("ccod.toml")

ConfigPath = Annotated[
    Path, typer.Option("--config", "-c", metavar="FILE", help="The settings file.")
]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON instead of text.")]
Reason = Annotated[str, typer.Option(metavar="TEXT", help="Why, for the history.")]
ReportPath = Annotated[Path | None, typer.Option(metavar="FILE", help="Write an HTML report.")]
ExportFolder = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="Write the report's tables as CSV, GeoJSON and KML."),
]

# Of the commands that work from files alone
CellTablePath = Annotated[
    Path, typer.Option(metavar="FILE", help="The cell table, with live settings.")
]
MeasurementPaths = Annotated[
    list[Path],
    typer.Option(
        metavar="PATH", help="A file or folder of reports, counters or handovers. May repeat."
    ),
]
OptionalConfigPath = Annotated[
    Path | None,
    typer.Option("--config", "-c", metavar="FILE", help="Settings, or only column mappings."),
]
ChangesPath = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Write the changes as CSV, or to a .json file.")
]
