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
