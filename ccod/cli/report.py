"""`ccod report`."""

import time
from pathlib import Path
from typing import Annotated

import typer

from ccod.cli.options import DEFAULT_CONFIG, ConfigPath


def report(
    config_path: ConfigPath = DEFAULT_CONFIG,
    out: Annotated[Path, typer.Option(metavar="FILE", help="Where to write it.")] = Path(
        "report.html"
    ),
) -> None:
    """Write an HTML report: the waiting proposal, or else what tuning has done."""
    from ccod.config.load import load_config
    from ccod.errors import InputError
    from ccod.monitoring.journal_report import read_report
    from ccod.monitoring.report import write_report
    from ccod.store.journal import FILE_NAME

    config = load_config(config_path)
    inputs = (config_path, config.network.cells, config.state_dir / FILE_NAME)
    if out.resolve() in {path.resolve() for path in inputs}:
        raise InputError("this is an input, and would be overwritten", out)
    write_report(read_report(config, time.time()), out)
    typer.echo(f"Wrote {out}", err=True)
