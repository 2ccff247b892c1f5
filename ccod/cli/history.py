"""`ccod history`."""

from typing import Annotated

import typer

from ccod.cli.common import start
from ccod.cli.options import DEFAULT_CONFIG, AsJson, ConfigPath


def history(
    config_path: ConfigPath = DEFAULT_CONFIG,
    last: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="The last N rounds only.")
    ] = None,
    cell: Annotated[str | None, typer.Option(metavar="ID", help="One cell's changes only.")] = None,
    as_json: AsJson = False,
) -> None:
    """Show who changed what, when and why."""
    from ccod.cli.output.history import History
    from ccod.cli.output.text import show

    past = History.read(start(config_path), last, cell)
    show(as_json, past.as_json(), past.lines())
