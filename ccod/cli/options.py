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
