"""`ccod report`."""

import time
from pathlib import Path
from typing import Annotated

import typer

from ccod.cli.common import protect_inputs, start
from ccod.cli.options import DEFAULT_CONFIG, ConfigPath


def report(
    config_path: ConfigPath = DEFAULT_CONFIG,
    out: Annotated[Path, typer.Option(metavar="FILE", help="Where to write it.")] = Path(
        "report.html"
    ),
) -> None:
    """Write an HTML report: the waiting proposal, or else what tuning has done."""
    from ccod.monitoring.report.from_journal import read_report
    from ccod.monitoring.report.page import write_report
    from ccod.store.journal import FILE_NAME

    config = start(config_path)
    protect_inputs((config_path, config.network.cells, config.state_dir / FILE_NAME), [out])
    write_report(read_report(config, time.time()), out)
    typer.echo(f"Wrote {out}", err=True)
