"""`ccod report`."""

import time
from pathlib import Path
from typing import Annotated

import typer

from ccod.cli.common import protect_inputs, start, write_views
from ccod.cli.options import DEFAULT_CONFIG, ConfigPath, ExportFolder


def report(
    config_path: ConfigPath = DEFAULT_CONFIG,
    out: Annotated[Path, typer.Option(metavar="FILE", help="Where to write it.")] = Path(
        "report.html"
    ),
    export: ExportFolder = None,
) -> None:
    """Write an HTML report: the waiting proposal, or else what tuning has done."""
    from ccod.monitoring.report.from_journal import read_report
    from ccod.store.journal import FILE_NAME

    config = start(config_path)
    network, feeds = config.network, [config.source, *config.feeds.values()]
    inputs = [config_path, network.cells, network.extra_table, config.state_dir / FILE_NAME]
    inputs += [config_path.parent / str(it.options["path"]) for it in feeds if "path" in it.options]
    protect_inputs(inputs, [out], export)
    write_views(read_report(config, time.time()), config, out, export)
    typer.echo(f"Wrote {out}" + (f" and {export}" if export else ""), err=True)
